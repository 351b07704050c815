"""The speed and memory of `season`, per egg, on one thread."""

import tracemalloc

import numpy as np
import season_numpy
from measuring import at_least, at_most, best_costs, heading

from bruchid.abm import simulate
from bruchid.abm.population.cage import Cage
from bruchid.analysis import compare
from bruchid.scenarios import load

SCENARIO = load("season-ess", size=1)
SUPPLY = simulate(SCENARIO, engine="map").census["egg_supply"].iloc[-1]


def engine(size: float, steps: int) -> int:
    """The whole call, with its founders and its census table."""
    return simulate(SCENARIO, size=size, steps=steps, seed=1, jobs=1, lineages=False).eggs


def vectorised(size: float, steps: int) -> int:
    p = SCENARIO.parameters
    supply = season_numpy.run(p, steps, size, np.random.Generator(np.random.SFC64(1)))
    # A baseline that ran another model would prove nothing.
    assert abs(supply.mean() / SUPPLY - 1) < 0.1
    return round(p.eggs * size) * steps


def default_comparison() -> int:
    compare(load("season"), seed=1)
    return 1


def held_after(steps: int) -> int:
    """The bytes that a cage holds after these steps."""
    cage = Cage(SCENARIO, 1)
    tracemalloc.start()
    for _ in range(steps):
        cage.run_step()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held


def main() -> None:
    heading("season")
    cost = best_costs(
        {
            "1": lambda: engine(1, 500),
            "numpy 1": lambda: vectorised(1, 500),
            "1, longer": lambda: engine(1, 2000),
            "10": lambda: engine(10, 150),
            "numpy 10": lambda: vectorised(10, 50),
            "compare": default_comparison,
        }
    )

    def ratio(top: str, bottom: str, target: float) -> tuple[float, float, str]:
        detail = f"{cost[top] * 1e9:,.2f} over {cost[bottom] * 1e9:.2f} ns per egg"
        return cost[top] / cost[bottom], target, detail

    at_least("300,000 eggs, against vectorised NumPy", *ratio("numpy 1", "1", 5))
    at_least("3,000,000 eggs, against vectorised NumPy", *ratio("numpy 10", "10", 5))
    at_most("cost at 3,000,000 eggs over that at 300,000", *ratio("10", "1", 1.5))
    at_most("cost in 2,000 seasons over that in 500", *ratio("1, longer", "1", 1.2))
    at_most(
        "memory after 1,000 seasons over that after 100", held_after(1000) / held_after(100), 1.1
    )
    at_most("the default comparison, seconds", cost["compare"], 10)


if __name__ == "__main__":
    main()
