"""The map of `cannibalism`. Its state is E, L and A for each host type, then each strain's P."""

from math import exp, expm1
from typing import Any

import numpy as np

from bruchid.abm.compiling import inline_kernel


@inline_kernel
def efforts(q: float, p: Any) -> tuple[float, float]:
    """A wasp's search for early larvae, and for late ones."""
    bonus = p.generalist_bonus * q * (1 - q)
    return q + bonus, 1 - q + bonus


@inline_kernel
def found_per_effort(effort: float, p: Any) -> float:
    """(1 - exp(-aT)) / T, which tends to a as T tends to 0."""
    attacks = p.attack * effort
    return p.attack * (-expm1(-attacks) / attacks if attacks != 0 else 1.0)


def one_stage_on(now: np.ndarray, after: np.ndarray, p: Any, hosts: Any, wasps: Any) -> None:
    types = len(hosts)
    early = late = adults = appetite = 0.0  # E, L, A, cL
    for i in range(types):
        early += now[i]
        late += now[types + i]
        adults += now[2 * types + i]
        appetite += hosts[i].cannibalism * now[types + i]
    on_early = on_late = 0.0  # T, S
    for j in range(len(wasps)):
        for_early, for_late = efforts(wasps[j].q, p)
        on_early += for_early * now[3 * types + j]
        on_late += for_late * now[3 * types + j]

    k = p.healthy_preference
    late_lives = exp(-p.larval_crowding * (early + late))
    early_lives = late_lives * (1 - p.early_mortality)
    for i in range(types):
        after[i] = hosts[i].fecundity * now[2 * types + i] * exp(-p.adult_crowding * adults)
        after[types + i] = now[i] * early_lives * exp(-p.attack * on_early - k * appetite)
        maturing = now[types + i] * late_lives * exp(-p.attack * on_late)
        after[2 * types + i] = maturing + p.adult_survival * now[2 * types + i]

    uneaten = early * early_lives * exp(-(1 - k) * appetite)
    from_early = p.early_wasp_survival * uneaten * found_per_effort(on_early, p)
    from_late = late * late_lives * found_per_effort(on_late, p)
    for j in range(len(wasps)):
        for_early, for_late = efforts(wasps[j].q, p)
        fitness = for_early * from_early + for_late * from_late + p.wasp_survival
        after[3 * types + j] = now[3 * types + j] * fitness
