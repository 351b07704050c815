"""Mutation of the newborn."""

import numpy as np

from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.sampling.streams import uniform
from bruchid.abm.stages.survival import befalls


def mutate(cage: Cage, newborn: Cohort) -> None:
    """Each may found a new type, as the scenario's [evolution] says.

    A mutant's trait is its parent's plus a normal step, clipped to the trait's range, and its
    other traits follow the trade-offs. Nothing happens unless this guild holds the evolving trait.
    """
    scenario, evolution = cage.scenario, cage.scenario.evolution
    if evolution is None or evolution.mutation_chance == 0:
        return
    if scenario.guild_of(evolution.trait) != newborn.guild:
        return
    rows = befalls(cage, newborn, evolution.mutation_chance, "mutation").nonzero()[0]
    if len(rows) == 0:
        return
    steps = cage.generator("mutation step").normal(0, evolution.mutation_step, len(rows))
    for row, step in zip(rows, steps, strict=True):
        parent = int(newborn["lineage"][row])
        inherited = cage.community.types(newborn.guild).row(parent)
        value = min(max(inherited[evolution.trait] + float(step), evolution.low), evolution.high)
        if value != inherited[evolution.trait]:
            traits = scenario.vary(newborn.guild, inherited, {evolution.trait: value})
            newborn["lineage"][row] = cage.add_mutant(newborn.guild, parent, traits)


def step_to_neighbours(cage: Cage, newborn: Cohort, chance: float, classes: int) -> None:
    """With `chance`, each of the first `classes` types steps up or down to the next, if any."""
    stream = cage.stream("neighbour")
    if chance > 0:
        _step_all(stream, newborn["lineage"], newborn["fate"], chance, classes)


@inline_kernel
def stepped(stream: np.uint64, row: int, lineage: int, chance: float, classes: int) -> int:
    drawn = uniform(stream, row)
    if drawn >= chance or lineage >= classes:
        return lineage
    return max(lineage - 1, 0) if drawn < chance / 2 else min(lineage + 1, classes - 1)


@kernel
def _step_all(
    stream: np.uint64, lineage: np.ndarray, fates: np.ndarray, chance: float, classes: int
) -> None:
    for row in range(lineage.size):
        if fates[row] == 0:
            lineage[row] = stepped(stream, row, np.int64(lineage[row]), chance, classes)
