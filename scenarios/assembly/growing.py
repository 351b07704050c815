"""The end of a step: the young grow older or emerge, and adults live on and disperse."""

import copy

import numpy as np

from bruchid.abm import stages
from bruchid.abm.compiling import kernel
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.population.rows import rows_of, rows_where_zero
from bruchid.abm.sampling.streams import below, uniform
from bruchid.abm.stages.inheritance import stepped
from bruchid.scenarios.assembly.habits import Habits
from bruchid.scenarios.assembly.parameters import AssemblyParameters

_EMERGES, _STAYS = 1, 2


def grow_larvae(
    cage: Batch, p: AssemblyParameters, habits: Habits, brood: Cohort, older: Cohort
) -> tuple[Cohort, Cohort]:
    """The new adults, and the larvae that stay. Those left in the oldest dish go out with it."""
    a_step_on = copy.copy(older)
    a_step_on.columns = older.columns | {"group": older["group"] + np.int32(p.patches)}
    young, older.moved_on = Cohort.pool([brood, a_step_on]), True
    outcomes = _develop(
        cage.streams("development"),
        young.offsets,
        young["lineage"],
        young["group"],
        young["fate"],
        habits.hosts["development"],
        habits.hosts["mortality"],
        p.patches,
        p.dishes,
    )
    return _where(young, outcomes == _EMERGES), _where(young, outcomes == _STAYS)


def grow_wasps(p: AssemblyParameters, born: list[Cohort], pupae: Cohort) -> tuple[Cohort, Cohort]:
    """The new adults, and the young that have still to wait."""
    young = Cohort.join([pupae, *born])
    waiting = young["group"] >= p.patches
    emerged, staying = _where(young, ~waiting), _where(young, waiting)
    staying["group"] -= p.patches
    return emerged, staying


def join_adults(cage: Batch, p: AssemblyParameters, adults: Cohort, emerged: Cohort) -> Cohort:
    """The newly emerged mutate and join the adults that live on; then any may change patch."""
    habits = getattr(Habits.of(cage), adults.guild)
    has_any = (adults.lengths + emerged.lengths) > 0
    if habits["mutation_rate"].any():
        streams = cage.streams("neighbour", has_any & habits["mutation_rate"].any(axis=1))
        ladder = habits["first_class"], habits["classes"], habits["mutation_rate"]
        _step_within_species(streams, emerged.offsets, emerged["lineage"], *ladder)
    stages.mutate(cage, emerged)
    habits = getattr(Habits.of(cage), adults.guild)
    everyone = Cohort.pool([adults, emerged])
    lives = _live_and_move(
        cage.streams("adults", has_any),
        everyone.offsets,
        everyone["lineage"],
        everyone["group"],
        everyone["fate"],
        adults.lengths,
        habits["adult_survival"],
        habits["dispersal"],
        p.patches,
    )
    return _where(everyone, lives)


def _where(cohort: Cohort, chosen: np.ndarray) -> Cohort:
    return cohort.select(*rows_where_zero(cohort.offsets, ~chosen))


@kernel
def _develop(
    streams: np.ndarray,
    offsets: np.ndarray,
    lineage: np.ndarray,
    group: np.ndarray,
    fates: np.ndarray,
    development: np.ndarray,
    mortality: np.ndarray,
    patches: int,
    dishes: int,
) -> np.ndarray:
    outcomes = np.zeros(fates.size, np.uint8)
    living, starts = rows_where_zero(offsets, fates)
    for cage, stream in enumerate(streams):
        for row in living[rows_of(starts, cage)]:
            own, line = row - offsets[cage], lineage[row]
            age = np.uint32(group[row]) // np.uint32(patches) + 1
            # With a fraction of a step to go, that fraction of the larvae take a whole step more.
            if uniform(stream, 2 * own) >= development[cage, line] - age:
                if uniform(stream, 2 * own + 1) >= mortality[cage, line]:
                    group[row] -= (age - 1) * patches
                    outcomes[row] = _EMERGES
            elif age < dishes:
                outcomes[row] = _STAYS
    return outcomes


@kernel
def _step_within_species(
    streams: np.ndarray,
    offsets: np.ndarray,
    lineages: np.ndarray,
    first: np.ndarray,
    classes: np.ndarray,
    chance: np.ndarray,
) -> None:
    for cage, stream in enumerate(streams):
        lineage = lineages[rows_of(offsets, cage)]
        for row, line in enumerate(lineage):
            lowest = first[cage, line]
            rung = stepped(stream, row, line - lowest, chance[cage, line], classes[cage, line])
            lineage[row] = lowest + rung


@kernel
def _live_and_move(
    streams: np.ndarray,
    offsets: np.ndarray,
    lineage: np.ndarray,
    patch: np.ndarray,
    fates: np.ndarray,
    old: np.ndarray,
    survival: np.ndarray,
    dispersal: np.ndarray,
    patches: int,
) -> np.ndarray:
    """Each cage's first `old` rows were adults already."""
    lives = np.zeros(fates.size, np.bool_)
    for cage, stream in enumerate(streams):
        for row in range(offsets[cage], offsets[cage + 1]):
            own, line = row - offsets[cage], lineage[row]
            spared = (own >= old[cage]) | (uniform(stream, 3 * own) < survival[cage, line])
            lives[row] = (fates[row] == 0) & spared
            if patches > 1 and uniform(stream, 3 * own + 1) < dispersal[cage, line]:
                hop = 1 + np.int64(below(stream, 3 * own + 2, patches - 1))
                patch[row] = (patch[row] + hop) % patches
    return lives
