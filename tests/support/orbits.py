"""Plain measurements of a map, made from its orbits alone and without the analysis package."""

from itertools import pairwise

import numpy as np

from bruchid.abm import simulate
from bruchid.abm.running.engine import follow_map
from bruchid.abm.state.community import Community


def map_census(scenario, steps=None):
    return simulate(scenario, engine="map", steps=steps, seed=1).census.set_index("step")


def exponent(scenario, first=1000, last=6000):
    """The Lyapunov exponent, from a second orbit that is pulled back after each step."""
    community, gap = Community.founding(scenario), 1e-6
    orbit = community.iterate(community.start(), last)
    apart, segments = (orbit[1] > 0) * gap, []
    for state, following in pairwise(orbit[1:]):
        apart = community.step(state + apart) - following
        segments.append(np.linalg.norm(apart) / gap)
        apart /= segments[-1]
    return np.log(segments[first - last :]).mean()


def rare_growth(scenario, into, steps=3000, **traits):
    """The mean log growth of a newcomer too rare to matter, once the resident has settled."""
    release = {"step": 3000, "into": into, "number": 1e-150, "name": "rare", "traits": traits}
    *_, segment = follow_map(scenario.replace(steps=3000 + steps, releases=[release]))
    numbers = segment.community.block(segment.numbers[0], into)[:, 0, -1]
    # A fitted slope hardly depends on where in a cycle the run ends.
    return np.polyfit(np.arange(len(numbers)), np.log(numbers), 1)[0]
