"""The end of a step: the young grow older or emerge, and adults live on and disperse."""

import numpy as np

from bruchid.abm import stages
from bruchid.abm.compiling import kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.sampling.streams import below, uniform
from bruchid.abm.stages.inheritance import stepped
from bruchid.scenarios.assembly.habits import Habits
from bruchid.scenarios.assembly.parameters import AssemblyParameters


def grow_larvae(
    cage: Cage, p: AssemblyParameters, habits: Habits, brood: Cohort, older: Cohort
) -> tuple[Cohort, Cohort]:
    """The new adults, and the larvae that stay. Those left in the oldest dish go out with it."""
    hosts = habits.hosts
    young = _pooled([brood, older], [0, p.patches])
    emerging, staying = _develop(
        cage.stream("development"),
        young["lineage"],
        young["group"],
        young["fate"],
        hosts["development"],
        hosts["mortality"],
        p.patches,
        p.dishes,
    )
    return _rows_of(young, emerging), _rows_of(young, staying)


def grow_wasps(p: AssemblyParameters, born: list[Cohort], pupae: Cohort) -> tuple[Cohort, Cohort]:
    """The new adults, and the young that have still to wait."""
    young = _pooled([pupae, *born], [0] * (1 + len(born)))
    emerging, staying = _count_down(young["group"], young["fate"], p.patches)
    return _rows_of(young, emerging), _rows_of(young, staying)


def join_adults(cage: Cage, p: AssemblyParameters, adults: Cohort, emerged: Cohort) -> Cohort:
    """The newly emerged mutate and join the adults that live on; then any may change patch."""
    if len(adults) + len(emerged) == 0:
        return emerged
    habits = getattr(Habits.of(cage), adults.guild)
    if habits["mutation_rate"].any():
        ladder = habits["first_class"], habits["classes"], habits["mutation_rate"]
        _step_within_species(cage.stream("neighbour"), emerged["lineage"], *ladder)
    stages.mutate(cage, emerged)
    habits = getattr(Habits.of(cage), adults.guild)
    everyone = _pooled([adults, emerged], [0, 0])
    staying = _live_and_move(
        cage.stream("adults"),
        everyone["lineage"],
        everyone["group"],
        everyone["fate"],
        len(adults),
        habits["adult_survival"],
        habits["dispersal"],
        p.patches,
    )
    return _rows_of(everyone, staying)


def _pooled(parts: list[Cohort], shifts: list[int]) -> Cohort:
    """All rows of the parts, living or not, with each part's groups shifted."""
    columns = {name: np.concatenate([part[name] for part in parts]) for name in ("lineage", "fate")}
    groups = [
        part["group"] + shift if shift else part["group"]
        for part, shift in zip(parts, shifts, strict=True)
    ]
    if any("weight" in part for part in parts):
        weights = [part["weight"] if "weight" in part else np.ones(len(part)) for part in parts]
        columns["weight"] = np.concatenate(weights)
    for part in parts:
        part.moved_on = True
    return Cohort(parts[0].guild, group=np.concatenate(groups), mothers=None, beans=0, **columns)


def _rows_of(cohort: Cohort, rows: np.ndarray) -> Cohort:
    columns = {name: column.take(rows) for name, column in cohort.columns.items()}
    return Cohort(cohort.guild, mothers=None, beans=0, **columns)


@kernel
def _develop(
    stream: np.uint64,
    lineage: np.ndarray,
    group: np.ndarray,
    fates: np.ndarray,
    development: np.ndarray,
    mortality: np.ndarray,
    patches: int,
    dishes: int,
) -> tuple[np.ndarray, np.ndarray]:
    emerging, staying = np.empty(fates.size, np.int64), np.empty(fates.size, np.int64)
    emerged = stayed = 0
    for row in range(fates.size):
        if fates[row] != 0:
            continue
        age, line = group[row] // patches + 1, lineage[row]
        # With a fraction of a step to go, that fraction of the larvae take a whole step more.
        if uniform(stream, 2 * row) >= development[line] - age:
            if uniform(stream, 2 * row + 1) >= mortality[line]:
                group[row] %= patches
                emerging[emerged] = row
                emerged += 1
        elif age < dishes:
            staying[stayed] = row
            stayed += 1
    return emerging[:emerged], staying[:stayed]


@kernel
def _count_down(
    group: np.ndarray, fates: np.ndarray, patches: int
) -> tuple[np.ndarray, np.ndarray]:
    emerging, staying = np.empty(fates.size, np.int64), np.empty(fates.size, np.int64)
    emerged = stayed = 0
    for row in range(fates.size):
        if fates[row] == 0 and group[row] < patches:
            emerging[emerged] = row
            emerged += 1
        elif fates[row] == 0:
            group[row] -= patches
            staying[stayed] = row
            stayed += 1
    return emerging[:emerged], staying[:stayed]


@kernel
def _step_within_species(
    stream: np.uint64,
    lineage: np.ndarray,
    first: np.ndarray,
    classes: np.ndarray,
    chance: np.ndarray,
) -> None:
    for row, line in enumerate(lineage):
        rung = stepped(stream, row, line - first[line], chance[line], classes[line])
        lineage[row] = first[line] + rung


@kernel
def _live_and_move(
    stream: np.uint64,
    lineage: np.ndarray,
    patch: np.ndarray,
    fates: np.ndarray,
    old: int,
    survival: np.ndarray,
    dispersal: np.ndarray,
    patches: int,
) -> np.ndarray:
    living, count = np.empty(fates.size, np.int64), 0
    for row, line in enumerate(lineage):
        if fates[row] != 0 or (row < old and uniform(stream, 3 * row) >= survival[line]):
            continue
        if patches > 1 and uniform(stream, 3 * row + 1) < dispersal[line]:
            hop = 1 + np.int64(below(stream, 3 * row + 2, patches - 1))
            patch[row] = (patch[row] + hop) % patches
        living[count] = row
        count += 1
    return living[:count]
