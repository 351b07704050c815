"""`season`: its parts, put together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bruchid.abm.cage import Cage
from bruchid.abm.system import Column, Compartment, Exhibit, Guild, Heads, Kind, Mean, System, Total
from bruchid.scenarios.season import lattice, rules, schedule
from bruchid.scenarios.season.map import season
from bruchid.scenarios.season.parameters import SeasonParameters

if TYPE_CHECKING:
    from bruchid.abm.scenario import Scenario
    from bruchid.abm.simulation import Result


class Season(System):
    name = "season"
    title = "When to hatch and when to pupate, on a seasonal resource"
    source = "Ezoe"
    Parameters = SeasonParameters
    host_traits = ("hatching", "pupation")
    map = staticmethod(season)

    def compartments(self, p: SeasonParameters) -> Sequence[Compartment]:
        return [Compartment("hosts", "hosts")]

    def columns(self, p: SeasonParameters) -> Sequence[Column]:
        means = [Mean(f"mean_{date}", date, ("hosts",)) for date in self.host_traits]
        return [Total("egg_supply", ("hosts",)), *means, Heads("adults", "hosts")]

    def kinds(self, p: SeasonParameters, guild: Guild) -> Sequence[Kind]:
        if guild == "wasps":
            return [Kind("resident")]
        dates = zip(*(column.tolist() for column in lattice.type_dates(p)), strict=True)
        return [
            Kind(
                f"days {hatching:.4g} to {pupation:.4g}" if place else "resident",
                {"hatching": hatching, "pupation": pupation},
            )
            for place, (hatching, pupation) in enumerate(dates)
        ]

    def start(self, p: SeasonParameters) -> dict[str, np.ndarray]:
        return {"hosts": p.eggs * schedule.founders(p)}

    def table(self, p: SeasonParameters) -> np.ndarray:
        return lattice.neighbours(p)

    def life_cycle(self, cage: Cage, p: SeasonParameters) -> Iterator[str]:
        return rules.life_cycle(cage, p)

    def brood(self, p: SeasonParameters) -> float:
        return 1e5

    def bias(self, p: SeasonParameters) -> float:
        return 2e4

    def cautions(self, p: SeasonParameters) -> Sequence[str]:
        return [reason] if (reason := schedule.overload(p)) else []

    def course(self, cage: Cage) -> Mapping[str, np.ndarray] | None:
        return cage.notes["course"].curves() if "course" in cage.notes else None


SYSTEM = Season()
