"""A fixed number of places in the next generation, shared out by lot."""

import math

import numpy as np

from bruchid.abm.cage import Cage
from bruchid.abm.cohort import Cohort
from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.streams import below, draw

# From here on, one binomial draw for each mother costs less than one choice for each egg.
_LARGE_BROOD = 10
_BATCH = 256


def draw_offspring(
    cage: Cage, parents: Cohort, count: int, mutation: float, neighbours: np.ndarray
) -> Cohort:
    """Each of `count` offspring draws a living mother in proportion to her weight.

    With chance `mutation`, it is of one of the types in her type's row of `neighbours`. Types
    past the last row breed true. Offspring come in order of mother, and like siblings together.
    """
    living = np.flatnonzero(parents["fate"] == 0).astype(np.int32)
    weights = parents["weight"].take(living) if "weight" in parents else np.ones(len(living))
    count = count if weights.any() else 0
    cage.make_room(count)
    if count > _LARGE_BROOD * len(living):
        broods = cage.generator("broods").multinomial(count, weights / weights.sum())
    else:
        broods = _small_broods(cage.stream("broods"), weights, count)
    # NumPy asks for large pages, which numba's own arrays would not have.
    lineage, mother = np.empty((2, count), np.int32)
    streams = cage.stream("mutant"), cage.stream("neighbour")
    _unfold(*streams, living, parents["lineage"], broods, mutation, neighbours, lineage, mother)
    cage.drawn += count
    return Cohort(parents.guild, lineage, mothers=parents, mother=mother)


@kernel
def fill_exponentials(stream: np.uint64, first_row: int, draws: np.ndarray) -> None:
    """Single-precision draws with mean 1, for an even number of rows from an even row.

    Each has 31 random bits, so none exceeds 22.2: one true draw in four billion would.
    """
    pairs, halves = draws.view(np.uint64), draws.view(np.uint32)
    for place in range(pairs.size):
        pairs[place] = draw(stream, first_row // 2 + place)
    for place in range(draws.size):
        whole = np.float32(np.int32(halves[place] >> np.uint32(1))) + np.float32(0.5)
        halves[place] = np.float32(_log_of_ratio(whole)).view(np.uint32)


@inline_kernel
def _log_of_ratio(whole: np.float32) -> np.float32:
    """log(2³¹ / whole). Unlike math.log, this vectorises."""
    bits = np.float32(whole).view(np.int32)
    # whole = 2^power × x, with x within a factor √2 of 1.
    power = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    x = np.int32(bits - np.int32(power << np.int32(23))).view(np.float32)
    z = (x - np.float32(1)) / (x + np.float32(1))
    square = z * z
    series = np.float32(2 / 5) + square * np.float32(2 / 7)
    log_x = z * (np.float32(2) + square * (np.float32(2 / 3) + square * series))
    return np.float32(np.int32(31 - power)) * np.float32(math.log(2)) - log_x


@kernel
def _small_broods(stream: np.uint64, weights: np.ndarray, count: int) -> np.ndarray:
    """Mothers stand along a line, each as wide as her weight, and eggs fall on it at random.

    Running sums of exponential draws give the eggs' places already sorted.
    """
    broods, gaps = np.zeros(weights.size, np.int64), np.empty(count + 2 - count % 2, np.float32)
    if count == 0:
        return broods
    fill_exponentials(stream, 0, gaps)
    length = width = 0.0
    for egg in range(count + 1):
        length += gaps[egg]
    for weight in weights:
        width += weight
    mother, place, reach = 0, 0.0, weights[0] / width * length
    for egg in range(count):
        place += gaps[egg]
        while reach <= place and mother < weights.size - 1:
            mother += 1
            reach += weights[mother] / width * length
        broods[mother] += 1
    return broods


@kernel
def _unfold(
    gap_stream: np.uint64,
    way_stream: np.uint64,
    rows: np.ndarray,
    lineages: np.ndarray,
    broods: np.ndarray,
    chance: float,
    neighbours: np.ndarray,
    lineage: np.ndarray,
    mother: np.ndarray,
) -> None:
    count = lineage.size
    # The gaps between mutants are geometric, so the other eggs need no draw.
    scale = -1 / math.log1p(-chance) if chance > 0 else 0.0
    gaps, ways = np.empty(_BATCH, np.float32), np.zeros(neighbours.shape[1], np.int64)
    fill_exponentials(gap_stream, 0, gaps)
    mutant = int(min(gaps[0] * scale, count)) if chance > 0 else count
    first = drawn = 0
    for place in range(rows.size):
        row, line, end = rows[place], lineages[rows[place]], first + broods[place]
        for egg in range(np.uint64(first), np.uint64(end)):
            lineage[egg], mother[egg] = line, row
        if mutant < end:
            while mutant < end:
                ways[below(way_stream, drawn, ways.size)] += 1
                drawn += 1
                if drawn % _BATCH == 0:
                    fill_exponentials(gap_stream, drawn, gaps)
                mutant += 1 + int(min(gaps[drawn % _BATCH] * scale, count))
            for way in range(ways.size):
                if line < len(neighbours):
                    for egg in range(np.uint64(first), np.uint64(first + ways[way])):
                        lineage[egg] = neighbours[line, way]
                first, ways[way] = first + ways[way], 0
        first = end
