"""One step of `cannibalism`, individual by individual."""

from collections.abc import Iterator

import numpy as np

from bruchid.abm import stages
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.scenarios.cannibalism.parameters import CannibalismParameters


def life_cycle(cage: Batch, p: CannibalismParameters) -> Iterator[str]:
    early, late, adults, wasps = cage["early"], cage["late"], cage["adults"], cage["wasps"]

    fecundity = cage.hosts["fecundity"] * np.exp(-p.adult_crowding * cage.density("adults"))
    cage["eggs"] = eggs = stages.breed(cage, adults, fecundity)
    yield "laying"

    q, searching = cage.wasps["q"], p.attack * cage.densities("wasps")
    bonus = p.generalist_bonus * q * (1 - q)
    stages.attack(cage, early, searching * (q + bonus))
    stages.attack(cage, late, searching * (1 - q + bonus))
    yield "attack"

    # Larvae crowd each other all through the step, so those about to be eaten count too.
    uncrowded = np.exp(-p.larval_crowding * (cage.density("early") + cage.density("late")))
    encounters = (cage.hosts["cannibalism"] * cage.densities("late")).sum(-1, keepdims=True)
    healthy, parasitised = p.healthy_preference, 1 - p.healthy_preference
    uneaten = np.exp(np.concatenate([-encounters * healthy, -encounters * parasitised], -1))
    stages.survive(cage, early, uneaten, Fate.EATEN, by=early["parasitoid"] >= 0)
    yield "cannibalism"

    stages.survive(cage, early, uncrowded, Fate.CROWDED_OUT)
    stages.survive(cage, late, uncrowded, Fate.CROWDED_OUT)
    stages.survive(cage, early, 1 - p.early_mortality)
    stages.survive(cage, adults, p.adult_survival)
    stages.survive(cage, wasps, p.wasp_survival)
    yield "survival"

    from_early = stages.wasps_from(cage, early, survival=p.early_wasp_survival)
    young = Cohort.join([from_early, stages.wasps_from(cage, late)])
    stages.succumb(early)
    stages.succumb(late)
    stages.mutate(cage, young)
    stages.mutate(cage, eggs)
    cage["wasps"] = Cohort.join([wasps, young])
    cage["adults"] = Cohort.join([adults, late])
    cage["late"] = early.survivors()
    cage["early"] = cage.cohorts.pop("eggs")
