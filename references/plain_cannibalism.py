"""`cannibalism` in plain Mesa, with one Python object for each host and wasp.

It shares only the parameters with the fast code, whose distributions the tests hold against it.
It is also the benchmark's baseline.
"""

import math
from collections import Counter
from itertools import accumulate
from typing import Any

import mesa

from bruchid.scenarios.cannibalism.parameters import CannibalismParameters


class Wasp(mesa.Agent):
    def __init__(self, model: "PlainCannibalism", q: float) -> None:
        super().__init__(model)
        self.q = q

    def step(self) -> None:
        if self.random.random() >= self.model.p.wasp_survival:
            self.remove()


class Host(mesa.Agent):
    def __init__(self, model: "PlainCannibalism", stage: str) -> None:
        super().__init__(model)
        self.stage = stage

    def step(self) -> None:
        if self.stage == "adults":
            self.lay()
        else:
            self.grow()

    def lay(self) -> None:
        model, p = self.model, self.model.p
        for _ in range(model.rng.poisson(model.clutch)):
            Host(model, "early")
            model.eggs += 1
        if self.random.random() >= p.adult_survival:
            self.remove()

    def grow(self) -> None:
        model, p, early = self.model, self.model.p, self.stage == "early"
        efforts = model.efforts[self.stage]
        attacked = bool(efforts) and model.rng.poisson(efforts[-1]) > 0
        lives = self.random.random() < model.uncrowded
        if early and lives:
            preference = 1 - p.healthy_preference if attacked else p.healthy_preference
            eaten = model.rng.poisson(model.appetite * preference) > 0
            lives = not eaten and self.random.random() >= p.early_mortality
        if lives and not attacked:
            self.stage = "late" if early else "adults"
            return
        if lives and (not early or self.random.random() < p.early_wasp_survival):
            Wasp(model, self.random.choices(model.strains, cum_weights=efforts)[0])
        self.remove()


class PlainCannibalism(mesa.Model):
    """Keywords are the parameters of `cannibalism`."""

    def __init__(self, rng: int | None = None, size: float = 1.0, **parameters: Any) -> None:
        super().__init__(rng=rng)
        self.p = p = CannibalismParameters(**parameters)
        self.size, self.eggs = size, 0
        for stage in ("early", "late", "adults"):
            Host.create_agents(self, round(getattr(p, f"initial_{stage}") * size), stage)
        self.release(p.initial_wasps, q=p.initial_q)

    def release(self, density: float, q: float) -> None:
        Wasp.create_agents(self, round(density * self.size), q)

    def census(self) -> dict[str, float]:
        hosts = Counter(host.stage for host in self.agents_by_type.get(Host, ()))
        qs = [wasp.q for wasp in self.agents_by_type.get(Wasp, ())]
        larvae_and_adults = {s: hosts[s] / self.size for s in ("early", "late", "adults")}
        mean_q = sum(qs) / len(qs) if qs else math.nan
        return {**larvae_and_adults, "wasps": len(qs) / self.size, "mean_q": mean_q}

    def step(self) -> None:
        p, now = self.p, self.census()
        self.clutch = p.fecundity * math.exp(-p.adult_crowding * now["adults"])
        self.uncrowded = math.exp(-p.larval_crowding * (now["early"] + now["late"]))
        self.appetite = p.cannibalism * now["late"]
        wasps = Counter(wasp.q for wasp in self.agents_by_type.get(Wasp, ()))
        self.strains = list(wasps)
        self.efforts = {stage: self._running_efforts(wasps, stage) for stage in ("early", "late")}
        for agent in list(self.agents):
            agent.step()

    def _running_efforts(self, wasps: Counter[float], stage: str) -> list[float]:
        """The attacks on one larva of this stage, summed strain by strain."""
        efforts = []
        for q, count in wasps.items():
            share = (q if stage == "early" else 1 - q) + self.p.generalist_bonus * q * (1 - q)
            efforts.append(self.p.attack * share * count / self.size)
        return list(accumulate(efforts))
