"""The variance of one step of `cannibalism`. Given the densities, individuals are independent."""

import numpy as np

from bruchid.abm.population.cage import Cage
from bruchid.scenarios.cannibalism.parameters import CannibalismParameters
from bruchid.scenarios.moments import binomial_variance


def step_variance(cage: Cage, p: CannibalismParameters) -> dict[str, float]:
    early, late, adults, wasps = map(cage.density, ("early", "late", "adults", "wasps"))
    q = cage.wasps["q"]
    efforts = np.stack([q, 1 - q]) + p.generalist_bonus * q * (1 - q)
    on_early, on_late = p.attack * efforts @ cage.densities("wasps")
    appetite = cage.hosts["cannibalism"] @ cage.densities("late")
    eggs = cage.hosts["fecundity"] @ cage.densities("adults") * np.exp(-p.adult_crowding * adults)

    late_lives = np.exp(-p.larval_crowding * (early + late))
    early_lives = late_lives * (1 - p.early_mortality)
    grows = early_lives * np.exp(-on_early - p.healthy_preference * appetite)
    uneaten = early_lives * np.exp(-(1 - p.healthy_preference) * appetite)
    per_size = {
        "early": eggs,
        "late": binomial_variance(early, grows),
        "adults": binomial_variance(late, late_lives * np.exp(-on_late))
        + binomial_variance(adults, p.adult_survival),
        "wasps": binomial_variance(early, -np.expm1(-on_early) * uneaten * p.early_wasp_survival)
        + binomial_variance(late, -np.expm1(-on_late) * late_lives)
        + binomial_variance(wasps, p.wasp_survival),
    }
    return {name: float(variance * cage.size) for name, variance in per_size.items()}
