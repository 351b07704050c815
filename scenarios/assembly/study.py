"""The designs of the persistence study. docs/persistence.md reports what they give.

Each is a sweep of a preset, run once in a process. It returns a row for each replicate.
"""

import tempfile
from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bruchid.abm.ensembles.sweep import sweep
from bruchid.analysis.summaries.survival import event_estimates, survival_curves
from bruchid.scenarios.loading import load

SEED = 1
HORIZON = 100
SIGNIFICANCE = 0.01

WINDOWS = (0.25, 0.5, 1.0, 1.5, 2.0)
CAPACITIES = (10, 20, 40, 80, 160)
PATCHES = (1, 2, 4, 8)
TRAITS = ("weevil_q", "wasp_preference")


@cache
def by_window() -> pd.DataFrame:
    return _persistence("assembly-persistence", 40, window=("hosts.weevil.window", WINDOWS))


@cache
def by_capacity_and_patches() -> pd.DataFrame:
    beans, patches = ("beans.1.number", CAPACITIES), ("patches", PATCHES)
    return _persistence("assembly-patches", 20, beans=beans, patches=patches)


def by_capacity() -> pd.DataFrame:
    return by_capacity_and_patches().query("patches == 1")


def by_division() -> pd.DataFrame:
    """The same 160 beans, in one patch or several."""
    return by_capacity_and_patches().query("beans * patches == 160")


@cache
def by_variation() -> pd.DataFrame:
    """Hosts with one mean q, which is either fixed or spread over heritable classes."""
    host = {"hosts.weevil.q": 0.1, "hosts.weevil.mutation_rate": 0.02, "beans.1.number": 80}
    return _persistence("assembly-persistence", 40, host, classes=("hosts.weevil.classes", (1, 11)))


@cache
def by_species() -> pd.DataFrame:
    """Every cage that can be made of one to three of the hosts and none to two of the wasps."""
    scenario = load("assembly-five-species")
    given = {f"hosts.{host.name}.founders": host.founders for host in scenario.parameters.hosts}
    wasps = {f"releases.{n}.number": r.number for n, r in enumerate(scenario.releases, start=1)}
    choices = product(*((0.0, number) for number in (given | wasps).values()))
    cages = pd.DataFrame(choices, columns=[*given, *wasps])
    runs = _timed(_swept(scenario, design=cages[cages[list(given)].any(axis=1)], replicates=12)[0])
    counts = {
        "hosts": (runs[list(given)] > 0).sum(axis=1),
        "wasps": (runs[list(wasps)] > 0).sum(axis=1),
    }
    return runs.assign(**counts, species=counts["hosts"] + counts["wasps"])


@cache
def coevolution() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and their census, with each of the two traits fixed or heritable."""
    names = {"hosts.weevil.classes": "host_classes", "wasps.wasp.classes": "wasp_classes"}
    vary = dict.fromkeys(names, (1, 11))
    runs, census = _swept(load("assembly-coevolution"), vary=vary, census="csv", thin=5)
    return _timed(runs).rename(columns=names), census.rename(columns=names)


def persistence(runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Kaplan and Meier's mean time to the first extinction, up to the horizon, in each group."""
    groups = runs.groupby(list(by))
    tally = runs.assign(point=groups.ngroup()).groupby(["point", "step"], as_index=False)["lost"]
    means = event_estimates(survival_curves(tally.agg(events="sum", ended="count")))["mean"]
    return groups.size().reset_index()[list(by)].join(means)


def trend(runs: pd.DataFrame, factor: str, measure: str = "step") -> str:
    """Whether the measure rises or falls with the factor, by Kendall's rank test.

    Censored runs all end at the horizon, so they tie with each other and outrank the rest.
    """
    test = stats.kendalltau(runs[factor], runs[measure], nan_policy="omit")
    if not test.pvalue < SIGNIFICANCE:
        return "no trend"
    return "rises" if test.statistic > 0 else "falls"


def _persistence(
    preset: str,
    replicates: int,
    changes: dict[str, Any] | None = None,
    **factors: tuple[str, Sequence[float]],
) -> pd.DataFrame:
    scenario = load(preset).replace(changes, steps=HORIZON)
    runs, _ = _swept(scenario, vary=dict(factors.values()), replicates=replicates)
    return _timed(runs).rename(columns={name: short for short, (name, _) in factors.items()})


def _swept(
    scenario: Any, census: Any = "none", **options: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "sweep"
        ensemble = sweep(scenario, seed=SEED, census=census, out=out, jobs=1, **options)
        return ensemble.outcomes, pd.DataFrame() if census == "none" else ensemble.census


def _timed(runs: pd.DataFrame) -> pd.DataFrame:
    """Add whether any species was `lost`, the `step` of that or the last, and the share lost."""
    events = runs.filter(regex=r"^extinction_(?!any)(?!.*_step$)").astype(float)
    steps = runs[[f"{name}_step" for name in events]].astype(float)
    return runs.assign(
        lost=events.max(axis=1).astype(int),
        step=steps.min(axis=1).astype(np.int64),
        share_lost=events.mean(axis=1),
    )
