"""One generation of `ricker`, individual by individual."""

from collections.abc import Iterator

import numpy as np

from bruchid.abm import stages
from bruchid.abm.population.batch import Batch
from bruchid.scenarios.ricker.parameters import RickerParameters


def life_cycle(cage: Batch, p: RickerParameters) -> Iterator[str]:
    hosts = cage["hosts"]
    stages.attack(cage, hosts, cage.densities("wasps"), vulnerability=cage.hosts["attack"])
    yield "attack"

    # Attacked hosts crowd the others until their wasps emerge.
    all_hosts = cage.density("hosts")
    cage["wasps"] = stages.wasps_from(cage, hosts, brood=cage.hosts["wasp_yield"])
    stages.succumb(hosts)
    yield "emergence"

    spared = _spared(cage.hosts["crowding"] * all_hosts, p)
    offspring = stages.breed(cage, hosts, np.exp(cage.hosts["log_growth"]) * spared)
    stages.mutate(cage, offspring)
    cage["hosts"] = offspring


def _spared(crowd: np.ndarray, p: RickerParameters) -> np.ndarray:
    """The share of each lineage's offspring that crowding leaves."""
    if p.form == "ricker":
        return np.exp(-crowd)
    with np.errstate(over="ignore"):
        return 1 / (1 + crowd**p.abruptness)
