"""The variance of one generation of `contest`. Given the mothers, beans are independent."""

import math
from functools import partial

from bruchid.abm.population.cage import Cage
from bruchid.scenarios.contest.parameters import ContestParameters
from bruchid.scenarios.moments import Tray, as_wasps, by_head, by_weight


def step_variance(cage: Cage, p: ContestParameters) -> dict[str, float | tuple[float, float]]:
    q, eggs = cage.hosts["q"], p.fecundity * cage.densities("hosts") * cage.size
    larvae = eggs @ q * p.contest_hatch, eggs @ (1 - q) * p.scramble_hatch
    tray_at = partial(Tray, [(p.beans * cage.size, p.bean_size)], *larvae)
    scrambled = tray_at(p.crowding)
    # Before the scramble, larvae are as they would be after one with no crowding.
    exposed = tray_at(0.0) if p.attack_before_scramble else scrambled

    attacks = p.attack * cage.density("wasps")
    matures = math.exp(-attacks) * (1 - p.mortality)
    variances: dict[str, float | tuple[float, float]] = {
        "hosts": scrambled.moments(by_weight(matures))[1],
        "wasps": exposed.moments(as_wasps(-math.expm1(-attacks), p.wasp_survival))[1],
    }
    if p.bean_size > 1:
        variances["heads"] = scrambled.moments(by_head(matures))
    return variances
