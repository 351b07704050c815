"""A season among individuals: each larva's own lifetime, and the resource that they share.

Death does not depend on the resource, so every lifetime is drawn first. The resource and the
weights then follow, tick by tick, from who is alive. Larvae that hatched together eat alike and
so weigh the same.
"""

import math
from typing import Any

import numpy as np

from bruchid.abm.cage import Cage
from bruchid.abm.cohort import Cohort, Fate
from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.streams import draw
from bruchid.scenarios.season.course import Course, as_record
from bruchid.scenarios.season.lattice import moments
from bruchid.scenarios.season.parameters import SeasonParameters

_CHANGE_PER_TICK = 0.15  # The sum of the rates, times the tick.
_BLOCK = 2048
_DIED = Fate.DIED.value


def feed(cage: Cage, larvae: Cohort, p: SeasonParameters) -> Course:
    """Each hatches, then feeds until it pupates or dies at rate m. Returns the season's course.

    Adds the columns `last_day`, on which it pupated or died, and `body_weight` at pupation.
    """
    end = p.season_length
    hatching = np.minimum(cage.hosts["hatching"], end)
    pupation = np.clip(cage.hosts["pupation"], hatching, end)
    parts = moments(float(p.date_classes))
    pace = p.resource_growth + p.growth * p.capacity_high + p.mortality
    ticks = parts * math.ceil(pace * end / _CHANGE_PER_TICK / parts)

    eggs = _count_eggs(larvae["lineage"], larvae["fate"], hatching.size)
    present = np.flatnonzero(eggs)
    births, cohorts = np.unique(hatching[present], return_inverse=True)
    # For each type: its dates in ticks, and where its cohort's row of deaths begins.
    dates = (np.stack([hatching, pupation]) * (ticks / end)).astype(np.float32)
    first_cells = np.zeros(hatching.size, np.uint32)
    first_cells[present] = cohorts * (ticks + 1)
    deaths = np.zeros((births.size, ticks + 1), np.int32)
    mean_life = min(ticks / (p.mortality * end), 1e30) if p.mortality * end else 1e30
    larvae["last_day"] = _draw_lives(
        cage.stream("lifetime"),
        larvae["lineage"],
        larvae["fate"],
        dates,
        first_cells,
        np.float32(mean_life),
        np.float32(end / ticks),
        deaths.reshape(-1),
    )

    survivors = np.flatnonzero(larvae["fate"] == 0)
    lineages = larvae["lineage"].take(survivors)
    pupae = np.bincount(lineages, minlength=hatching.size)
    leaving = np.argsort(pupation[present], kind="stable")
    types, final = present[leaving], np.empty(hatching.size)
    final[types], recorded = _graze(
        births,
        deaths,
        cohorts[leaving],
        pupation[types],
        eggs[types],
        pupae[types],
        as_record(p),
        cage.size,
        parts,
    )
    larvae["body_weight"] = np.zeros(len(larvae))
    larvae["body_weight"][survivors] = final.take(lineages)
    return Course(p, *recorded)


@inline_kernel
def exponential(stream: np.uint64, row: int) -> np.float32:
    """A draw with mean 1, to single precision. Unlike math.log, this logarithm vectorises."""
    whole = np.float32(np.int64((draw(stream, row) >> np.uint64(1)) | np.uint64(1)))
    bits = np.int32(np.float32(whole).view(np.int32))
    # whole = 2^power × x, with x within a factor √2 of 1.
    power = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    x = np.int32(bits - np.int32(power << np.int32(23))).view(np.float32)
    z = (x - np.float32(1)) / (x + np.float32(1))
    square = z * z
    series = np.float32(2 / 5) + square * np.float32(2 / 7)
    log_x = z * (np.float32(2) + square * (np.float32(2 / 3) + square * series))
    return np.float32(np.int32(63 - power)) * np.float32(math.log(2)) - log_x


@kernel
def _count_eggs(lineage: np.ndarray, fates: np.ndarray, types: int) -> np.ndarray:
    counts = np.zeros(types, np.int64)
    for first in range(0, lineage.size, 32):
        lines, gone = lineage[first : first + 32], fates[first : first + 32]
        # Siblings lie together, and a run of them is counted without waiting on one counter.
        usual, alike = lines[0], 0
        for row in range(lines.size):
            alike += (lines[row] == usual) & (gone[row] == 0)
        counts[usual] += alike
        if alike < lines.size:
            for row in range(lines.size):
                if lines[row] != usual and gone[row] == 0:
                    counts[lines[row]] += 1
    return counts


@kernel
def _draw_lives(
    stream: np.uint64,
    lineage: np.ndarray,
    fates: np.ndarray,
    dates: np.ndarray,
    first_cells: np.ndarray,
    mean_life: np.float32,
    tick: np.float32,
    deaths: np.ndarray,
) -> np.ndarray:
    """Marks the dead, counts each at the nearest tick, and returns everybody's last day."""
    last_day = np.empty(lineage.size, np.float32)
    hatching, pupation = dates[0], dates[1]
    lives, cells = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.uint32)
    counted = np.empty(_BLOCK, np.uint8)
    for first in range(0, lineage.size, _BLOCK):
        lines, fate = lineage[first : first + _BLOCK], fates[first : first + _BLOCK]
        last = last_day[first : first + _BLOCK]
        for row in range(lines.size):
            lives[row] = exponential(stream, first + row) * mean_life
        for row in range(lines.size):
            line = np.uint32(lines[row])
            death, pupates = hatching[line] + lives[row], pupation[line]
            dies = (death < pupates) & (fate[row] == 0)
            ends = min(death, pupates)
            last[row] = ends * tick
            cells[row] = first_cells[line] + np.uint32(np.int32(ends + np.float32(0.5)))
            counted[row] = dies
            fate[row] = _DIED if dies else fate[row]
        for row in range(lines.size):
            if counted[row]:
                deaths[cells[row]] += 1
    return last_day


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
