"""The variance of one season. Each egg draws its mother and its lifetime by itself.

The supply of eggs has no exact variance, as each survivor's weight depends on the others' deaths.
"""

import numpy as np

from bruchid.abm.population.cage import Cage
from bruchid.scenarios.moments import binomial_variance
from bruchid.scenarios.season import lattice
from bruchid.scenarios.season.parameters import SeasonParameters


def step_variance(cage: Cage, p: SeasonParameters) -> dict[str, tuple[float, float]]:
    mothers = cage.densities("hosts")
    if not mothers.any():
        return {"adults": (0.0, 0.0)}
    days = np.minimum(cage.hosts["pupation"], p.season_length) - cage.hosts["hatching"]
    living, neighbours = np.exp(-p.mortality * np.maximum(days, 0)), lattice.neighbours(p)
    # From the chance for a larva of each type to that for an egg of each type of mother.
    mutable = living[: len(neighbours)]
    mutable += p.mutation_rate * (living[neighbours].mean(axis=1) - mutable)
    eggs, lives = round(p.eggs * cage.size), float(mothers @ living / mothers.sum())
    return {"adults": (eggs * lives, binomial_variance(eggs, lives))}
