"""What the individuals of `assembly` need to know, as an array with a value for each type."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bruchid.abm.population.cage import Cage
from bruchid.abm.state.community import Community, Types
from bruchid.scenarios.assembly.parameters import AssemblyParameters, Species, Wasp

# Stands in for the one strain that every community has, in a cage with no wasps.
_NO_WASP = Wasp(name="none", attack=0, adult_survival=0)


class GuildHabits(dict[str, np.ndarray]):
    """`habits["dispersal"]` has the trait, or else the species' parameter, of each type."""

    def __init__(self, types: Types, species: Sequence[Species]) -> None:
        super().__init__({trait: types[trait] for trait in types.names})
        self["species"] = of_type = types["species"].astype(np.int64)
        for name, value in species[0]:
            if isinstance(value, int | float) and name not in self:
                self[name] = np.array([getattr(each, name) for each in species])[of_type]
        self["first_class"] = np.cumsum([0, *(each.classes for each in species)])[of_type]


@dataclass(frozen=True)
class Habits:
    community: Community
    hosts: GuildHabits
    wasps: GuildHabits
    # Attacks on one larva in a step, per searching wasp, as (age, host species, stage, strain).
    reach: np.ndarray
    yields: np.ndarray  # The chance of a wasp, as (stage, strain).

    @classmethod
    def of(cls, cage: Cage) -> "Habits":
        """Worked out anew only when a type has come."""
        known = cage.notes.get("habits")
        if known is None or known.community is not cage.community:
            known = cage.notes["habits"] = cls._work_out(cage.community)
        return known

    @classmethod
    def _work_out(cls, community: Community) -> "Habits":
        p: AssemblyParameters = community.scenario.parameters
        species = p.wasps or (_NO_WASP,)
        hosts, wasps = GuildHabits(community.hosts, p.hosts), GuildHabits(community.wasps, species)
        # The ages at which the window opens, turns from early to late, and closes.
        edges = np.array(
            [host.window_start + host.window * np.array([0, 0.5, 1]) for host in p.hosts]
        )
        ages = np.arange(p.ages + 1)[:, None, None]
        time_in_stage = np.diff(np.clip(edges - ages, 0, 1))
        attack = np.array([[wasp.attack_rate(host) for wasp in species] for host in p.hosts])
        effort = 2 * np.array([1 - wasps["preference"], wasps["preference"]])
        reach = time_in_stage[..., None] * attack[:, None, wasps["species"]] * effort
        yields = np.array([wasps["early_survival"], wasps["late_survival"]])
        return cls(community, hosts, wasps, np.ascontiguousarray(reach), yields)
