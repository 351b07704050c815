"""Each statistical test here fails by chance 1 time in 10,000."""

import itertools

import numpy as np
import pytest
from scipy import stats

from bruchid.abm import InputError
from bruchid.abm.sampling import streams
from bruchid.abm.stages.laying import mother_tick, type_tick

ALARM = 1e-4
DRAWS = 100_000


def numbers(seed=1, replicate=1, step=1, name="egg", use=0):
    return streams.uniforms(streams.stream(seed, replicate, step, name, use), DRAWS)


def independence(first, second):
    """A chi-square p-value for the pairs filling a 16 by 16 grid evenly."""
    cells = (first * 16).astype(int) * 16 + (second * 16).astype(int)
    return stats.chisquare(np.bincount(cells, minlength=256)).pvalue


def test_a_stream_is_splitmix64():
    """The generator's widely published first outputs for the seed 1234567."""
    drawn = [streams.draw(np.uint64(1234567), row) for row in (1, 2, 3)]
    assert drawn == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_draws_are_uniform():
    assert stats.kstest(numbers(), "uniform").pvalue > ALARM
    assert stats.kstest(numbers() ** 1.04, "uniform").pvalue < ALARM


@pytest.mark.parametrize("count", [2, 7, 1000])
def test_whole_numbers_below_a_count_are_uniform(count):
    key = streams.stream(1, 0, 0, "contest")
    counts = np.bincount([streams.below(key, row, count) for row in range(20_000)])
    assert len(counts) == count
    assert stats.chisquare(counts).pvalue > ALARM


def test_neighbouring_streams_are_independent_at_every_small_lag():
    changes = [{}, {"seed": 2}, {"replicate": 2}, {"step": 2}, {"name": "clutch"}, {"use": 1}]
    pairs = itertools.combinations([numbers(**change) for change in changes], 2)
    p_values = [independence(a, np.roll(b, lag)) for a, b in pairs for lag in range(-2, 3)]
    p_values += [independence(numbers()[:-lag], numbers()[lag:]) for lag in (1, 2, 64)]
    assert min(p_values) > ALARM / len(p_values)


def test_that_check_catches_streams_that_share_one_draw_in_fifty():
    first, second = numbers(), numbers(seed=2)
    second[::50] = first[::50]
    assert independence(first, second) < ALARM / 100


def test_the_same_row_is_independent_across_replicates():
    keys = [streams.stream(1, replicate, 1, "egg") for replicate in range(20_001)]
    first = np.array([streams.uniform(key, 0) for key in keys])
    assert independence(first[:-1], first[1:]) > ALARM


def test_the_two_halves_of_an_eggs_draw_are_independent():
    key = streams.stream(1, 0, 1, "egg")
    bits = [np.uint64(streams.draw(key, row)) for row in range(20_000)]
    ticks, type_ticks = (
        np.array([half(b) for b in bits]) / 2**31 for half in (mother_tick, type_tick)
    )
    assert independence(ticks, type_ticks) > ALARM


def test_no_two_steps_share_a_key():
    keys = {streams.step_key(*labels) for labels in itertools.product(range(25), repeat=3)}
    assert len(keys) == 25**3


@pytest.mark.parametrize("seed", [-1, 2**63, 1.5, True, "7"])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(InputError, match="seed is"):
        streams.resolve_seed(seed)
