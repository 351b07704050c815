"""Births with no beans: a Poisson brood for each parent."""

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.population.rows import (
    gather,
    repeat_rows,
    row_for,
    rows_of,
    rows_where_zero,
    total_of,
)
from bruchid.abm.sampling.samplers import fill_poisson_counts, fill_poisson_counts_by_class, poisson
from bruchid.abm.sampling.streams import uniform
from bruchid.abm.stages.rates import Rate, Rates, rates_of


def breed(cage: Batch, parents: Cohort, mean: Rate, by: np.ndarray | None = None) -> Cohort:
    """Each living parent leaves Poisson(`mean`) offspring of its own lineage."""
    living, starts = rows_where_zero(cage.offsets_of(parents), parents["fate"])
    mothers, offsets = draw_broods(cage, living, starts, rates_of(cage, parents, mean, by), "brood")
    columns = {"lineage": gather(parents["lineage"], mothers), "mother": mothers}
    young = cage.newborn(parents.guild, offsets, columns)
    young.mothers = parents
    cage.eggs += young.lengths
    return young


def draw_broods(
    cage: Batch, rows: np.ndarray, starts: np.ndarray, means: Rates, decision: str
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a brood for each of `rows`. Returns each offspring's parent's row, and their offsets."""
    streams = cage.streams(decision)
    cage.make_room(_expected(rows, starts, *means))
    return _draw_broods(streams, rows, starts, *means, cage.exploded)


@kernel
def _expected(
    rows: np.ndarray, starts: np.ndarray, means: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    expected = np.zeros(starts.size - 1)
    for cage in range(expected.size):
        own, parents = row_for(means, cage), rows[rows_of(starts, cage)]
        if own.size == 1 and parents.size:
            expected[cage] = own[0] * parents.size
        else:
            for row in parents:
                expected[cage] += own[np.uint64(classes[np.uint64(row)])]
    return expected


@kernel
def _draw_broods(
    streams: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    means: np.ndarray,
    classes: np.ndarray,
    exploded: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    counts, offsets = np.zeros(rows.size, np.int32), np.zeros(starts.size, np.int64)
    for cage, stream in enumerate(streams):
        own, parents = row_for(means, cage), rows[rows_of(starts, cage)]
        broods = counts[rows_of(starts, cage)]
        if exploded[cage]:
            pass
        elif own.size == 1:
            fill_poisson_counts(stream, own[0], broods)
        elif own.size < parents.size:
            fill_poisson_counts_by_class(stream, own, gather(classes, parents), broods)
        else:
            for place, row in enumerate(parents):
                broods[place] = poisson(own[classes[row]], uniform(stream, place))
        offsets[cage + 1] = offsets[cage] + total_of(broods)
    return repeat_rows(rows, counts, offsets[-1]), offsets
