"""The evolutionarily stable schedule: feed exactly while R is above m/a."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from bruchid.abm.errors import InputError
from bruchid.scenarios.season import lattice
from bruchid.scenarios.season.course import Course, capacity, holding_biomass
from bruchid.scenarios.season.parameters import SeasonParameters

_LONGEST = 100  # Seasons' lengths within which R must fall back to m/a.


@dataclass(frozen=True)
class Schedule:
    """Eggs hatch from t1 to t2, and larvae pupate from t3 to t4."""

    p: SeasonParameters
    t1: float
    t2: float
    t3: float
    t4: float
    # log R and log(B / N0 w0) by day: before t1, from t2 to t3, and after t4.
    _phases: tuple[Callable[[np.ndarray], np.ndarray], ...] = field(repr=False)

    @property
    def dates(self) -> tuple[float, float, float, float]:
        return self.t1, self.t2, self.t3, self.t4

    def hatched(self, days: np.ndarray) -> np.ndarray:
        """The share of the eggs that have hatched."""
        holding = holding_biomass(days, self.p) / (self.p.eggs * self.p.egg_weight)
        return np.select([days < self.t1, days < self.t2], [0, holding], 1)

    def pupated(self, days: np.ndarray) -> np.ndarray:
        """The share of the eggs whose pupation date has come. At t3 some go at once."""
        gain = np.exp(self._phases[1](np.array([self.t3]))[1, 0])
        holding = holding_biomass(days, self.p) / (self.p.eggs * self.p.egg_weight * gain)
        return np.select([days < self.t3, days < self.t4], [0, 1 - holding], 1)

    def course(self, moments: int) -> Course:
        p = self.p
        days = np.linspace(0, p.season_length, moments + 1)
        resource, gain = np.full(days.size, p.mortality / p.growth), np.zeros(days.size)
        spans = ((0, self.t1), (self.t2, self.t3), (self.t4, np.inf))
        for phase, (first, last) in zip(self._phases, spans, strict=True):
            within = (days >= first) & (days < last)
            if within.any():
                resource[within], gain[within] = np.exp(phase(days[within]))
        hatched, pupated = self.hatched(days), self.pupated(days)
        biomass = np.where(hatched > pupated, holding_biomass(days, p), 0)
        together = (days >= self.t2) & (days < self.t3)
        biomass[together] = p.eggs * p.egg_weight * gain[together]
        return Course(p, resource, biomass, p.eggs * hatched, p.eggs * pupated)

    def frequencies(self) -> np.ndarray:
        """The schedule as types of the lattice: each date goes to its nearest class."""
        dates = lattice.class_dates(self.p)
        borders = (dates[1:] + dates[:-1]) / 2
        hatching, pupation = (
            np.diff(share(borders), prepend=0, append=1) for share in (self.hatched, self.pupated)
        )
        shares = np.triu(np.outer(hatching, pupation), 1)
        if not shares.any():
            raise InputError("the ESS's feeding falls within one class. Raise date_classes.")
        return lattice.over_types(shares)


def reference(p: SeasonParameters) -> Schedule:
    """The paper's ESS, in which neither growth nor fecundity saturates."""
    return solve(p.model_copy(update={"growth_saturation": 0.0, "fecundity_saturation": 0.0}))


def founders(p: SeasonParameters) -> np.ndarray:
    """The frequency of each type at step 0."""
    return reference(p).frequencies() if p.start_at_ess else lattice.around_initial_dates(p)


def overload(p: SeasonParameters, most: float | None = None) -> str:
    """Why there are too many eggs for the season; empty if there are not."""
    most = float(holding_biomass(p.season_length / 2, p)) if most is None else most
    if most <= 0:
        return (
            f"the resource never rises above mortality / growth, {p.mortality / p.growth:.4g}, "
            "so feeding never pays. Raise capacity_high or growth, or lower mortality."
        )
    if p.eggs * p.egg_weight <= most:
        return ""
    return (
        f"the eggs weigh {p.eggs * p.egg_weight:.4g} in all (eggs × egg_weight), but the most "
        f"that the season can hold is {most:.3g}, so not all can hatch while feeding pays. "
        f"Lower eggs to {np.floor(most / p.egg_weight):,.0f} or fewer."
    )


@lru_cache(maxsize=32)
def solve(p: SeasonParameters) -> Schedule:
    """The ESS, or an InputError that says why these parameters have none of this form."""
    from scipy.optimize import brentq

    _require_a_schedule(p)
    middle, level, load = p.season_length / 2, p.mortality / p.growth, p.eggs * p.egg_weight
    closing = brentq(holding_biomass, middle, p.season_length, args=(p,))  # K(t) = m/a

    spring = _follow(p, 0, closing, p.capacity_low, 0, crossing=1)
    if spring.status != 1:
        raise _no_schedule(
            f"the season ends before the resource reaches mortality / growth, {level:.4g}, so "
            "feeding never pays. Raise season_length or resource_growth."
        )
    t1 = t2 = float(spring.t[-1])
    if load > holding_biomass(t1, p):
        if reason := overload(p, float(holding_biomass(max(t1, middle), p))):
            raise _no_schedule(reason)
        t2 = brentq(lambda day: holding_biomass(day, p) - load, t1, middle)

    summer = _follow(p, t2, _LONGEST * p.season_length, level, load, crossing=-1)
    t3, gains = float(summer.t[-1]), summer.y[1]
    if summer.status != 1 or gains.min() < -1e-6 or gains.max() > gains[-1] + 1e-6:
        raise _no_schedule(
            "larvae and resource swing about mortality / growth in mid-season, so some would do "
            "better to pause. Shorten season_length, or find the dates by running the map."
        )
    t4 = max(t3, closing)
    autumn = _follow(p, t4, t4 + p.season_length, level, 0)
    return Schedule(p, t1, t2, t3, t4, (spring.sol, summer.sol, autumn.sol))


def _require_a_schedule(p: SeasonParameters) -> None:
    if p.growth_saturation or p.fecundity_saturation:
        raise _no_schedule(
            "it is known only where growth_saturation and fecundity_saturation are 0. "
            "Run the map or the agents to see what evolves."
        )
    if p.eggs == 0:
        raise _no_schedule("eggs is 0. Raise it.")
    if p.growth * p.capacity_low >= p.mortality:
        raise _no_schedule(
            f"capacity_low is {p.capacity_low:g}, which is not below mortality / growth, "
            f"{p.mortality / p.growth:.4g}, so feeding pays all year. Lower capacity_low."
        )
    if reason := overload(p):
        raise _no_schedule(reason)


def _no_schedule(reason: str) -> InputError:
    return InputError(f"there is no ESS schedule: {reason}")


def _follow(
    p: SeasonParameters, first: float, last: float, resource: float, load: float, crossing: int = 0
) -> Any:
    """Integrate with a fixed set of feeders, until R passes m/a in the direction of `crossing`."""
    from scipy.integrate import solve_ivp

    def slopes(day: float, logs: np.ndarray) -> list[float]:
        resource, gain = np.exp(np.minimum(logs, 650))
        renewal = p.resource_growth * (1 - resource / capacity(day, p))
        surplus = p.growth * resource - p.mortality
        return [renewal - p.consumption * load * gain, surplus if load else 0.0]

    def passes(day: float, logs: np.ndarray) -> float:
        # Nobody leaves while the season is still improving, nor at the moment of hatching.
        if crossing < 0 and day <= max(p.season_length / 2, first):
            return 1.0
        return float(logs[0] - np.log(p.mortality / p.growth))

    passes.terminal, passes.direction = True, crossing  # type: ignore[attr-defined]
    return solve_ivp(
        slopes,
        (first, last),
        [np.log(resource), 0.0],
        method="LSODA",
        events=passes if crossing else None,
        dense_output=True,
        max_step=p.season_length / 50,
        rtol=1e-10,
        atol=1e-12,
    )
