"""Parasitoids: finding hosts, and emerging from them."""

import math

import numpy as np

from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort, Fate, rows_with
from bruchid.abm.sampling.samplers import weighted_choices
from bruchid.abm.sampling.streams import uniform
from bruchid.abm.stages.laying import draw_broods, repeat_ascending, sum_in_order
from bruchid.abm.stages.rates import Rate, by_class, table_of
from bruchid.abm.stages.survival import draw_events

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
    shares = table_of(efforts)
    if shares.size != len(cage.wasps):
        raise ValueError(f"efforts needs a value for each of {len(cage.wasps)} strains")
    risks, classes = by_class(hosts, vulnerability)
    if clumping < math.inf:
        frailty = cage.generator("clumping").gamma(clumping, 1 / clumping, len(hosts))
        risks = frailty * (risks if risks.size == 1 else risks.take(classes))
        classes = np.arange(len(hosts), dtype=np.int32)
    if "parasitoid" not in hosts:
        hosts["parasitoid"] = np.full(len(hosts), -1, np.int32)
    found = _find(cage.stream("attack"), shares, risks, classes, hosts["fate"])
    if takeover > 0:
        _evict(cage.stream("takeover"), found, float(takeover), hosts["parasitoid"])
    _lay_in_hosts(cage.stream("strain"), found, shares, hosts["parasitoid"])


def wasps_from(
    cage: Cage, hosts: Cohort, *, survival: Rate = 1.0, brood: Rate | None = None
) -> Cohort:
    """The wasps from living, parasitised hosts, which this leaves as they are.

    A host yields one with chance `survival` (times its weight, so perhaps more than one), or,
    with `brood`, Poisson(`brood` × `survival`). Both may differ by host lineage.
    """
    parasitoid, fates = hosts["parasitoid"], hosts["fate"]
    if brood is not None:
        rows = _parasitised_rows(parasitoid, fates)
        sources = draw_broods(cage, hosts, rows, np.multiply(brood, survival), "wasp brood")
        return Cohort("wasps", parasitoid.take(sources))
    chances, classes = by_class(hosts, survival)
    stream = cage.stream("emergence")
    if "weight" not in hosts and chances.size == 1 and chances.item() <= 1:
        return Cohort("wasps", _emerge_singly(stream, parasitoid, fates, chances.item()))
    rows = _parasitised_rows(parasitoid, fates)
    weights = hosts["weight"] if "weight" in hosts else np.empty(0)
    cage.make_room(weights.take(rows).sum() if weights.size else 0)
    return Cohort("wasps", parasitoid.take(_emerge(stream, rows, chances, classes, weights)))


def succumb(hosts: Cohort) -> None:
    """Living hosts that hold a parasitoid die of it."""
    _succumb(hosts["parasitoid"], hosts["fate"])


@inline_kernel
def chance_of_attack(mean_attacks: float) -> float:
    """Only the first attack matters, so a draw need only say whether there is one."""
    return -math.expm1(-mean_attacks)


@inline_kernel
def wasps_emerging(stream: np.uint64, row: int, expected: float) -> int:
    """`expected`, rounded up or down at random so as to keep its mean."""
    whole = int(expected)
    return whole + int(uniform(stream, row) < expected - whole)


@kernel
def _find(
    stream: np.uint64, shares: np.ndarray, risks: np.ndarray, classes: np.ndarray, fates: np.ndarray
) -> np.ndarray:
    effort, chances = sum_in_order(shares), np.empty(risks.size)
    for place in range(chances.size):
        chances[place] = chance_of_attack(risks[place] * effort)
    return draw_events(stream, chances, classes, fates)


@kernel
def _evict(stream: np.uint64, found: np.ndarray, chance: float, parasitoid: np.ndarray) -> None:
    for row in range(found.size):
        parasitoid[row] |= -np.int32(found[row] & (uniform(stream, row) < chance))


@kernel
def _lay_in_hosts(
    stream: np.uint64, found: np.ndarray, shares: np.ndarray, parasitoid: np.ndarray
) -> None:
    searching = np.flatnonzero(shares)
    if searching.size == 1:
        only = np.int32(searching[0])
        for row in range(found.size):
            # An empty host holds -1, so this sum is the strain, with no branch.
            parasitoid[row] += (only + 1) * np.int32(found[row] & (parasitoid[row] < 0))
        return
    victims = rows_with(found.view(np.uint8), 1)
    strains = weighted_choices(stream, shares, victims.size)
    for place in range(victims.size):
        host = np.uint64(victims[place])
        parasitoid[host] += (strains[place] + 1) * np.int32(parasitoid[host] < 0)


@kernel
def _parasitised_rows(parasitoid: np.ndarray, fates: np.ndarray) -> np.ndarray:
    rows = np.empty(fates.size + 1, np.int64)
    found = np.uint64(0)
    for row in range(fates.size):
        rows[found] = row
        found += np.uint64((parasitoid[row] >= 0) & (fates[row] == 0))
    return rows[:found]


@kernel
def _emerge_singly(
    stream: np.uint64, parasitoid: np.ndarray, fates: np.ndarray, chance: float
) -> np.ndarray:
    """The strains that `_emerge` would give when no host can yield more than one wasp."""
    strains = np.empty(fates.size + 1, np.int32)
    emerged = np.uint64(0)
    for row in range(fates.size):
        strains[emerged] = parasitoid[row]
        lucky = chance == 1 or uniform(stream, row) < chance
        emerged += np.uint64((parasitoid[row] >= 0) & (fates[row] == 0) & lucky)
    return strains[:emerged]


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
