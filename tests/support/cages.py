"""Censuses simulated at the values and the noise of Tuda & Shimada (2005)."""

from pathlib import Path

import pandas as pd

from bruchid.abm import simulate
from bruchid.scenarios import load

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "simulated_cages.csv"


def noisy_cages(preset, censuses, seed, **changes):
    """Two cages, from the paper's starts A and B."""
    cages = [
        simulate(
            load(name, noise=1, **changes),
            engine="map",
            steps=censuses - 1,
            seed=2 * seed + cage,
            jobs=1,
        ).census.assign(replicate=cage)
        for cage, name in enumerate((preset, f"{preset}-b"))
    ]
    return pd.concat(cages, ignore_index=True)


def true_values(scenario, names):
    return pd.Series({name: getattr(scenario.parameters, name) for name in names})
