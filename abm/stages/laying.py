"""Births: Poisson eggs scattered over beans, or Poisson broods with no beans."""

import numpy as np

from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort, Fate, rows_with
from bruchid.abm.sampling.samplers import (
    invert,
    poisson_counts,
    poisson_table,
    sort_by_class,
    weight_table,
)
from bruchid.abm.sampling.streams import draw, uniform
from bruchid.abm.stages.rates import Rate, by_class

# One draw serves an egg: its top 31 bits pick the mother, and its low 31 its type and hatching.
MOTHER_TICKS = 2.0**31
TYPE_TICKS = 2.0**31

_UNHATCHED = Fate.UNHATCHED.value


def breed(cage: Cage, parents: Cohort, mean: Rate, by: np.ndarray | None = None) -> Cohort:
    """Each living parent leaves Poisson(`mean`) offspring of its own lineage."""
    mothers = draw_broods(cage, parents, rows_with(parents["fate"], 0), mean, "brood", by)
    cage.drawn += len(mothers)
    return Cohort(parents.guild, parents["lineage"].take(mothers), mothers=parents, mother=mothers)


def draw_broods(
    cage: Cage,
    parents: Cohort,
    rows: np.ndarray,
    mean: Rate,
    decision: str,
    by: np.ndarray | None = None,
) -> np.ndarray:
    """Draw a Poisson brood for each of `rows`, and return each offspring's parent's row."""
    means, classes = by_class(parents, mean, by)
    stream = cage.stream(decision)
    if len(rows) == 0:
        return np.empty(0, np.int32)
    if means.size == 1:
        # Only the number of classes matters then.
        classes, expected = classes[: len(rows)], means.item() * len(rows)
    else:
        classes = classes.take(rows)
        expected = _sum_by_class(means, classes)
    cage.make_room(expected)
    return repeat_ascending(rows, poisson_counts(stream, means, classes))


def lay_eggs(
    cage: Cage,
    mothers: Cohort,
    fecundity: Rate,
    beans: float,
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
    types = len(cage.community.types(mothers.guild))
    rates = (fecundity, contest_chance, contest_hatch, scramble_hatch)
    fecundities, *chances = (_for_each_type(mothers, rate, types) for rate in rates)
    expected = mothers.tally(types) * fecundities
    total = sum_in_order(expected)
    cage.make_room(max(total, total / beans, beans))
    tray = beans_in_tray(cage.stream("spare bean"), beans)
    clutches = _draw_clutches(cage.stream("clutch"), total / beans, tray)
    living = rows_with(mothers["fate"], 0)
    weights = mothers["weight"].take(living) if "weight" in mothers else np.empty(0)
    lineage, mother, bean, is_contest, fate = _draw_eggs(
        cage.stream("egg"), clutches, expected, living, mothers["lineage"], weights, *chances
    )
    cage.drawn += len(lineage)
    columns = {"mother": mother, "bean": bean, "contest": is_contest, "fate": fate}
    return Cohort(mothers.guild, lineage, mothers=mothers, beans=tray, **columns)


def _for_each_type(mothers: Cohort, rate: Rate, types: int) -> np.ndarray:
    table = by_class(mothers, rate)[0]
    if table.size == types:
        return table
    return table.repeat(types) if table.size == 1 else np.resize(table, types)


@kernel
def sum_in_order(numbers: np.ndarray) -> float:
    total = 0.0
    for number in numbers:
        total += number
    return total


@kernel
def _sum_by_class(table: np.ndarray, classes: np.ndarray) -> float:
    total = 0.0
    for row in range(classes.size):
        total += table[np.uint64(classes[row])]
    return total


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
def _draw_clutches(stream: np.uint64, mean: float, beans: int) -> np.ndarray:
    lowest, table, guide = poisson_table(mean)
    clutches = np.empty(beans, np.int64)
    for bean in range(beans):
        clutches[bean] = lowest + invert(table, guide, uniform(stream, bean))
    return clutches


@kernel
def _draw_eggs(
    stream: np.uint64,
    clutches: np.ndarray,
    expected: np.ndarray,
    living: np.ndarray,
    mothers_lineage: np.ndarray,
    weights: np.ndarray,
    q: np.ndarray,
    contest_hatch: np.ndarray,
    scramble_hatch: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    bean = repeat_ascending(np.arange(clutches.size), clutches)
    lineage, mother = np.empty(bean.size, np.int32), np.empty(bean.size, np.int32)
    is_contest, fate = np.empty(bean.size, np.bool_), np.empty(bean.size, np.uint8)
    if bean.size == 0:
        return lineage, mother, bean, is_contest, fate

    if expected.size == 1 and weights.size == 0:
        # With nothing to look up but the mother's row, the draws vectorise.
        contest_below, scramble_from = hatching_bounds(q[0], contest_hatch[0], scramble_hatch[0])
        contest_eggs_below = int(q[0] * TYPE_TICKS + 0.5)
        for egg in range(bean.size):
            bits = draw(stream, egg)
            lineage[egg], mother[egg] = 0, int(mother_tick(bits) / MOTHER_TICKS * living.size)
            is_contest[egg] = type_tick(bits) < contest_eggs_below
            fate[egg] = _UNHATCHED * (
                (type_tick(bits) >= contest_below) & (type_tick(bits) < scramble_from)
            )
        for egg in range(bean.size):
            mother[egg] = living[np.uint64(mother[egg])]
        return lineage, mother, bean, is_contest, fate

    # Mothers stand on [0, 1) in order of lineage, each as wide as her share of the eggs.
    table, guide = weight_table(expected)
    order, starts = sort_by_class(mothers_lineage[living], expected.size)
    running = np.zeros(weights.size + 1)
    for place in range(weights.size):
        running[place + 1] = running[place] + weights[order[place]]
    lefts, bounds = np.zeros(expected.size), np.empty((expected.size, 3), np.int64)
    for line in range(expected.size):
        lefts[line] = table[line - 1] if line else 0.0
        hatching = hatching_bounds(q[line], contest_hatch[line], scramble_hatch[line])
        bounds[line, 0], bounds[line, 1] = hatching
        bounds[line, 2] = int(q[line] * TYPE_TICKS + 0.5)

    for egg in range(bean.size):
        bits = draw(stream, egg)
        position = mother_tick(bits) / MOTHER_TICKS
        slot = np.uint64(invert(table, guide, position))
        within = (position - lefts[slot]) / (table[slot] - lefts[slot])
        first, end = starts[slot], starts[slot + np.uint64(1)]
        if weights.size:
            reach = running[first] + within * (running[end] - running[first])
            place = np.searchsorted(running, reach, side="right") - 1
        else:
            place = first + int(within * (end - first))
        lineage[egg] = slot
        mother[egg] = living[np.uint64(order[np.uint64(min(place, end - 1))])]
        is_contest[egg] = type_tick(bits) < bounds[slot, 2]
        fate[egg] = _UNHATCHED * (
            (type_tick(bits) >= bounds[slot, 0]) & (type_tick(bits) < bounds[slot, 1])
        )
    return lineage, mother, bean, is_contest, fate


@kernel
def repeat_ascending(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """np.repeat for ascending `values`, by marking and filling, as a loop per count mispredicts."""
    repeated = np.zeros(counts.sum() + 1, np.int32)
    start = np.uint64(0)
    for place in range(values.size):
        repeated[start] = values[place]
        start += np.uint64(counts[place])
    latest = np.int32(0)
    for row in range(repeated.size):
        latest = max(latest, repeated[row])
        repeated[row] = latest
    return repeated[:-1]
