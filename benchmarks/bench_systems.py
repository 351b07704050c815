"""The speed and memory of `two-wasps`, `cannibalism` and `ricker`, on one thread.

The unit of work is one living individual carried through one step.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from measuring import at_least, at_most, best_costs, heading
from plain_mesa import PlainCannibalism, PlainRicker, PlainTwoWasps

from bruchid.abm import Scenario, simulate
from bruchid.abm.running.engine import follow
from bruchid.analysis import compare
from bruchid.scenarios import load

STEPS = 200
PLAIN_STEPS = 10
MUTANTS = 0.3  # In a step, about.

# The plain twin, a size that holds just over 10,000 individuals, and what evolves.
SYSTEMS: dict[str, tuple[Callable[..., Any], float, dict[str, Any]]] = {
    "two-wasps": (PlainTwoWasps, 28, {"trait": "attack", "mutation_chance": MUTANTS / 3500}),
    "cannibalism": (PlainCannibalism, 1000, {"trait": "q", "mutation_chance": MUTANTS / 700}),
    "ricker": (
        PlainRicker,
        9300,
        {"trait": "attack", "low": 1.9, "high": 2.1, "mutation_chance": MUTANTS / 6700},
    ),
}


def staged(scenario: Scenario) -> float:
    """The whole call, with its census and its record of lineages."""
    lineages = simulate(scenario, seed=1, jobs=1).lineages
    assert lineages is not None
    return float(lineages["number"][lineages["step"] < scenario.steps].sum()) * scenario.size


def plain_mesa(twin: Callable[..., Any], scenario: Scenario) -> Callable[[], float]:
    """Each call carries one model on, so that founding it is not counted against it."""
    start = scenario.system.start(scenario.parameters)
    hidden = {stage: start[stage] for stage in ("larvae", "pupae") if stage in start}
    model = twin(1, scenario.size, **hidden)

    def carry_on() -> float:
        individuals = 0
        for _ in range(PLAIN_STEPS):
            individuals += len(model.agents)
            model.step()
        return individuals

    return carry_on


def peak_bytes(scenario: Scenario) -> tuple[int, int]:
    """The most memory held while the census streams past, and the types that ever lived."""
    tracemalloc.start()
    types = max(
        sum(int(table.founded[0]) for table in segment.pedigree.tables.values())
        for segment in follow(scenario, 1, range(1))
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, types


def default_compare(name: str) -> float:
    compare(load(name), seed=1)
    return 1


def measure(name: str) -> None:
    twin, size, evolution = SYSTEMS[name]
    base = load(name, size=size, steps=STEPS)
    mutating = base.replace(evolution=evolution, steps=3 * STEPS)
    cost = best_costs(
        {
            "mesa": plain_mesa(twin, base),
            "1e4": partial(staged, base),
            "1e5": partial(staged, base.replace(size=10 * size)),
            "1e6": partial(staged, base.replace(size=100 * size, steps=STEPS // 10)),
            "longer": partial(staged, base.replace(steps=10 * STEPS)),
            "mutating": partial(staged, mutating),
            "mutating longer": partial(staged, mutating.replace(steps=15 * STEPS)),
            "compare": partial(default_compare, name),
        }
    )

    def ratio(top: str, bottom: str, target: float) -> tuple[float, float, str]:
        detail = f"{cost[top] * 1e9:,.1f} over {cost[bottom] * 1e9:.1f} ns per individual"
        return cost[top] / cost[bottom], target, detail

    heading(name)
    individuals = f"{staged(base) / STEPS:,.0f} individuals"
    at_least(f"{individuals}, against plain Mesa", *ratio("mesa", "1e4", 100))
    at_least("the same with mutation, against plain Mesa without", *ratio("mesa", "mutating", 100))
    at_most("cost at 100,000 individuals over that at 10,000", *ratio("1e5", "1e4", 1.5))
    at_most("cost at 1,000,000 individuals over that at 10,000", *ratio("1e6", "1e4", 1.5))
    at_most("cost in a run 10 times as long", *ratio("longer", "1e4", 1.5))
    at_most(
        "cost in a run 5 times as long, with mutation", *ratio("mutating longer", "mutating", 1.5)
    )

    # Both are longer than a segment, which is the most of a census that the engine holds.
    (short, _), (long, _) = (peak_bytes(base.replace(steps=steps)) for steps in (600, 3000))
    at_most("peak memory in a run 5 times as long", long / short, 1.2, f"{long / 1e3:,.0f} kB")
    (short, few), (long, many) = (peak_bytes(mutating.replace(steps=n)) for n in (600, 3000))
    growth = (long - short) / (many - few)
    at_most(
        "with mutation, added bytes for each lineage recorded", growth, 1000, f"{many} lineages"
    )
    at_most(f"compare {name}, seconds", cost["compare"], 10)


if __name__ == "__main__":
    for system in SYSTEMS:
        measure(system)
