"""Parasitoids: finding hosts, and emerging from them."""

import math

import numpy as np

from bruchid.abm.cage import Cage
from bruchid.abm.cohort import Cohort, Fate
from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.samplers import weighted_choices
from bruchid.abm.stages.laying import draw_broods, repeat_ascending, sum_in_order
from bruchid.abm.stages.rates import Rate, by_class
from bruchid.abm.stages.survival import befalls
from bruchid.abm.streams import uniform

_PARASITISED = Fate.PARASITISED.value


def parasitise(
    cage: Cage,
    hosts: Cohort,
    efforts: Rate,
    *,
    vulnerability: Rate = 1.0,
    clumping: float = math.inf,
    survival: Rate = 1.0,
    brood: Rate | None = None,
) -> Cohort:
    """`attack`, `wasps_from` and `succumb` in turn. Returns the new wasps."""
    attack(cage, hosts, efforts, vulnerability=vulnerability, clumping=clumping)
    wasps = wasps_from(cage, hosts, survival=survival, brood=brood)
    succumb(hosts)
    return wasps


def attack(
    cage: Cage,
    hosts: Cohort,
    efforts: Rate,
    *,
    vulnerability: Rate = 1.0,
    clumping: float = math.inf,
    takeover: float = 0.0,
) -> None:
    """Each living host meets Poisson(`vulnerability` × total effort) attacks.

    `efforts` has each wasp strain's mean attacks per host. The first attack decides: its strain,
    drawn by share of effort, goes into the column `parasitoid`, and the host lives on for now.
    With `clumping` k, each host's risk is gamma-distributed, so attacks are negative binomial.
    A host that holds a parasitoid from an earlier call changes hands with chance `takeover`.
    """
    shares = np.array(efforts, dtype=float, ndmin=1)
    if shares.size != len(cage.wasps) or not (shares >= 0).all():
        raise ValueError(
            f"efforts needs a value of 0 or more for each of {len(cage.wasps)} strains"
        )
    risks, classes = by_class(hosts, vulnerability)
    attacks = risks * sum_in_order(shares)
    if clumping < math.inf:
        frailty = cage.generator("clumping").gamma(clumping, 1 / clumping, len(hosts))
        attacks = frailty * (attacks if attacks.size == 1 else attacks.take(classes))
        classes = np.arange(len(hosts), dtype=np.int32)
    found = befalls(cage, hosts, chances_of_attack(attacks), "attack", classes)
    if "parasitoid" not in hosts:
        hosts["parasitoid"] = np.full(len(hosts), -1, np.int32)
    if takeover > 0:
        hosts["parasitoid"][found & befalls(cage, hosts, takeover, "takeover")] = -1
    _lay_in_hosts(cage.stream("strain"), found, shares, hosts["parasitoid"])


def wasps_from(
    cage: Cage, hosts: Cohort, *, survival: Rate = 1.0, brood: Rate | None = None
) -> Cohort:
    """The wasps from living, parasitised hosts, which this leaves as they are.

    A host yields one with chance `survival` (times its weight, so perhaps more than one), or,
    with `brood`, Poisson(`brood` × `survival`). Both may differ by host lineage.
    """
    rows = _parasitised_rows(hosts["parasitoid"], hosts["fate"])
    if brood is None:
        chances, classes = by_class(hosts, survival)
        weights = hosts["weight"] if "weight" in hosts else np.empty(0)
        cage.make_room(weights.take(rows).sum() if weights.size else 0)
        sources = _emerge(cage.stream("emergence"), rows, chances, classes, weights)
    else:
        sources = draw_broods(cage, hosts, rows, np.multiply(brood, survival), "wasp brood")
    return Cohort("wasps", hosts["parasitoid"].take(sources))


def succumb(hosts: Cohort) -> None:
    """Living hosts that hold a parasitoid die of it."""
    _succumb(hosts["parasitoid"], hosts["fate"])


@inline_kernel
def chance_of_attack(mean_attacks: float) -> float:
    """Only the first attack matters, so a draw need only say whether there is one."""
    return -math.expm1(-mean_attacks)


@kernel
def chances_of_attack(mean_attacks: np.ndarray) -> np.ndarray:
    chances = np.empty(mean_attacks.size)
    for place in range(chances.size):
        chances[place] = chance_of_attack(mean_attacks[place])
    return chances


@inline_kernel
def wasps_emerging(stream: np.uint64, row: int, expected: float) -> int:
    """`expected`, rounded up or down at random so as to keep its mean."""
    whole = int(expected)
    return whole + int(uniform(stream, row) < expected - whole)


@kernel
def _lay_in_hosts(
    stream: np.uint64, found: np.ndarray, shares: np.ndarray, parasitoid: np.ndarray
) -> None:
    victims = 0
    for row in range(found.size):
        victims += found[row]
    strains = np.zeros(victims + 1, np.int32)
    strains[:victims] = weighted_choices(stream, shares, victims)
    taken = np.uint64(0)
    for row in range(found.size):
        strain, earlier = strains[taken], parasitoid[row]
        parasitoid[row] = strain if found[row] & (earlier < 0) else earlier
        taken += np.uint64(found[row])


@kernel
def _parasitised_rows(parasitoid: np.ndarray, fates: np.ndarray) -> np.ndarray:
    rows = np.empty(fates.size + 1, np.int64)
    found = np.uint64(0)
    for row in range(fates.size):
        rows[found] = row
        found += np.uint64((parasitoid[row] >= 0) & (fates[row] == 0))
    return rows[:found]


@kernel
def _emerge(
    stream: np.uint64,
    rows: np.ndarray,
    chances: np.ndarray,
    classes: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    counts = np.empty(rows.size, np.int64)
    for place, row in enumerate(rows):
        chance = chances[classes[row] if chances.size > 1 else 0]
        counts[place] = wasps_emerging(stream, row, chance * (weights[row] if weights.size else 1))
    return repeat_ascending(rows, counts)


@kernel
def _succumb(parasitoid: np.ndarray, fates: np.ndarray) -> None:
    for row in range(fates.size):
        fates[row] += _PARASITISED * ((parasitoid[row] >= 0) & (fates[row] == 0))
