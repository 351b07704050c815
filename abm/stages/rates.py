"""Reading a stage's rate, which may be the same for all or differ among individuals."""

import numpy as np

from bruchid.abm.cohort import Cohort

Rate = float | np.ndarray


def by_class(
    cohort: Cohort, rate: Rate, by: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The rate as a table, and each individual's place in it: `by`, or else its lineage.

    A table of one value holds for everybody.
    """
    table = np.array(rate, dtype=float, ndmin=1)
    classes = cohort["lineage"] if by is None else np.ascontiguousarray(by, np.int32)
    # Kernels do not check their bounds.
    if len(classes) != len(cohort):
        raise ValueError(f"`by` has {len(classes)} values for {len(cohort)} individuals")
    if table.size != 1 and len(classes) and classes.view(np.uint32).max() >= table.size:
        raise ValueError(f"a rate has {table.size} values, too few for the types that are here")
    if not (table >= 0).all():
        raise ValueError(f"a rate or chance is {table[~(table >= 0)][0]}, but must be 0 or more")
    return table, classes
