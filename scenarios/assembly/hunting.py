"""Wasps of several species searching a patch's dishes for larvae of several ages."""

import math

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.abm.sampling.streams import uniform
from bruchid.abm.stages.attack import wasps_emerging
from bruchid.scenarios.assembly.habits import Habits
from bruchid.scenarios.assembly.parameters import AssemblyParameters

_PARASITISED = Fate.PARASITISED.value
_UNWEIGHTED = np.empty(0)


def hunt(cage: Cage, p: AssemblyParameters, habits: Habits, brood: Cohort) -> list[Cohort]:
    """Attack the step's brood and the older larvae. Returns the wasps that will come of it.

    Their `group` is the patch, plus `patches` times the steps to wait after this one.
    """
    if not cage["wasps"].alive:
        return []
    wasps, species, older = habits.wasps, habits.hosts["species"], cage["larvae"]
    adults = cage["wasps"].tally(len(cage.wasps), p.patches).reshape(p.patches, -1)
    larvae = older.tally(len(cage.hosts), p.ages * p.patches).reshape(p.ages, p.patches, -1)
    delays = wasps["species"], wasps["handling"], wasps["interference"]
    attacks = _attacks(adults / cage.size, larvae / cage.size, species, habits.reach, *delays)

    born = []
    for victims, first_age in ((brood, 0), (older, 1)):
        if len(victims) == 0 or not (first_age or habits.reach[0].any()):
            continue
        weights = victims.columns.get("weight", _UNWEIGHTED)
        cage.make_room(weights.sum())
        victims["parasitoid"] = np.full(len(victims), -1, np.int32)
        columns = (victims[name] for name in ("lineage", "group", "fate", "parasitoid"))
        strain, group = _attack(
            cage.stream("attack"),
            cage.stream("emergence"),
            *columns,
            weights,
            species,
            attacks[first_age:],
            habits.yields,
            wasps["development"],
            p.dishes - first_age,
        )
        born.append(Cohort("wasps", strain, group=group))
    return born


@kernel
def _attacks(
    adults: np.ndarray,
    larvae: np.ndarray,
    host_species: np.ndarray,
    reach: np.ndarray,
    wasp_species: np.ndarray,
    handling: np.ndarray,
    interference: np.ndarray,
) -> np.ndarray:
    """Mean attacks on a larva, as (age, patch, species, stage, strain), cumulated by strain."""
    (patches, strains), (ages, species) = adults.shape, reach.shape[:2]
    attacks = np.zeros((ages, patches, species, 2, strains))
    for patch in range(patches):
        for strain in range(strains):
            # A wasp's step is spent in searching, in handling what she finds, and on her own kind.
            time = 1.0
            for other in range(strains):
                if wasp_species[other] == wasp_species[strain]:
                    time += interference[strain] * adults[patch, other]
            for age in range(1, ages):
                for line, host in enumerate(host_species):
                    per_larva = reach[age, host, 0, strain] + reach[age, host, 1, strain]
                    time += handling[strain] * per_larva * larvae[age - 1, patch, line]
            for age in range(ages):
                for host in range(species):
                    for stage in range(2):
                        own = reach[age, host, stage, strain] * adults[patch, strain] / time
                        earlier = attacks[age, patch, host, stage, strain - 1] if strain else 0.0
                        attacks[age, patch, host, stage, strain] = earlier + own
    return attacks


@kernel
def _attack(
    stream: np.uint64,
    emergence: np.uint64,
    lineage: np.ndarray,
    group: np.ndarray,
    fates: np.ndarray,
    parasitoid: np.ndarray,
    weights: np.ndarray,
    species: np.ndarray,
    attacks: np.ndarray,
    yields: np.ndarray,
    development: np.ndarray,
    dishes: int,
) -> tuple[np.ndarray, np.ndarray]:
    patches, last = attacks.shape[1], attacks.shape[4] - 1
    counts, total = np.zeros(fates.size, np.int64), 0
    for row in range(fates.size):
        if fates[row] != 0:
            continue
        age, patch = divmod(group[row], patches)
        host = species[lineage[row]]
        early, late = attacks[age, patch, host, 0, last], attacks[age, patch, host, 1, last]
        if early + late == 0:
            continue
        # The first attack comes after an exponential amount of risk, early risk being met first.
        wait = -math.log1p(-uniform(stream, 2 * row))
        if wait >= early + late:
            continue
        stage = int(wait >= early)
        pick, strain = uniform(stream, 2 * row + 1) * (late if stage else early), 0
        while strain < last and attacks[age, patch, host, stage, strain] <= pick:
            strain += 1
        fates[row], parasitoid[row] = _PARASITISED, strain
        # A wasp that would still be in the dish when it is thrown out is lost.
        if age + development[strain] <= dishes:
            expected = yields[stage, strain] * (weights[row] if weights.size else 1.0)
            counts[row] = wasps_emerging(emergence, row, expected)
            total += counts[row]

    strains, groups, made = np.empty(total, np.int32), np.empty(total, np.int32), 0
    for row in range(fates.size):
        for _ in range(counts[row]):
            strains[made] = parasitoid[row]
            groups[made] = (development[parasitoid[row]] - 1) * patches + group[row] % patches
            made += 1
    return strains, groups
