"""One season, individual by individual."""

from collections.abc import Iterator

import numpy as np

from bruchid.abm import stages
from bruchid.abm.cage import Cage
from bruchid.abm.cohort import Cohort
from bruchid.abm.stages.lottery import draw_offspring, step_along
from bruchid.scenarios.season import lattice
from bruchid.scenarios.season.feeding import feed
from bruchid.scenarios.season.parameters import SeasonParameters


def life_cycle(cage: Cage, p: SeasonParameters) -> Iterator[str]:
    cage["larvae"] = larvae = draw_offspring(cage, cage["hosts"], round(p.eggs * cage.size))
    step_along(cage, larvae, p.mutation_rate, lattice.neighbours(p))
    yield "laying"

    cage.notes["course"] = feed(cage, larvae, p)
    yield "feeding"

    cage["hosts"] = adults = emerge(larvae, p)
    # A new type first shows in its founder's eggs, so none is recorded for a larva that dies.
    stages.mutate(cage, adults)


def emerge(larvae: Cohort, p: SeasonParameters) -> Cohort:
    """The survivors as adults, each counting for the eggs that its body can make."""
    larvae.moved_on = True
    rows = np.flatnonzero(larvae["fate"] == 0)
    body = larvae["body_weight"].take(rows)
    eggs = body / p.egg_weight / (1 + p.fecundity_saturation * body)
    return Cohort("hosts", larvae["lineage"].take(rows), weight=eggs, body_weight=body)
