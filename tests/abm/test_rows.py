"""The vectorised kernels on rows give what NumPy gives, at every length and alignment."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bruchid.abm.population import rows

FATES = st.lists(st.sampled_from([0, 0, 1, 6]), max_size=40)


def laid_out(cages):
    offsets = np.cumsum([0, *map(len, cages)])
    return offsets, np.array([fate for cage in cages for fate in cage], np.uint8)


@given(st.lists(FATES, min_size=1, max_size=5))
def test_the_living_are_listed_by_cage(cages):
    offsets, fates = laid_out(cages)
    for flags in (fates, fates != 0):
        listed, starts = rows.rows_where_zero(offsets, flags)
        assert listed.tolist() == np.flatnonzero(fates == 0).tolist()
        assert np.diff(starts).tolist() == [cage.count(0) for cage in cages]


@given(st.lists(st.tuples(FATES, FATES), min_size=1, max_size=4))
def test_both_ways_of_joining_put_each_cages_living_together(cages):
    (offsets, fates), (more_offsets, more_fates) = map(laid_out, zip(*cages, strict=True))
    both = np.concatenate([fates, more_fates])
    homes = [np.arange(len(cages)).repeat(np.diff(each)) for each in (offsets, more_offsets)]
    expected = [row for row in np.argsort(np.concatenate(homes), kind="stable") if both[row] == 0]
    listed, starts = rows.interleave(np.array([offsets, more_offsets]), both)
    first, second = np.split(np.arange(len(both), dtype=np.int32), [len(fates)])
    joined_starts, joined = rows.join_lineages(
        offsets, fates, first, more_offsets, more_fates, second
    )
    assert listed.tolist() == joined.tolist() == expected
    assert starts.tolist() == joined_starts.tolist()


@given(st.lists(st.integers(0, 3) | st.integers(0, 40), max_size=30))
def test_rows_are_repeated(counts):
    values, counts = np.arange(len(counts)) + 5, np.array(counts, np.int32)
    repeated = rows.repeat_rows(values, counts, counts.sum())
    assert repeated.tolist() == values.repeat(counts).tolist()
