"""A fixed number of places in the next generation, and mutation along a table of neighbours."""

import math

import numpy as np

from bruchid.abm.cage import Cage
from bruchid.abm.cohort import Cohort
from bruchid.abm.compiling import kernel
from bruchid.abm.samplers import weighted_choices
from bruchid.abm.streams import below, uniform

# From here on, one binomial draw for each mother costs less than one choice for each egg.
_LARGE_BROOD = 10


def draw_offspring(cage: Cage, parents: Cohort, count: int) -> Cohort:
    """Each of `count` offspring draws a living mother by her weight. They come in her order."""
    living = np.flatnonzero(parents["fate"] == 0).astype(np.int32)
    weights = parents["weight"].take(living) if "weight" in parents else np.ones(len(living))
    count = count if weights.any() else 0
    cage.make_room(count)
    if count > _LARGE_BROOD * len(living):
        broods = cage.generator("broods").multinomial(count, weights / weights.sum())
    else:
        chosen = weighted_choices(cage.stream("broods"), weights, count)
        broods = np.bincount(chosen, minlength=len(living))
    lineage, mother = _unfold(living, parents["lineage"], broods, count)
    cage.drawn += count
    return Cohort(parents.guild, lineage, mothers=parents, mother=mother)


def step_along(cage: Cage, newborn: Cohort, chance: float, neighbours: np.ndarray) -> None:
    """With `chance`, each becomes one of the types in its own type's row of `neighbours`.

    Types past the table's last row breed true.
    """
    if chance > 0:
        _step_some(cage.stream("neighbour"), newborn["lineage"], chance, neighbours)


@kernel
def _unfold(
    rows: np.ndarray, lineages: np.ndarray, broods: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    lineage, mother = np.empty(count, np.int32), np.empty(count, np.int32)
    first = np.uint64(0)
    for place in range(rows.size):
        row, line, end = rows[place], lineages[rows[place]], first + np.uint64(broods[place])
        for egg in range(first, end):
            lineage[egg], mother[egg] = line, row
        first = end
    return lineage, mother


@kernel
def _step_some(
    stream: np.uint64, lineage: np.ndarray, chance: float, neighbours: np.ndarray
) -> None:
    # The gaps between mutants are geometric, so the rest need no draw.
    scale = 1 / np.log1p(-chance)
    row, draws = -1, 0
    while True:
        gap = math.log(1 - uniform(stream, draws)) * scale
        if not gap < lineage.size - row - 1:
            return
        row += 1 + int(gap)
        if lineage[row] < len(neighbours):
            lineage[row] = neighbours[lineage[row], below(stream, draws + 1, neighbours.shape[1])]
        draws += 2
