"""One step of `assembly`, individual by individual.

An individual's `group` is its patch, plus `patches` times its class: for a larva its age less 1,
and for a young wasp its steps to wait less 1.
"""

from collections.abc import Iterator

import numpy as np

from bruchid.abm import stages
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.sampling.samplers import sort_by_class
from bruchid.abm.sampling.streams import uniforms
from bruchid.scenarios.assembly import growing, hunting
from bruchid.scenarios.assembly.habits import Habits
from bruchid.scenarios.assembly.parameters import AssemblyParameters


def life_cycle(cage: Cage, p: AssemblyParameters) -> Iterator[str]:
    habits = Habits.of(cage)
    for cohort in cage.cohorts.values():
        if "group" not in cohort:
            cohort["group"] = np.zeros(len(cohort), np.int32)

    cage["brood"] = brood = lay_on_fresh_dishes(cage, p, habits)
    yield "laying"

    sizes = bean_sizes(cage, p, brood)
    if brood["contest"].any():
        stages.contest(cage, brood, sizes)
    yield "contest"

    if len(brood):
        stages.scramble(cage, brood, p.crowding, sizes)
    yield "scramble"

    born = hunting.hunt(cage, p, habits, brood)
    yield "attack"

    new_hosts, cage["larvae"] = growing.grow_larvae(cage, p, habits, brood, cage["larvae"])
    new_wasps, cage["pupae"] = growing.grow_wasps(p, born, cage["pupae"])
    for name, emerged in (("hosts", new_hosts), ("wasps", new_wasps)):
        cage[name] = growing.join_adults(cage, p, cage[name], emerged)


def lay_on_fresh_dishes(cage: Cage, p: AssemblyParameters, habits: Habits) -> Cohort:
    """Each mother lays on the fresh dish of her own patch.

    All dishes are alike, so the eggs can be scattered over one, and each then moved to the same
    bean in its mother's patch.
    """
    mothers, hosts = cage["hosts"], habits.hosts
    beans = sum(kind.number for kind in p.beans) * cage.size
    cage.make_room(beans * p.patches)
    eggs = stages.lay_eggs(
        cage,
        mothers,
        hosts["fecundity"],
        beans,
        contest_chance=hosts["q"],
        contest_hatch=hosts["contest_hatch"],
        scramble_hatch=hosts["scramble_hatch"],
    )
    eggs["group"] = mothers["group"].take(eggs["mother"])
    if p.patches > 1:
        order, _ = sort_by_class(eggs["group"], p.patches)
        eggs.columns = {name: column.take(order) for name, column in eggs.columns.items()}
        eggs["bean"] += eggs["group"] * np.int32(eggs.beans)
        eggs.beans *= p.patches
    return eggs


def bean_sizes(cage: Cage, p: AssemblyParameters, brood: Cohort) -> float | np.ndarray:
    """The kinds lie in turn along each dish. A random offset makes odd numbers right on average."""
    if len(p.beans) == 1:
        return p.beans[0].size
    ends, in_dish = np.cumsum([kind.number for kind in p.beans]), brood.beans // p.patches
    places = (np.arange(in_dish) + uniforms(cage.stream("bean sizes"), 1)) / max(in_dish, 1)
    kinds = np.searchsorted(ends[:-1] / ends[-1], places, side="right")
    return np.tile(np.array([kind.size for kind in p.beans])[kinds], p.patches)
