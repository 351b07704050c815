"""How much of a season hangs on one larva's fate, and so how far agents stray from the map.

A larva that lives to pupate has eaten from the resource all along, which the map's infinitely
small larvae do not. Its own grazing costs it a share of its weight of the order of W / size. So
the expected supply of eggs falls short of the map's by a number of the order of one clutch, W/w0,
whatever the size: a bias of order 1/size. docs/systems/season.md gives the measurements.
"""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from bruchid.abm.errors import InputError
from bruchid.scenarios.season import lattice, schedule
from bruchid.scenarios.season.course import expected_season
from bruchid.scenarios.season.parameters import SeasonParameters

BIAS_PER_CLUTCH = 0.3
_SEASONS = 60


@lru_cache(maxsize=32)
def largest_clutch(p: SeasonParameters) -> float:
    """The most that an average egg's mother lays, in the map's first seasons or at the ESS."""
    dates, supply = lattice.type_dates(p), schedule.founders(p)
    clutches = [1.0]
    for _ in range(_SEASONS):
        clutch, supply = average_clutch(p, supply, dates)
        clutches.append(clutch)
    if not (p.growth_saturation or p.fecundity_saturation):
        with suppress(InputError):
            clutches.append(average_clutch(p, schedule.solve(p).frequencies(), dates)[0])
    return max(clutches)


def average_clutch(
    p: SeasonParameters, supply: np.ndarray, dates: np.ndarray
) -> tuple[float, np.ndarray]:
    """After a season from `supply`: the clutch of an average egg's mother, and the new supply."""
    _, supply, clutches = expected_season(p, supply, dates)
    return float(supply / (supply.sum() or 1) @ clutches), supply
