"""`two-wasps` in plain Mesa, with one Python object for each weevil, larva and wasp.

It shares only the parameters with the fast code, whose distributions the tests hold against it.
It is also the benchmark's baseline.
"""

import math
from collections import Counter
from typing import Any

import mesa

from bruchid.scenarios.two_wasps.parameters import TwoWaspsParameters


class Wasp(mesa.Agent):
    def __init__(self, model: "PlainTwoWasps", species: str, pupa: bool = False) -> None:
        super().__init__(model)
        self.species, self.pupa = species, pupa

    def step(self) -> None:
        if self.pupa:
            self.pupa = False
        else:
            self.remove()


class Adult(mesa.Agent):
    def step(self, clutch: float, beans: list[list["Larva"]]) -> None:
        eggs = int(self.model.rng.poisson(clutch))
        self.model.eggs += eggs
        for bean in self.random.choices(beans, k=eggs):
            bean.append(Larva(self.model))
        if self.random.random() >= self.model.p.adult_survival:
            self.remove()


class Larva(mesa.Agent):
    def step(self, by_y: float, by_z: float) -> None:
        model, p = self.model, self.model.p
        y, z = model.rng.poisson(by_y), model.rng.poisson(by_z)
        if y and z:
            y_wins = {"either": 0.5, "z_wins": 0, "none": y / (y + z)}[p.multiparasitism]
            y = self.random.random() < y_wins
        if y:
            Wasp(model, "anisopteromalus", pupa=p.y_extra_step)
        elif z:
            Wasp(model, "heterospilus")
        else:
            Adult(model)
        self.remove()


class PlainTwoWasps(mesa.Model):
    """Keywords are the parameters of `two-wasps`, and the densities of its hidden stages."""

    def __init__(
        self,
        rng: int | None = None,
        size: float = 1.0,
        larvae: float = 0.0,
        pupae: float = 0.0,
        **parameters: Any,
    ) -> None:
        super().__init__(rng=rng)
        self.p = p = TwoWaspsParameters(**parameters)
        self.size, self.eggs = size, 0
        Adult.create_agents(self, round(p.initial_hosts * size))
        Larva.create_agents(self, round(larvae * size))
        Wasp.create_agents(self, round(pupae * size), "anisopteromalus", True)
        for species in ("anisopteromalus", "heterospilus"):
            Wasp.create_agents(self, round(getattr(p, f"initial_{species}") * size), species)

    def census(self) -> dict[str, float]:
        counts = Counter(wasp.species for wasp in self._all(Wasp) if not wasp.pupa)
        counts["hosts"] = len(self._all(Adult))
        return {n: counts[n] / self.size for n in ("hosts", "anisopteromalus", "heterospilus")}

    def step(self) -> None:
        p, now = self.p, self.census()
        adults, larvae = self._all(Adult), self._all(Larva)
        prey, y_females = len(larvae) / self.size, now["anisopteromalus"] / 2
        searching = y_females ** (1 - p.interference) if y_females else 0
        by_y = p.attack_y * math.exp(p.host_attraction * prey) * searching
        by_z = p.attack_z / (1 + p.attack_z * p.handling_z * prey) * now["heterospilus"] / 2
        for wasp in self._all(Wasp):
            wasp.step()
        for larva in larvae:
            larva.step(by_y, by_z)

        beans: list[list[Larva]] = [[] for _ in range(round(p.beans_in_use * self.size))]
        clutch = p.fecundity * math.exp(-p.adult_crowding * now["hosts"])
        for adult in adults:
            adult.step(clutch, beans)
        outlives_a_mate = 1 - p.larval_crowding * p.beans_in_use
        for bean in beans:
            for larva in bean:
                if self.random.random() >= outlives_a_mate ** (len(bean) - 1):
                    larva.remove()

    def _all(self, kind: type) -> list[Any]:
        return list(self.agents_by_type.get(kind, ()))
