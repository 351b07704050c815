"""Running replicates, of the agents or of the map, as a stream of states.

Whatever reads the stream (a census, a comparison) holds only what it keeps of each segment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.definition.system import Guild
from bruchid.abm.errors import Explosion, unknown_name
from bruchid.abm.parallel import ordered_map
from bruchid.abm.population.cage import Cage, require_agents
from bruchid.abm.population.founders import draw_founders
from bruchid.abm.running.fused import FusedKernel, fused_kernel_of
from bruchid.abm.state import limits
from bruchid.abm.state.community import Community
from bruchid.abm.state.noise import iterate_with_noise
from bruchid.abm.state.pedigree import Origin, Pedigree

Engine = Literal["agents", "map"]
ENGINES: tuple[Engine, ...] = ("agents", "map")

_LONGEST_SEGMENT = 256
_EGGS_PER_BATCH = 5e7  # Tens of milliseconds: enough to hide Python, few enough to show progress.
_NUMBERS_PER_BATCH = 10**6
_WORTH_A_THREAD = 50_000  # With fewer individuals a step, stages spend their time holding the GIL.


@dataclass(frozen=True)
class Segment:
    """Consecutive steps of some replicates, over which the list of types did not change."""

    community: Community
    replicates: np.ndarray
    first_step: int
    numbers: np.ndarray  # (replicate, step, state): `size` times the densities.
    size: float
    origins: dict[Guild, list[Origin]]
    # What each state led to, with mutants counted as their parents and before any release.
    # It lacks the run's last state, and the map has none.
    reached: np.ndarray | None = None
    heads: np.ndarray | None = None  # (replicate, step, compartment)
    drawn: int = 0
    exploded: bool = False  # These replicates end here, short of the scenario's steps.

    @property
    def steps(self) -> np.ndarray:
        return self.first_step + np.arange(self.numbers.shape[1])

    def census(self) -> dict[str, np.ndarray]:
        """Each census column, as (replicate, step)."""
        return self.community.census(self.numbers, self.heads, self.size)


def follow(
    scenario: Scenario, seed: int, replicates: range, *, engine: Engine = "agents", jobs: int = 1
) -> Iterator[Segment]:
    """The segments of each replicate in turn. `jobs` threads change nothing but the speed.

    A run that cannot be done is refused by this call, before the first segment is asked for.
    """
    if engine not in ENGINES:
        raise unknown_name("engine", engine, ENGINES)
    if engine == "map":
        return (part for number in replicates for part in follow_map(scenario, seed, number))
    require_agents(scenario)
    fused = fused_kernel_of(scenario)
    ceiling = limits.ceiling(scenario, as_rows=fused is None)
    if fused:
        return _follow_fused(fused, scenario, seed, replicates, ceiling, jobs)
    individuals = limits.first_step(scenario)
    if jobs == 1 or len(replicates) == 1 or not _WORTH_A_THREAD < individuals < ceiling / 20 / jobs:
        return (part for n in replicates for part in follow_cage(scenario, seed, n, ceiling))
    return chain.from_iterable(
        ordered_map(lambda n: list(follow_cage(scenario, seed, n, ceiling)), replicates, jobs)
    )


def follow_cage(
    scenario: Scenario, seed: int, replicate: int, ceiling: int | None = None
) -> Iterator[Segment]:
    """One replicate, stage by stage, as the Mesa model runs it."""
    cage = Cage(scenario, seed, replicate, ceiling=ceiling)
    finished = False
    while not finished:
        community, first_step, drawn_before = cage.community, cage.step, cage.drawn
        numbers: list[np.ndarray] = []
        heads, reached, exploded = [], [], False
        while not finished and cage.community is community and len(numbers) < _LONGEST_SEGMENT:
            numbers.append(cage.state)
            heads.append(cage.heads())
            finished = cage.step == scenario.steps
            if not finished:
                try:
                    cage.run_step()
                    reached.append(cage.reached)
                except Explosion:
                    finished = exploded = True
        yield Segment(
            community,
            np.array([replicate]),
            first_step,
            np.array([numbers]),
            scenario.size,
            cage.pedigree.origins,
            np.array(reached).reshape(1, len(reached), community.dimension),
            np.array([heads]),
            cage.drawn - drawn_before,
            exploded,
        )


def follow_map(
    scenario: Scenario,
    seed: int | None = None,
    replicate: int = 0,
    start: np.ndarray | None = None,
) -> Iterator[Segment]:
    """The map, with the scenario's releases, and with its noise if there is a seed.

    `start` replaces the system's densities at step 0; releases at step 0 are added to it.
    """
    pedigree = Pedigree(scenario)
    state = pedigree.community.start() if start is None else start
    breaks = sorted({r.step for r in scenario.releases if 0 < r.step <= scenario.steps})
    for first, following in zip([0, *breaks], [*breaks, scenario.steps + 1], strict=True):
        for release in scenario.releases:
            if release.step == first:
                state = pedigree.release_into(state, release)
        community, length = pedigree.community, following - first
        if seed is None:
            orbit = community.iterate(state, length)
        else:
            orbit = iterate_with_noise(community, state, first, length, seed, replicate)
        finite = np.isfinite(orbit[:length]).all(axis=1)
        kept = length if finite.all() else int(np.argmin(finite))
        yield Segment(
            community,
            np.array([replicate]),
            first,
            orbit[None, :kept],
            1.0,
            pedigree.origins,
            exploded=kept < length,
        )
        if kept < length:
            return
        state = orbit[-1]


def _follow_fused(
    fused: FusedKernel, scenario: Scenario, seed: int, replicates: range, ceiling: int, jobs: int
) -> Iterator[Segment]:
    pedigree = Pedigree(scenario)
    community = pedigree.community
    by_time = _EGGS_PER_BATCH / (max(limits.first_step(scenario), 1) * scenario.steps)
    by_memory = _NUMBERS_PER_BATCH / (community.dimension * scenario.steps)
    batch = max(1, int(min(by_time, by_memory, -(-len(replicates) // jobs))))
    # Too few replicates to share out: share out each one's beans instead.
    inner_threads = jobs if len(replicates) < jobs else 1

    def run_batch(first: int) -> list[Segment]:
        numbers = np.array(replicates[first : first + batch])
        founders = draw_founders(community, seed, numbers)
        courses = fused(founders, seed, numbers, ceiling, inner_threads)
        changes = np.flatnonzero(np.diff(courses.last_steps)) + 1
        segments = []
        for rows in map(slice, [0, *changes], [*changes, len(numbers)]):
            last = int(courses.last_steps[rows][0])
            states = courses.numbers[rows, : last + 1]
            segment = Segment(
                community,
                numbers[rows],
                0,
                states,
                scenario.size,
                pedigree.origins,
                states[:, 1:],
                courses.heads[rows, : last + 1],
                int(courses.drawn[rows].sum()),
                last < scenario.steps,
            )
            segments.append(segment)
        return segments

    return chain.from_iterable(
        ordered_map(run_batch, range(0, len(replicates), batch), jobs // inner_threads)
    )
