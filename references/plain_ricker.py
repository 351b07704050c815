"""`ricker` in plain Mesa, with one Python object for each host and wasp.

It shares only the parameters with the fast code, whose distributions the tests hold against it.
It is also the benchmark's baseline.
"""

import math
from typing import Any

import mesa

from bruchid.scenarios.ricker.parameters import RickerParameters


class Wasp(mesa.Agent):
    pass


class Host(mesa.Agent):
    """`kind` holds its traits."""

    def __init__(self, model: "PlainRicker", kind: RickerParameters) -> None:
        super().__init__(model)
        self.kind = kind

    def live(self, hosts: float, wasps: float) -> None:
        model, kind = self.model, self.kind
        if model.rng.poisson(kind.attack * wasps) > 0:
            for _ in range(model.rng.poisson(kind.wasp_yield)):
                Wasp(model)
        else:
            crowd = kind.crowding * hosts
            left = math.exp(-crowd) if kind.form == "ricker" else 1 / (1 + crowd**kind.abruptness)
            for _ in range(model.rng.poisson(math.exp(kind.log_growth) * left)):
                Host(model, kind)
                model.eggs += 1
        self.remove()


class PlainRicker(mesa.Model):
    """Keywords are the parameters of `ricker`."""

    def __init__(self, rng: int | None = None, size: float = 1.0, **parameters: Any) -> None:
        super().__init__(rng=rng)
        self.p = p = RickerParameters(**parameters)
        self.size, self.eggs = size, 0
        self.release(p.initial_hosts)
        Wasp.create_agents(self, round(p.initial_wasps * size))

    def release(self, density: float, **traits: float) -> None:
        Host.create_agents(self, round(density * self.size), self.p.model_copy(update=traits))

    def census(self) -> dict[str, float]:
        hosts, wasps = self._all(Host), self._all(Wasp)
        return {"hosts": len(hosts) / self.size, "wasps": len(wasps) / self.size}

    def step(self) -> None:
        hosts, wasps = self._all(Host), self._all(Wasp)
        for host in hosts:
            host.live(len(hosts) / self.size, len(wasps) / self.size)
        for wasp in wasps:
            wasp.remove()

    def _all(self, kind: type) -> list[Any]:
        return list(self.agents_by_type.get(kind, ()))
