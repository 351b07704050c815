"""NumPy's distributions in a batch: each cage draws what its own generator would."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bruchid.abm import Cage
from bruchid.abm.definition.runs import Runs
from bruchid.abm.population.batch import Batch
from bruchid.scenarios import load

RICKER, REPLICATES, HOSTS = load("ricker"), [4, 0, 9], [2, 0, 5]


@pytest.fixture
def batch():
    return Batch(Runs.of(RICKER, REPLICATES), 1, start=np.array([[n, 0] for n in HOSTS]))


@pytest.fixture
def alone():
    return [Cage(RICKER, 1, replicate).generator("weather") for replicate in REPLICATES]


def test_a_draw_for_each_cage_takes_its_own_arguments_and_goes_on_along_its_stream(batch, alone):
    together, means = batch.generator("weather"), np.array([[0.0], [10], [20]])
    for _ in range(2):
        expected = [own.normal(mean, scale=2) for own, mean in zip(alone, means, strict=True)]
        assert_array_equal(together.normal(means, scale=2), expected, strict=True)
    assert_array_equal(together.random(), [[own.random()] for own in alone], strict=True)


@pytest.mark.parametrize(
    ("shape", "by_row"),
    [
        (3.0, [3.0] * 7),
        (np.array([[1.0], [2], [3]]), [1.0, 1, 3, 3, 3, 3, 3]),
        (np.arange(1.0, 8), np.arange(1.0, 8)),
    ],
    ids=["for all", "by cage", "by row"],
)
def test_a_draw_for_each_row_takes_its_own_argument(batch, alone, shape, by_row):
    shapes = np.split(np.array(by_row), np.cumsum(HOSTS)[:-1])
    expected = np.concatenate([own.gamma(part) for own, part in zip(alone, shapes, strict=True)])
    assert_array_equal(batch.generator("weather", batch["hosts"]).gamma(shape), expected)


def test_no_two_cages_names_or_uses_share_a_stream(batch):
    draws = [batch.generator(name).random() for name in ("weather", "weather", "food")]
    assert len(np.unique(draws)) == 9


@pytest.mark.parametrize(
    "draw",
    [lambda g: g.random(size=7), lambda g: g.random(7), lambda g: g.normal(0, 1, 7)],
    ids=["named", "first", "last"],
)
def test_a_size_is_refused(batch, draw):
    with pytest.raises(ValueError, match="a size cannot be shared among cages"):
        draw(batch.generator("weather"))
