"""Parasitoids: finding hosts, and emerging from them."""

import math

import numpy as np

from bruchid.abm.compiling import borrowing_kernel, inline_kernel, kernel
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.abm.population.rows import gather, repeat_rows, row_for, rows_of, total_of, value_for
from bruchid.abm.sampling.samplers import invert, weight_table
from bruchid.abm.sampling.streams import generators, uniform
from bruchid.abm.stages.breeding import draw_broods
from bruchid.abm.stages.rates import Rate, Rates, one_by_cage, rates_of, table_of
from bruchid.abm.stages.survival import draw_events

_PARASITISED = Fate.PARASITISED.value
_ALL_ALIKE = np.empty(0)


def parasitise(
    cage: Batch,
    hosts: Cohort,
    efforts: float | np.ndarray,
    *,
    vulnerability: Rate = 1.0,
    clumping: float | np.ndarray = math.inf,
    survival: Rate = 1.0,
    brood: Rate | None = None,
) -> Cohort:
    """`attack`, `wasps_from` and `succumb` in turn. Returns the new wasps."""
    attack(cage, hosts, efforts, vulnerability=vulnerability, clumping=clumping)
    wasps = wasps_from(cage, hosts, survival=survival, brood=brood)
    succumb(hosts)
    return wasps


def attack(
    cage: Batch,
    hosts: Cohort,
    efforts: float | np.ndarray,
    *,
    vulnerability: Rate = 1.0,
    clumping: float | np.ndarray = math.inf,
    takeover: float | np.ndarray = 0.0,
) -> None:
    """Each living host meets Poisson(`vulnerability` × total effort) attacks.

    `efforts` has each wasp strain's mean attacks per host. The first attack decides: its strain,
    drawn by share of effort, goes into the column `parasitoid`, and the host lives on for now.
    With `clumping` k, each host's risk is gamma-distributed, so attacks are negative binomial.
    A host that holds a parasitoid from an earlier call changes hands with chance `takeover`.
    """
    offsets, shares = cage.offsets_of(hosts), table_of(cage, efforts)
    if shares.shape[1] != len(cage.wasps):
        raise ValueError(f"efforts needs a value for each of {len(cage.wasps)} strains")
    risks = rates_of(cage, hosts, vulnerability)
    is_poisson = isinstance(clumping, float) and clumping == math.inf
    frailty = _ALL_ALIKE if is_poisson else _frailty(cage, offsets, clumping)
    if "parasitoid" not in hosts:
        hosts.columns["parasitoid"] = _none_yet(len(hosts))
    found = _find(cage.streams("attack"), offsets, shares, *risks, frailty, hosts["fate"])
    if not (isinstance(takeover, float) and takeover == 0):
        chances = one_by_cage(cage, "takeover", takeover)
        streams = cage.streams("takeover", np.resize(chances > 0, cage.cages))
        _evict(streams, offsets, found, chances, hosts["parasitoid"])
    _lay_in_hosts(cage.streams("strain"), offsets, found, shares, hosts["parasitoid"])


def wasps_from(
    cage: Batch, hosts: Cohort, *, survival: Rate = 1.0, brood: Rate | None = None
) -> Cohort:
    """The wasps from living, parasitised hosts, which this leaves as they are.

    A host yields one with chance `survival` (times its weight, so perhaps more than one), or,
    with `brood`, Poisson(`brood` × `survival`). Both may differ by host lineage.
    """
    offsets, parasitoid = cage.offsets_of(hosts), hosts["parasitoid"]
    victims, firsts = _parasitised_rows(offsets, parasitoid, hosts["fate"])
    if brood is not None:
        means = _product(cage, hosts, brood, survival)
        sources, starts = draw_broods(cage, victims, firsts, means, "wasp brood")
    else:
        weights = hosts.columns.get("weight", _ALL_ALIKE)
        expected, sums = _expected_wasps(victims, firsts, *rates_of(cage, hosts, survival), weights)
        cage.make_room(sums)
        streams = cage.streams("emergence")
        sources, starts = _emerge(streams, offsets, victims, firsts, expected, cage.exploded)
    return cage.newborn(
        "wasps", starts, {"lineage": gather(parasitoid, sources).astype(np.int32, copy=False)}
    )


def succumb(hosts: Cohort) -> None:
    """Living hosts that hold a parasitoid die of it."""
    _succumb(hosts["parasitoid"], hosts["fate"])


def _product(cage: Batch, hosts: Cohort, first: Rate, second: Rate) -> Rates:
    if isinstance(first, str) or isinstance(second, str):
        one, other = (rates_of(cage, hosts, rate).each(hosts.offsets) for rate in (first, second))
        return Rates.for_rows(cage, one * other)
    return rates_of(cage, hosts, np.multiply(first, second))


def _frailty(cage: Batch, offsets: np.ndarray, clumping: float | np.ndarray) -> np.ndarray:
    """Each host's own factor on its risk: gamma, with mean 1 and the shape `clumping`."""
    shapes = np.resize(one_by_cage(cage, "clumping", clumping), cage.cages)
    if not (shapes > 0).all():
        raise ValueError(f"clumping is {shapes.min()}, but must be above 0")
    clumped = shapes < math.inf
    frailty, edges = np.ones(offsets[-1]), offsets.tolist()
    each = generators(cage.streams("clumping", clumped))
    for first, end, shape, generator in zip(edges, edges[1:], shapes.tolist(), each, strict=False):
        if first < end and shape < math.inf:
            generator.standard_gamma(shape, out=frailty[first:end])
    frailty *= np.where(clumped, 1 / shapes, 1.0).repeat(np.diff(offsets))
    return frailty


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
def _none_yet(hosts: int) -> np.ndarray:
    return np.full(hosts, -1, np.int32)


@kernel
def _find(
    streams: np.ndarray,
    offsets: np.ndarray,
    shares: np.ndarray,
    risks: np.ndarray,
    classes: np.ndarray,
    frailty: np.ndarray,
    fates: np.ndarray,
) -> np.ndarray:
    found, chances = np.zeros(fates.size, np.bool_), np.empty(risks.shape[1])
    for cage, stream in enumerate(streams):
        effort, rows = 0.0, rows_of(offsets, cage)
        for share in row_for(shares, cage):
            effort += share
        if effort == 0:
            continue
        if frailty.size or chances.size > offsets[cage + 1] - offsets[cage]:
            for row in range(offsets[cage], offsets[cage + 1]):
                risk = value_for(risks, cage, classes[row]) * (frailty[row] if frailty.size else 1)
                attacked = uniform(stream, row - offsets[cage]) < chance_of_attack(risk * effort)
                found[row] = attacked & (fates[row] == 0)
        else:
            for place in range(chances.size):
                chances[place] = chance_of_attack(value_for(risks, cage, place) * effort)
            draw_events(stream, chances, classes[rows], fates[rows], found[rows])
    return found


@borrowing_kernel
def _evict(
    streams: np.ndarray,
    offsets: np.ndarray,
    found: np.ndarray,
    chances: np.ndarray,
    parasitoid: np.ndarray,
) -> None:
    for cage, stream in enumerate(streams):
        rows, chance = rows_of(offsets, cage), value_for(chances, cage, 0)
        held, reached = parasitoid[rows], found[rows]
        for row in range(held.size):
            held[row] |= -np.int32(reached[row] & (uniform(stream, row) < chance))


@kernel
def _lay_in_hosts(
    streams: np.ndarray,
    offsets: np.ndarray,
    found: np.ndarray,
    shares: np.ndarray,
    parasitoid: np.ndarray,
) -> None:
    for cage, stream in enumerate(streams):
        held, reached = parasitoid[rows_of(offsets, cage)], found[rows_of(offsets, cage)]
        searching = only = 0
        for strain, share in enumerate(row_for(shares, cage)):
            if share > 0:
                searching, only = searching + 1, strain
        if searching == 1:
            for row in range(held.size):
                # An empty host holds -1, so this sum is the strain, with no branch.
                held[row] += np.int32(only + 1) * np.int32(reached[row] & (held[row] < 0))
        elif searching > 1:
            table, guide = weight_table(row_for(shares, cage))
            victims = 0
            for row in range(held.size):
                if reached[row]:
                    strain = invert(table, guide, uniform(stream, victims))
                    held[row] += (strain + 1) * np.int32(held[row] < 0)
                    victims += 1


@kernel
def _parasitised_rows(
    offsets: np.ndarray, parasitoid: np.ndarray, fates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows, starts = np.empty(fates.size + 1, np.int64), np.zeros(offsets.size, np.int64)
    found = np.uint64(0)
    for cage in range(offsets.size - 1):
        for row in range(np.uint64(offsets[cage]), np.uint64(offsets[cage + 1])):
            rows[found] = row
            found += np.uint64((parasitoid[row] >= 0) & (fates[row] == 0))
        starts[cage + 1] = found
    return rows[:found], starts


@kernel
def _expected_wasps(
    rows: np.ndarray,
    starts: np.ndarray,
    chances: np.ndarray,
    classes: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """From each of `rows`; and for each cage, the most that its weighted hosts could yield."""
    expected, sums = np.empty(rows.size), np.zeros(starts.size - 1)
    for cage in range(sums.size):
        for place in range(starts[cage], starts[cage + 1]):
            chance = value_for(chances, cage, classes[rows[place]])
            weight = weights[rows[place]] if weights.size else 1.0
            if not weight >= 0:
                raise ValueError("a weight must be 0 or more")
            expected[place] = chance * weight
            if weights.size or chance > 1:
                sums[cage] += weight * max(chance, 1.0)
    return expected, sums


@kernel
def _emerge(
    streams: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    expected: np.ndarray,
    exploded: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The row of each wasp's host, and the wasps' offsets."""
    counts, wasps = np.zeros(rows.size, np.int32), np.zeros(starts.size, np.int64)
    for cage, stream in enumerate(streams):
        for place in range(starts[cage], starts[cage] if exploded[cage] else starts[cage + 1]):
            counts[place] = wasps_emerging(stream, rows[place] - offsets[cage], expected[place])
        wasps[cage + 1] = wasps[cage] + total_of(counts[rows_of(starts, cage)])
    return repeat_rows(rows, counts, wasps[-1]), wasps


@borrowing_kernel
def _succumb(parasitoid: np.ndarray, fates: np.ndarray) -> None:
    for row in range(fates.size):
        fates[row] += _PARASITISED * ((parasitoid[row] >= 0) & (fates[row] == 0))
