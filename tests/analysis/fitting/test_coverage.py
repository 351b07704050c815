"""The 95% intervals hold the truth at about that rate."""

import pandas as pd
import pytest
from cages import noisy_cages, true_values

from bruchid.abm import simulate
from bruchid.analysis import fit
from bruchid.scenarios import load

pytestmark = pytest.mark.long


def coverage(censuses, scenario, **options):
    """For each parameter: the truth, the median estimate, and the share of intervals that cover."""
    fits = [fit(census, scenario, jobs=1, **options).parameters for census in censuses]
    table = pd.concat(fits).query("note != 'fixed'")
    truth = true_values(scenario, table.index.unique())
    table["truth"] = truth[table.index].to_numpy()
    table["covers"] = (table["low"] <= table["truth"]) & (table["truth"] <= table["high"])
    summary = table.groupby("parameter", sort=False).agg(
        truth=("truth", "first"), median=("estimate", "median"), covers=("covers", "mean")
    )
    print(summary.to_string(float_format="{:.4g}".format), f"\nall: {summary['covers'].mean():.3f}")
    return summary


@pytest.mark.parametrize(("preset", "length"), [("two-wasps", 40), ("one-wasp", 31)])
def test_intervals_cover_at_the_papers_values_and_noise(preset, length):
    """Over 200 pairs of cages, each parameter is covered in 88%, and all together in 92 to 98%.

    An interval that truly covers in 95% falls below 88% once in 40,000 such trials.
    """
    found = coverage((noisy_cages(preset, length, seed) for seed in range(200)), load(preset))
    assert found["covers"].min() >= 0.88
    assert 0.92 <= found["covers"].mean() <= 0.98


def test_intervals_do_not_cover_when_half_the_hosts_go_uncounted():
    censuses = (noisy_cages("two-wasps", 40, seed).eval("hosts = hosts / 2") for seed in range(12))
    assert coverage(censuses, load("two-wasps"))["covers"].min() < 0.5


def test_intervals_cover_for_the_agents_of_a_single_cage():
    """Demographic noise alone, in 60 pairs of cages. The pass mark is 88% over all parameters."""
    scenario = load("two-wasps", size=1, steps=39)
    censuses = (simulate(scenario, replicates=2, seed=seed, jobs=1).census for seed in range(60))
    assert coverage(censuses, scenario)["covers"].mean() >= 0.88
