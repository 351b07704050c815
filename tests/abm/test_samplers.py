"""Each statistical test here fails by chance 1 time in 10,000."""

import numpy as np
import pytest
from scipy import stats

from bruchid.abm.population.founders import draw_founders
from bruchid.abm.sampling import samplers, streams
from bruchid.abm.sampling.streams import uniforms
from bruchid.abm.stages.laying import beans_in_tray
from bruchid.abm.state.community import Community
from bruchid.scenarios import load

ALARM = 1e-4
DRAWS = 400_000
MEANS = [1e-4, 0.01, 0.5, 3, 17.6, 72, 73, 1e3, 1e6, 2e9]


def key(name):
    return streams.stream(1, 0, 0, str(name))


def poisson(mean):
    counts = np.empty(DRAWS, np.int64)
    samplers.fill_poisson_counts(key(mean), float(mean), counts)
    return counts


def fit(counts, exact):
    """A chi-square p-value, over bins that each expect at least 10 draws."""
    edges = np.unique(exact.ppf(np.linspace(10 / len(counts), 1 - 10 / len(counts), 60)))
    edges = edges[exact.sf(edges) * len(counts) >= 10] if len(edges) > 1 else edges
    expected = np.diff([0, *exact.cdf(edges), 1]) * len(counts)
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    return stats.chisquare(observed, expected).pvalue


@pytest.mark.parametrize("mean", MEANS)
def test_poisson_counts_follow_the_exact_distribution(mean):
    assert fit(poisson(mean), stats.poisson(mean)) > ALARM


@pytest.mark.parametrize("mean", MEANS)
def test_that_check_catches_a_mean_off_by_a_fiftieth_of_a_deviation(mean):
    assert fit(poisson(mean + np.sqrt(mean) / 50), stats.poisson(mean)) < ALARM


@pytest.mark.parametrize("mean", [0, 1e-300, 1e-12, *MEANS[:-1]])
def test_a_poisson_table_is_the_exact_distribution_out_to_its_tails(mean):
    lowest, table, _ = samplers.poisson_table(float(mean))
    counts = lowest + np.arange(len(table))
    np.testing.assert_allclose(table, stats.poisson.cdf(counts, mean), rtol=0, atol=1e-9)
    assert stats.poisson.cdf(lowest - 1, mean) + stats.poisson.sf(counts[-1], mean) < 2.0**-53


@pytest.mark.parametrize("mean", [0, 1e-300, *MEANS[:-1]])
def test_a_poisson_draw_without_a_table_is_the_tables_draw(mean):
    chances = streams.uniforms(key(mean), 2000)
    assert [samplers.poisson(float(mean), u) for u in chances] == poisson(mean)[:2000].tolist()
    assert samplers.poisson(float(mean), 1 - 2.0**-53) < mean + 9 * np.sqrt(mean) + 15


def test_each_class_draws_with_its_own_mean():
    means, classes = np.array([0.3, 0.0, 40.0]), (np.arange(DRAWS) % 3).astype(np.int32)
    counts = np.empty(DRAWS, np.int32)
    samplers.fill_poisson_counts_by_class(key("classes"), means, classes, counts)
    assert not counts[classes == 1].any()
    assert min(fit(counts[classes == c], stats.poisson(means[c])) for c in (0, 2)) > ALARM / 2


def test_weighted_choices_follow_their_weights_and_never_pick_a_zero():
    weights = np.array([0, 5, 0, 0.001, 1, 1, 0])
    table, guide = samplers.weight_table(weights)
    chosen = [samplers.invert(table, guide, u) for u in streams.uniforms(key("weights"), DRAWS)]
    counts = np.bincount(chosen, minlength=7)
    assert not counts[weights == 0].any()
    shares = weights[weights > 0] / weights.sum()
    assert stats.chisquare(counts[weights > 0], shares * DRAWS).pvalue > ALARM
    wrong = shares * [1, 1, 1.03, 1]
    assert stats.chisquare(counts[weights > 0], wrong / wrong.sum() * DRAWS).pvalue < ALARM


def test_the_guide_finds_what_bisection_finds_even_on_the_edges():
    table, guide = samplers.weight_table(np.array([0, 1, 1, 0, 0, 1e-9, 2, 4 - 1e-9, 0]))
    edges = np.concatenate([table, np.arange(64) / 64])
    chances = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, 1)])
    for chance in chances[chances < 1]:
        assert samplers.invert(table, guide, chance) == np.searchsorted(table, chance, "right")


def test_founders_are_a_multinomial_draw_from_the_initial_frequencies():
    community = Community.founding(load("contest"))
    founders = draw_founders(community, 1, np.arange(20_000))
    assert (founders.sum(axis=1) == 60).all()
    share = community.start()[1] / 60
    assert fit(founders[:, 1], stats.binom(60, share)) > ALARM
    assert fit(founders[:, 1], stats.poisson(60 * share)) < ALARM


def test_a_fraction_of_a_bean_is_there_with_that_chance():
    trays = np.array([beans_in_tray(key(n), 22.3) for n in range(5000)])
    assert set(trays) == {22, 23}
    assert stats.binomtest(int((trays == 23).sum()), 5000, 0.3).pvalue > ALARM
    assert stats.binomtest(int((trays == 23).sum()), 5000, 0.35).pvalue < ALARM


def by_table(key, mean, rows):
    lowest, table, _ = samplers.poisson_table(mean)
    return lowest + np.searchsorted(table, uniforms(key, rows), side="right")


@pytest.mark.parametrize("mean", [0.0, 1e-9, 0.3, 2.0, 4.0])
def test_small_means_give_the_counts_of_a_table(mean):
    counts = np.empty(100_003, np.int32)
    samplers.fill_poisson_counts(np.uint64(1), mean, counts)
    assert np.array_equal(counts, by_table(np.uint64(1), mean, len(counts)))


@pytest.mark.parametrize(("nudge", "count"), [(1e-13, 0), (-1e-13, 1)])
def test_a_draw_whose_top_bits_tie_with_a_chance_is_settled_by_the_rest(nudge, count):
    drawn, counts = uniforms(np.uint64(1), 20), np.empty(20, np.int32)
    samplers.fill_poisson_counts(np.uint64(1), -np.log(drawn.max() + nudge), counts)
    assert counts[drawn.argmax()] == count
