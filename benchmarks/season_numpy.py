"""`season` in vectorised NumPy: the same individuals and draws, written for speed.

It leaves out the saturation of growth, so that a season's weights need only scalar arithmetic.
"""

import math

import numpy as np

from bruchid.scenarios.season import lattice, schedule
from bruchid.scenarios.season.parameters import SeasonParameters

TICKS = 800


def run(p: SeasonParameters, steps: int, size: float, rng: np.random.Generator) -> np.ndarray:
    """The supply of eggs after each step. All dates must be those of classes."""
    count, tick = round(p.eggs * size), p.season_length / TICKS
    hatching, pupation = np.rint(lattice.type_dates(p).T / tick).astype(np.float32, order="C")
    neighbours, stride = lattice.neighbours(p), TICKS // p.date_classes
    first_cell = (hatching // stride * (TICKS + 1)).astype(np.intp)
    midway = np.sin(np.pi * (np.arange(TICKS) + 0.5) / TICKS) ** 2
    capacity = (p.capacity_low + (p.capacity_high - p.capacity_low) * midway).tolist()
    weights = schedule.founders(p)
    adults, supply = np.arange(weights.size), []
    for _ in range(steps):
        lineage = np.repeat(adults, rng.multinomial(count, weights / weights.sum()))
        mutants = np.flatnonzero(rng.random(count, np.float32) < p.mutation_rate)
        lineage[mutants] = neighbours[lineage[mutants], rng.integers(4, size=mutants.size)]

        last_day = rng.standard_exponential(count, np.float32)
        last_day *= 1 / (p.mortality * tick)
        last_day += hatching.take(lineage)
        pupates = pupation.take(lineage)
        adults = lineage[last_day >= pupates]
        np.minimum(last_day, pupates, out=last_day)
        cells = first_cell.take(lineage)
        cells += np.rint(last_day).astype(np.intp)
        leaving = np.bincount(cells, minlength=(p.date_classes + 1) * (TICKS + 1))

        growth = _grow(p, leaving.reshape(-1, TICKS + 1), capacity, stride, size)
        weights = growth[pupation[adults].astype(int)] / growth[hatching[adults].astype(int)]
        supply.append(weights.sum() / size)
    return np.array(supply)


def _grow(
    p: SeasonParameters, leaving: np.ndarray, capacity: list[float], stride: int, size: float
) -> np.ndarray:
    """The growth factor, at each tick, of a larva that had fed from the start."""
    tick, laid = p.season_length / TICKS, leaving.sum(axis=1)
    growth, feeders, resource = [1.0], np.zeros(TICKS + 1), p.capacity_low
    for cohort, first in enumerate(range(0, TICKS, stride)):
        if laid[cohort]:
            alive = laid[cohort] - leaving[cohort].cumsum()
            feeders += alive * (p.consumption * p.egg_weight / size / growth[-1])
        for place, mouths in enumerate(feeders[first : first + stride].tolist(), first):
            grazing = mouths * growth[-1] * (1 + p.growth * resource * tick / 2)
            rise = math.exp((p.resource_growth - grazing) * tick)
            meal = resource * tick * (1 + rise) / 2
            crowding = 1 + p.resource_growth * meal / capacity[place]
            growth.append(growth[-1] * math.exp(p.growth * meal / math.sqrt(crowding)))
            resource *= rise / crowding
    return np.array(growth)
