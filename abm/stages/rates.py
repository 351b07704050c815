"""Reading a stage's rate, which may be the same for all or differ among individuals."""

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.population.cohort import Cohort

Rate = float | np.ndarray


def by_class(
    cohort: Cohort, rate: Rate, by: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The rate as a table, and each individual's place in it: `by`, or else its lineage.

    A table of one value holds for everybody.
    """
    table, classes = table_of(rate), cohort.columns["lineage"]
    # Kernels do not check their bounds.
    if by is not None:
        if len(by) != len(classes):
            raise ValueError(f"`by` has {len(by)} values for {len(classes)} individuals")
        classes = np.ascontiguousarray(by, np.int32)
    if table.size != 1 and _reach(classes) > table.size:
        raise ValueError(f"a rate has {table.size} values, too few for the types that are here")
    return table, classes


def table_of(rate: Rate) -> np.ndarray:
    """One number or several, as an array of numbers that are all 0 or more."""
    table = np.array(rate, dtype=float, ndmin=1)
    # NumPy's reductions take microseconds to start, and a step reads dozens of rates.
    if not (table.item() >= 0 if table.size == 1 else _none_negative(table)):
        raise ValueError(f"a rate or chance is {table[~(table >= 0)][0]}, but must be 0 or more")
    return table


@kernel
def _none_negative(table: np.ndarray) -> bool:
    """False for NaN too."""
    valid = 0
    for value in table:
        valid += value >= 0
    return valid == table.size


@kernel
def _reach(classes: np.ndarray) -> int:
    """The length that a table needs. A negative class needs more than any has."""
    highest = np.uint32(0)
    for row in range(classes.size):
        highest = max(highest, np.uint32(classes[row]))
    return int(np.int64(highest)) + 1 if classes.size else 0
