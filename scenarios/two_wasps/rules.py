"""Ten days of `two-wasps`, individual by individual."""

from collections.abc import Iterator

import numpy as np

from bruchid.abm import stages
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort
from bruchid.scenarios.two_wasps.parameters import ANISOPTEROMALUS, TwoWaspsParameters

# Every larva is found long before this, and the sum of the strains' efforts stays finite.
_LOG_OF_MOST_EAGERNESS = 300.0


def life_cycle(cage: Batch, p: TwoWaspsParameters) -> Iterator[str]:
    larvae, (by_y, by_z) = cage["larvae"], _efforts(cage, p)
    if p.multiparasitism == "none":
        stages.attack(cage, larvae, by_y + by_z)
    else:
        stages.attack(cage, larvae, by_y)
        stages.attack(cage, larvae, by_z, takeover=1.0 if p.multiparasitism == "z_wins" else 0.5)
    yield "attack"

    young = stages.wasps_from(cage, larvae)
    stages.succumb(larvae)
    stages.mutate(cage, young)
    slow = (cage.wasps["species"] == ANISOPTEROMALUS) & p.y_extra_step
    pupae, emerged = young.split(slow)
    cage["wasps"], cage["pupae"] = Cohort.join([cage["pupae"], emerged]), pupae
    cage["emerging"] = larvae.survivors()

    adults = cage["hosts"]
    uncrowded = np.exp(-cage.hosts["adult_crowding"] * cage.density("hosts"))
    beans = p.beans_in_use
    cage["larvae"] = larvae = stages.lay_eggs(
        cage, adults, cage.hosts["fecundity"] * uncrowded, beans * cage.size
    )
    yield "laying"

    deadly = np.minimum(p.larval_crowding * beans, 1)  # The chance that a bean-mate kills.
    with np.errstate(divide="ignore"):
        crowding = -np.log1p(-deadly)
    stages.scramble(cage, larvae, crowding)
    yield "scramble"

    stages.survive(cage, adults, cage.hosts["adult_survival"])
    # All the heritable traits are those of adults, so only survivors' mutations can matter.
    stages.mutate(cage, cage["emerging"])
    cage["hosts"] = Cohort.join([adults, cage.cohorts.pop("emerging")])


def _efforts(cage: Batch, p: TwoWaspsParameters) -> tuple[np.ndarray, np.ndarray]:
    """Each strain's mean attacks on a larva: for Anisopteromalus, and for Heterospilus."""
    is_y, attack = cage.wasps["species"] == ANISOPTEROMALUS, cage.wasps["attack"]
    females, larvae = cage.densities("wasps") / 2, cage.density("larvae")
    y_females = females * is_y
    all_y_females = y_females.sum(-1, keepdims=True)
    interference = p.interference * np.log(all_y_females + (all_y_females == 0))
    eagerness = np.exp(
        np.minimum(p.host_attraction * larvae - interference, _LOG_OF_MOST_EAGERNESS)
    )
    time_searching = 1 / (1 + attack * (p.handling_z * larvae))
    return y_females * attack * eagerness, (females - y_females) * attack * time_searching
