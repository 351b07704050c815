"""A season among individuals: each larva's own lifetime, and the resource that they share.

Death does not depend on the resource, so every lifetime is drawn first. The resource and the
weights then follow, tick by tick, from who is alive. Larvae that hatched together eat alike and
so weigh the same.
"""

import math
from typing import Any

import numpy as np

from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.population.buffers import unfilled_column
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.abm.stages.wright_fisher import fill_exponentials
from bruchid.scenarios.season.course import Course, as_record
from bruchid.scenarios.season.lattice import moments
from bruchid.scenarios.season.parameters import SeasonParameters

_CHANGE_PER_TICK = 0.15  # The sum of the rates, times the tick.
_BLOCK = 2048
_FOREVER = 1e25  # Seasons.
_NEVER = np.int32(2**31 - 1)
_DIED = Fate.DIED.value


def feed(cage: Cage, larvae: Cohort, p: SeasonParameters) -> tuple[Cohort, Course]:
    """Each hatches, then feeds until it pupates or dies at rate m.

    Returns the pupae, each with its `body_weight`, and the season's course. The larvae gain the
    column `last_day`, on which each pupated or died.
    """
    end, lineage = p.season_length, larvae["lineage"]
    parts = moments(float(p.date_classes))
    pace = p.resource_growth + p.growth * p.capacity_high + p.mortality
    ticks = parts * math.ceil(pace * end / _CHANGE_PER_TICK / parts)
    hatching = np.minimum(cage.hosts["hatching"], end)
    pupation = np.minimum(np.maximum(cage.hosts["pupation"], hatching), end)

    # Like siblings lie together, so dates are looked up once for each run of them.
    runs = _runs(lineage)
    types = np.flatnonzero(np.bincount(lineage.take(runs[:-1]), minlength=hatching.size))
    types = types[np.argsort(pupation[types], kind="stable")]
    births = np.unique(hatching[types])
    cohorts = np.searchsorted(births, hatching)
    deaths = np.zeros((births.size, ticks + 1), np.int32)
    mean_life = min(1 / p.mortality, _FOREVER * end) if p.mortality else _FOREVER * end
    larvae["last_day"] = unfilled_column(cage, "last_day", len(larvae), np.float32)
    eggs, survivors = _draw_lives(
        cage.stream("lifetime"),
        runs,
        lineage,
        larvae["fate"],
        larvae["last_day"],
        hatching,
        pupation,
        cohorts,
        mean_life,
        end / ticks,
        deaths,
    )

    lineages = lineage.take(survivors)
    pupae, final = np.bincount(lineages, minlength=hatching.size), np.empty(hatching.size)
    by_type = (values[types] for values in (cohorts, pupation, eggs, pupae))
    final[types], recorded = _graze(births, deaths, *by_type, as_record(p), cage.size, parts)
    larvae.moved_on = True
    return Cohort("hosts", lineages, body_weight=final.take(lineages)), Course(p, *recorded)


@kernel
def _runs(values: np.ndarray) -> np.ndarray:
    """The first row of each run of equal values, and the row after the last."""
    firsts, found = np.empty(values.size + 1, np.int32), min(values.size, 1)
    firsts[0], one = 0, np.uint64(1)
    for block in range(1, values.size, 64):
        rows = range(np.uint64(block), np.uint64(min(block + 64, values.size)))
        changes = np.int32(0)
        for row in rows:
            changes = np.int32(changes | (values[row] ^ values[row - one]))
        if changes:
            for row in rows:
                firsts[np.uint64(found)] = row
                found += values[row] != values[row - one]
    firsts[found] = values.size
    return firsts[: found + 1].copy()


@kernel
def _draw_lives(
    stream: np.uint64,
    runs: np.ndarray,
    lineage: np.ndarray,
    fates: np.ndarray,
    last_day: np.ndarray,
    hatching: np.ndarray,
    pupation: np.ndarray,
    cohorts: np.ndarray,
    mean_life: float,
    tick: float,
    deaths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Marks the dead, and counts each at the nearest tick of its cohort's row of `deaths`.

    Returns the eggs of each type, and the rows of the survivors.
    """
    eggs = np.zeros(hatching.size, np.int64)
    survivors, found = np.empty(lineage.size, np.int32), 0
    lives, nearest = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.uint32)
    # Time runs in ticks here, which keeps it within single precision's range.
    ticks_lived, days, run = np.float32(mean_life / tick), np.float32(tick), 0
    for block in range(0, lineage.size, _BLOCK):
        fill_exponentials(stream, block, lives)
        first, stop = block, min(block + _BLOCK, lineage.size)
        while first < stop:
            run += runs[run + 1] == first
            end, line, offset = min(runs[run + 1], stop), lineage[first], np.uint64(block)
            hatches, pupates = np.float32(hatching[line] / tick), np.float32(pupation[line] / tick)
            rows, dying = range(np.uint64(first), np.uint64(end)), np.int32(0)
            for row in rows:
                death = hatches + lives[row - offset] * ticks_lived
                dies = (death < pupates) & (fates[row] == 0)
                last_day[row] = min(death, pupates) * days
                at = np.int32(min(death, pupates) + np.float32(0.5))
                nearest[row - offset] = at if dies else _NEVER
                fates[row] = _DIED if dies else fates[row]
                dying = np.int32(dying + dies)
            cohort, earlier = np.uint64(cohorts[line]), found
            for row in rows:
                if nearest[row - offset] != _NEVER:
                    deaths[cohort, nearest[row - offset]] += 1
                elif fates[row] == 0:
                    survivors[found] = row
                    found += 1
            eggs[line] += dying + found - earlier
            first = end
    return eggs, survivors[:found].copy()


@kernel
def _graze(
    births: np.ndarray,
    deaths: np.ndarray,
    cohorts: np.ndarray,
    pupation: np.ndarray,
    eggs: np.ndarray,
    pupae: np.ndarray,
    p: Any,
    size: float,
    parts: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each type's final weight, and the rows of a course. Types come in order of pupation."""
    ticks = deaths.shape[1] - 1
    laid, alive = np.zeros(births.size), np.zeros(births.size)
    for place in range(eggs.size):
        laid[cohorts[place]] += eggs[place]
        alive[cohorts[place]] += eggs[place]
    weight, final = np.full(births.size, p.egg_weight), np.empty(eggs.size)
    recorded = np.zeros((4, parts + 1))
    resource, day, hatched, pupated = p.capacity_low, 0.0, 0.0, 0.0
    born = left = tick = 0
    while True:
        while born < births.size and births[born] <= day:
            hatched += laid[born]
            born += 1
        while left < eggs.size and pupation[left] <= day:
            final[left] = weight[cohorts[left]]
            alive[cohorts[left]] -= pupae[left]
            pupated += eggs[left]
            left += 1
        if day >= tick / ticks * p.season_length:
            biomass = 0.0
            for c in range(births.size):
                # This tick's deaths lie on both sides of it.
                biomass += (alive[c] - deaths[c, tick] / 2) * weight[c] if c < born else 0.0
                alive[c] -= deaths[c, tick]
            if tick % (ticks // parts) == 0:
                for row, value in enumerate((resource * size, biomass, hatched, pupated)):
                    recorded[row, tick // (ticks // parts)] = value / size
            if tick == ticks:
                return final, recorded
            tick += 1
        until = tick / ticks * p.season_length
        until = min(until, births[born]) if born < births.size else until
        until = min(until, pupation[left]) if left < eggs.size else until
        resource = _eat(day, until - day, resource, weight, alive, born, p, size)
        day = until


@inline_kernel
def _eat(
    day: float,
    span: float,
    resource: float,
    weight: np.ndarray,
    alive: np.ndarray,
    born: int,
    p: Any,
    size: float,
) -> float:
    """Grow the larvae, and return the resource. Over a tick it follows a logistic curve."""
    mouths, half = 0.0, p.growth * resource * span / 2
    for c in range(born):
        midway = weight[c] * (1 + half / (1 + p.growth_saturation * weight[c]))
        mouths += alive[c] * midway / (1 + p.growth_saturation * midway)
    greenness = math.sin(math.pi * (day + span / 2) / p.season_length) ** 2
    room = p.capacity_low + (p.capacity_high - p.capacity_low) * greenness
    rise = (p.resource_growth - p.consumption * mouths / size) * span
    uncrowded = resource * span * (math.expm1(rise) / rise if rise != 0 else 1.0)
    crowding = p.resource_growth * uncrowded / room
    meal = p.growth * uncrowded * (math.log1p(crowding) / crowding if crowding > 0 else 1.0)
    for c in range(born):
        midway = weight[c] * (1 + meal / 2 / (1 + p.growth_saturation * weight[c]))
        gain = meal / (1 + p.growth_saturation * midway)
        weight[c] *= 1 + gain * (1 + gain / 2 * (1 + gain / 3))
    return resource * math.exp(rise) / (1 + crowding)
