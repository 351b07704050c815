"""Poisson eggs scattered over beans."""

import numpy as np

from bruchid.abm.compiling import borrowing_kernel, inline_kernel, kernel
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.abm.population.rows import (
    gather,
    repeat_rows,
    rows_of,
    rows_where_zero,
    total_of,
    value_for,
    weigh_by_place,
)
from bruchid.abm.sampling.samplers import fill_poisson_counts, invert, sort_by_class, weight_table
from bruchid.abm.sampling.streams import draw, uniform
from bruchid.abm.stages.rates import Rate, one_by_cage, rates_of

# One draw serves an egg: its top 31 bits pick the mother, and its low 31 its type and hatching.
MOTHER_TICKS = 2.0**31
TYPE_TICKS = 2.0**31

_UNHATCHED = Fate.UNHATCHED.value
_UNWEIGHTED = np.empty(0)

# What an egg takes from its mother: her row and lineage, and the bounds on its type tick.
_ROW, _LINEAGE, _CONTEST_EGG_BELOW, _CONTEST_BELOW, _SCRAMBLE_FROM = range(5)


def lay_eggs(
    cage: Batch,
    mothers: Cohort,
    fecundity: Rate,
    beans: float | np.ndarray,
    *,
    contest_chance: Rate = 0.0,
    contest_hatch: Rate = 1.0,
    scramble_hatch: Rate = 1.0,
) -> Cohort:
    """Each mother lays Poisson(`fecundity` × her weight) eggs, each on a uniformly drawn bean.

    The larvae come in order of bean. Each is of the contest type with its mother's
    `contest_chance`, and hatches with the chance for its type.

    Independent Poisson eggs can be drawn bean by bean with the same law: a Poisson count for each
    bean, then a mother for each egg. That writes memory in order. A fraction of a bean is a bean
    that is there with that chance, which keeps the expectation for any `beans`.
    """
    offsets, lineage, fates = cage.offsets_of(mothers), mothers["lineage"], mothers["fate"]
    weights, fecundities = mothers.columns.get("weight"), rates_of(cage, mothers, fecundity)
    types = len(cage.community.types(mothers.guild))
    if isinstance(fecundity, str):
        weights = fecundities.each(offsets) * (1.0 if weights is None else weights)
        expected = weigh_by_place(offsets, lineage, fates, weights, types)
    else:
        width = fecundities.table.shape[1]
        expected = mothers.tallies(types if width == 1 else width) * fecundities.table
    bean_counts = one_by_cage(cage, "beans", beans)
    means, most = _eggs_per_bean(expected, bean_counts)
    cage.make_room(most)
    clutches, trays, starts = _draw_clutches(
        cage.streams("spare bean"), cage.streams("clutch"), means, bean_counts, cage.exploded
    )
    lineage, mother, bean, is_contest, fate = _draw_eggs(
        cage.streams("egg"),
        clutches,
        starts,
        expected,
        *rows_where_zero(offsets, fates),
        lineage,
        _UNWEIGHTED if weights is None else weights,
        *rates_of(cage, mothers, contest_chance),
        *rates_of(cage, mothers, contest_hatch),
        *rates_of(cage, mothers, scramble_hatch),
    )
    columns = {"lineage": lineage, "mother": mother, "bean": bean, "contest": is_contest}
    larvae = cage.newborn(mothers.guild, starts, columns | {"fate": fate})
    larvae.mothers, larvae.beans, larvae.bean_offsets = mothers, len(clutches), trays
    cage.eggs += larvae.lengths
    return larvae


@kernel
def beans_in_tray(stream: np.uint64, beans: float) -> int:
    whole = int(beans)
    return whole + int(uniform(stream, 0) < beans - whole)


@inline_kernel
def mother_tick(bits: np.uint64) -> np.uint32:
    return np.uint32(bits >> np.uint64(33))


@inline_kernel
def type_tick(bits: np.uint64) -> np.uint32:
    return np.uint32(bits & np.uint64(0x7FFFFFFF))


@inline_kernel
def hatching_bounds(q: float, contest_hatch: float, scramble_hatch: float) -> tuple[int, int]:
    """A tick below the first makes a contest larva, and from the second up a scramble larva."""
    contest_below = int(q * contest_hatch * TYPE_TICKS + 0.5)
    scramble_from = int(TYPE_TICKS) - int((1 - q) * scramble_hatch * TYPE_TICKS + 0.5)
    return contest_below, max(contest_below, scramble_from)


@kernel
def _eggs_per_bean(expected: np.ndarray, beans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cage; and the most of its eggs, its beans, and the eggs on a bean."""
    means, most = np.empty(len(expected)), np.empty(len(expected))
    for cage in range(len(expected)):
        total, count = 0.0, value_for(beans, cage, 0)
        if not count > 0:
            raise ValueError("beans must be above 0")
        for eggs in expected[cage]:
            total += eggs
        means[cage] = total / count
        most[cage] = max(total, means[cage], count) if total == total else total
    return means, most


@kernel
def _draw_clutches(
    spare: np.ndarray,
    streams: np.ndarray,
    means: np.ndarray,
    beans: np.ndarray,
    exploded: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eggs on each bean, the offsets of the beans, and those of the eggs."""
    trays, starts = np.zeros(means.size + 1, np.int64), np.zeros(means.size + 1, np.int64)
    for cage in range(means.size):
        tray = 0 if exploded[cage] else beans_in_tray(spare[cage], value_for(beans, cage, 0))
        trays[cage + 1] = trays[cage] + tray
    clutches = np.empty(trays[-1], np.int32)
    for cage in range(means.size):
        own = clutches[rows_of(trays, cage)]
        fill_poisson_counts(streams[cage], means[cage], own)
        starts[cage + 1] = starts[cage] + total_of(own)
    return clutches, trays, starts


@kernel
def _draw_eggs(
    streams: np.ndarray,
    clutches: np.ndarray,
    starts: np.ndarray,
    expected: np.ndarray,
    living: np.ndarray,
    living_starts: np.ndarray,
    lineages: np.ndarray,
    weights: np.ndarray,
    qs: np.ndarray,
    q_classes: np.ndarray,
    contest_hatch: np.ndarray,
    contest_classes: np.ndarray,
    scramble_hatch: np.ndarray,
    scramble_classes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    eggs = starts[-1]
    bean = repeat_rows(np.arange(clutches.size), clutches, eggs)
    lineage, mother = np.empty(eggs, np.int32), np.empty(eggs, np.int32)
    is_contest, fate = np.empty(eggs, np.bool_), np.empty(eggs, np.uint8)
    for cage, stream in enumerate(streams):
        if starts[cage] == starts[cage + 1]:
            continue
        # Mothers stand on [0, 1) in order of lineage, each as wide as her share of the eggs.
        rows, types = living[rows_of(living_starts, cage)], expected.shape[1]
        firsts = np.array([0, rows.size])
        if types > 1:
            order, firsts = sort_by_class(gather(lineages, rows), types)
            rows = gather(rows, order)
        legacies = np.empty((rows.size, 5), np.uint32)
        for place, row in enumerate(rows):
            q = min(value_for(qs, cage, q_classes[row]), 1.0)
            legacies[place, _ROW], legacies[place, _LINEAGE] = row, lineages[row]
            legacies[place, _CONTEST_EGG_BELOW] = int(q * TYPE_TICKS + 0.5)
            legacies[place, _CONTEST_BELOW], legacies[place, _SCRAMBLE_FROM] = hatching_bounds(
                q,
                min(value_for(contest_hatch, cage, contest_classes[row]), 1.0),
                min(value_for(scramble_hatch, cage, scramble_classes[row]), 1.0),
            )
        # Until `_inherit`, these two columns hold each egg's two ticks.
        own = rows_of(starts, cage)
        places, ticks = mother[own], lineage[own]
        _draw_ticks(stream, places, ticks)
        if weights.size:
            _place_by_weight(places, expected[cage], firsts, gather(weights, rows))
        elif types > 1:
            _place_by_lineage(places, expected[cage], firsts)
        else:
            for egg in range(places.size):
                places[egg] = np.int32(places[egg] / MOTHER_TICKS * rows.size)
        _inherit(legacies, places, ticks, is_contest[own], fate[own])
    return lineage, mother, bean, is_contest, fate


@borrowing_kernel
def _draw_ticks(stream: np.uint64, mother_ticks: np.ndarray, type_ticks: np.ndarray) -> None:
    for egg in range(mother_ticks.size):
        bits = draw(stream, egg)
        mother_ticks[egg], type_ticks[egg] = mother_tick(bits), type_tick(bits)


@inline_kernel
def _spans(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each lineage begins on [0, 1), and how wide it is."""
    lefts, widths = np.zeros(table.size), np.empty(table.size)
    for line in range(table.size):
        lefts[line] = table[line - 1] if line else 0.0
        widths[line] = table[line] - lefts[line]
    return lefts, widths


@kernel
def _place_by_lineage(ticks: np.ndarray, expected: np.ndarray, firsts: np.ndarray) -> None:
    """Turn each egg's tick into its mother's place in the line."""
    table, guide = weight_table(expected)
    lefts, widths = _spans(table)
    for egg in range(ticks.size):
        position = ticks[egg] / MOTHER_TICKS
        line = np.uint64(invert(table, guide, position))
        first, end = firsts[line], firsts[line + np.uint64(1)]
        within = (position - lefts[line]) / widths[line]
        ticks[egg] = min(first + np.int64(within * (end - first)), end - 1)


@kernel
def _place_by_weight(
    ticks: np.ndarray, expected: np.ndarray, firsts: np.ndarray, weights: np.ndarray
) -> None:
    """The same where mothers of one lineage differ in width."""
    table, guide = weight_table(expected)
    lefts, widths = _spans(table)
    running = np.zeros(weights.size + 2)
    for place in range(weights.size):
        if not weights[place] >= 0:
            raise ValueError("a weight must be 0 or more")
        running[place + 1] = running[place] + weights[place]
    running[-1] = np.inf
    # For each equal slice of the summed weight, a mother who begins before it.
    before, scale = np.zeros(4 * weights.size + 3, np.uint32), 4 * weights.size / running[-2]
    for place in range(weights.size):
        before[np.int64(running[place] * scale) + 1] = place
    for part in range(1, before.size):
        before[part] = max(before[part], before[part - 1])
    one = np.uint64(1)
    for egg in range(ticks.size):
        position = ticks[egg] / MOTHER_TICKS
        line = np.uint64(invert(table, guide, position))
        first, end = np.uint64(firsts[line]), np.uint64(firsts[line + one])
        within = (position - lefts[line]) / widths[line]
        reach = running[first] + within * (running[end] - running[first])
        mother = np.uint64(before[np.uint64(np.int64(reach * scale))])
        mother += np.uint64(running[mother + one] <= reach)
        while running[mother + one] <= reach:
            mother += one
        ticks[egg] = min(mother, end - one)


@borrowing_kernel
def _inherit(
    legacies: np.ndarray,
    mother: np.ndarray,
    lineage: np.ndarray,
    is_contest: np.ndarray,
    fate: np.ndarray,
) -> None:
    """`mother` comes holding each one's place in `legacies`, and `lineage` the egg's type tick."""
    for egg in range(mother.size):
        place, tick = np.uint64(mother[egg]), np.uint32(lineage[egg])
        mother[egg], lineage[egg] = legacies[place, _ROW], legacies[place, _LINEAGE]
        is_contest[egg] = tick < legacies[place, _CONTEST_EGG_BELOW]
        between = (tick >= legacies[place, _CONTEST_BELOW]) & (
            tick < legacies[place, _SCRAMBLE_FROM]
        )
        fate[egg] = _UNHATCHED * between
