"""The points of a sweep."""

import numpy as np
import pandas as pd
import pytest

from bruchid.abm import InputError
from bruchid.abm.ensembles.design import build_design
from bruchid.scenarios import load

RANGES = {"mortality": (0.2, 0.6), "fecundity": (4, 20)}


def points(seed=1, **options):
    return pd.DataFrame(build_design(load("contest"), seed, **options))


def cells(values, ends, count):
    return ((values - ends[0]) / (ends[1] - ends[0]) * count).astype(int).tolist()


def test_a_grid_has_every_combination_once():
    grid = points(vary={"beans": np.array([10, 20, 10]), "mortality": [0, 0.5]})
    assert grid.to_numpy().tolist() == [[10, 0], [10, 0.5], [20, 0], [20, 0.5]]


def test_rows_of_a_table_stay_together_and_cross_a_grid():
    table = pd.DataFrame({"beans": [10, 20], "mortality": [0.1, 0.2]})
    crossed = points(table=table, vary={"size": [1, 3]}).to_numpy().tolist()
    assert crossed == [[10, 0.1, 1], [10, 0.1, 3], [20, 0.2, 1], [20, 0.2, 3]]


def test_a_latin_hypercube_has_one_point_in_each_slice_of_each_range():
    sample = points(ranges=RANGES, lhs=23)
    for name, ends in RANGES.items():
        assert sorted(cells(sample[name], ends, 23)) == list(range(23))


def test_a_sobol_sample_has_one_point_in_each_square_and_keeps_them_as_it_grows():
    sample = points(ranges=RANGES, sobol=64)
    squares = zip(*(cells(sample[name], ends, 8) for name, ends in RANGES.items()), strict=True)
    assert len(set(squares)) == 64
    assert points(ranges=RANGES, sobol=20).equals(sample.head(20))


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_the_seed_names_a_sample(sampler):
    first, again, other = (points(seed, ranges=RANGES, **{sampler: 8}) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_whole_parameter_is_sampled_in_whole_numbers_with_both_ends():
    sample = points(ranges={"genotypes": (2, 5), "mortality": (0, 1)}, lhs=12)
    assert sample["genotypes"].value_counts().to_dict() == {2: 3, 3: 3, 4: 3, 5: 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"mortalty": [0]}}, "Did you mean 'mortality'"),
        ({"vary": {"seed": [1, 2]}}, "cannot be swept"),
        ({"vary": {"beans": 3}}, "must be a list"),
        ({"vary": {"beans": []}}, "no values"),
        ({"vary": ["beans"]}, "must be a dict"),
        ({"vary": {"beans": range(10**12)}}, "limit of 100,000"),
        ({"vary": {"beans": range(1000), "size": range(1000)}}, "limit of 100,000"),
        ({"vary": {"mortality": [0]}, "ranges": RANGES, "lhs": 2}, "swept twice"),
        ({"ranges": RANGES}, "either"),
        ({"lhs": 4}, "needs a range"),
        ({"ranges": RANGES, "sobol": 0}, "1 or more"),
        ({"ranges": {"beans": (5, 2)}, "lhs": 4}, "the lower first"),
        ({"table": pd.DataFrame({"beans": [1, None]})}, "value 2 of beans is missing"),
        ({"table": pd.DataFrame()}, "empty"),
    ],
)
def test_a_bad_design_is_refused_with_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        points(**options)
