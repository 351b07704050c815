"""Events that befall each individual independently."""

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.abm.sampling.streams import uniform
from bruchid.abm.stages.rates import Rate, by_class

_DECISIONS = {fate: fate.name.lower() for fate in Fate}


def survive(
    cage: Cage, cohort: Cohort, chance: Rate, fate: Fate = Fate.DIED, by: np.ndarray | None = None
) -> None:
    """Each lives with `chance`, and otherwise meets `fate`.

    With `by`, individual i has the chance `chance[by[i]]`.
    """
    # The stream is taken even when all live, so that a chance of 1 shifts no later draw.
    stream = cage.stream(_DECISIONS[fate])
    if not (isinstance(chance, float) and chance == 1):
        chances, classes = by_class(cohort, chance, by)
        _survive(stream, chances, classes, cohort["fate"], int(fate))


def befalls(
    cage: Cage, cohort: Cohort, chance: Rate, decision: str, by: np.ndarray | None = None
) -> np.ndarray:
    """True for each living individual to whom an event of this chance happens."""
    chances, classes = by_class(cohort, chance, by)
    return draw_events(cage.stream(decision), chances, classes, cohort["fate"])


@kernel
def draw_events(
    stream: np.uint64, chances: np.ndarray, classes: np.ndarray, fates: np.ndarray
) -> np.ndarray:
    happens = np.empty(fates.size, np.bool_)
    if chances.size == 1:
        # Without the look-up, the loop vectorises.
        chance = chances[0]
        for row in range(fates.size):
            happens[row] = (uniform(stream, row) < chance) & (fates[row] == 0)
    else:
        for row in range(fates.size):
            chance = chances[np.uint64(classes[row])]
            happens[row] = (uniform(stream, row) < chance) & (fates[row] == 0)
    return happens


@kernel
def _survive(
    stream: np.uint64, chances: np.ndarray, classes: np.ndarray, fates: np.ndarray, fate: int
) -> None:
    lives = draw_events(stream, chances, classes, fates)
    for row in range(fates.size):
        fates[row] = fate if (fates[row] == 0) & (not lives[row]) else fates[row]
