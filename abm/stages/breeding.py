"""Births with no beans: a Poisson brood for each parent."""

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.population.rows import (
    count_zeros,
    gather,
    gather_slots,
    repeat_rows,
    row_for,
    rows_of,
    rows_where_zero,
    total_of,
    value_for,
)
from bruchid.abm.sampling.samplers import fill_poisson_counts, fill_poisson_counts_by_class, poisson
from bruchid.abm.sampling.streams import uniform
from bruchid.abm.stages.rates import Rate, Rates, rates_of


def breed(cage: Batch, parents: Cohort, mean: Rate, by: np.ndarray | None = None) -> Cohort:
    """Each living parent leaves Poisson(`mean`) offspring of its own lineage."""
    means, columns = rates_of(cage, parents, mean, by), parents.columns
    offsets, mothers, lineage = draw_broods(
        cage, cage.offsets_of(parents), columns["fate"], columns["lineage"], means, "brood"
    )
    young = cage.newborn(parents.guild, offsets, {"lineage": lineage, "mother": mothers})
    young.mothers = parents
    cage.count_eggs(offsets)
    return young


def draw_broods(
    cage: Batch,
    offsets: np.ndarray,
    barren: np.ndarray,
    slots: np.ndarray,
    means: Rates,
    decision: str,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw a brood for each row at which `barren` is 0.

    Returns the offspring's offsets, their parents' rows, and what `slots` holds at those rows.
    """
    streams = cage.streams(decision)
    cage.make_room(_expected(offsets, barren, *means))
    return _draw_broods(streams, offsets, barren, slots, *means, cage.exploded)


@kernel
def _expected(
    offsets: np.ndarray, barren: np.ndarray, means: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    expected = np.zeros(offsets.size - 1)
    for cage in range(expected.size):
        own, total = row_for(means, cage), 0.0
        if own.size > 1:
            for row in range(np.uint64(offsets[cage]), np.uint64(offsets[cage + 1])):
                mean = own[np.uint64(classes[row])]
                total += mean if barren[row] == 0 else 0.0
        else:
            parents = count_zeros(barren[rows_of(offsets, cage)])
            total = own[0] * parents if parents else 0.0
        expected[cage] = total
    return expected


@kernel
def _draw_broods(
    streams: np.ndarray,
    offsets: np.ndarray,
    barren: np.ndarray,
    slots: np.ndarray,
    means: np.ndarray,
    classes: np.ndarray,
    exploded: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, starts = rows_where_zero(offsets, barren)
    counts, young = np.zeros(rows.size, np.int32), np.zeros(starts.size, np.int64)
    for cage, stream in enumerate(streams):
        broods = counts[rows_of(starts, cage)]
        if exploded[cage]:
            pass
        elif means.shape[1] == 1:
            fill_poisson_counts(stream, value_for(means, cage, 0), broods)
        elif means.shape[1] < broods.size:
            own = gather(classes, rows[rows_of(starts, cage)])
            fill_poisson_counts_by_class(stream, row_for(means, cage), own, broods)
        else:
            for place in range(broods.size):
                mean = value_for(means, cage, classes[rows[starts[cage] + place]])
                broods[place] = poisson(mean, uniform(stream, place))
        young[cage + 1] = young[cage] + total_of(broods)
    parents = repeat_rows(rows, counts, young[-1])
    return young, parents, gather_slots(slots, parents)
