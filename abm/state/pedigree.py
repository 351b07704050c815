"""Which types there have been, and who came from whom."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bruchid.abm.definition.scenario import Release, Scenario
from bruchid.abm.definition.system import GUILDS, Guild
from bruchid.abm.state.community import Community


@dataclass(frozen=True)
class Origin:
    """How one host lineage or wasp strain began. Its id is its place in its guild's list."""

    name: str
    parent: int | None
    born: int
    traits: Mapping[str, float]


class Pedigree:
    """The growing record of types, and the community of those that now hold a slot.

    A mutant's slot is reused once it has died out, so the cost of a step follows the living
    types, not all that ever were.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.community = Community.founding(scenario)
        self.origins = {
            guild: [Origin(kind.name, None, 0, kind.traits) for kind in scenario.kinds(guild)]
            for guild in GUILDS
        }
        self._free: dict[Guild, list[int]] = {guild: [] for guild in GUILDS}
        self._mutant_slots: dict[Guild, set[int]] = {guild: set() for guild in GUILDS}

    def add_mutant(self, guild: Guild, parent: int, traits: Mapping[str, float], step: int) -> int:
        """Found a type from the one in slot `parent`, and return its slot."""
        types = self.community.types(guild)
        slot = self._free[guild].pop() if self._free[guild] else len(types)
        self._mutant_slots[guild].add(slot)
        origin = Origin("", int(types.ids[parent]), step, traits)
        return self._place(guild, slot, origin, int(types.roots[parent]))

    def admit(self, release: Release) -> tuple[str, int]:
        """The compartment and slot of a release. New traits or a new name make a new type."""
        compartment, guild, traits = self.community.scenario.target_of(release)
        types = self.community.types(guild)
        for slot in range(len(types)):
            origin = self.origins[guild][types.ids[slot]]
            same = origin.traits == traits and release.name in ("", origin.name)
            if same and origin.parent is None:
                return compartment, slot
        species = traits.get("species")
        root = next(s for s in range(len(types)) if types.row(s).get("species") == species)
        origin = Origin(release.name or f"released at {release.step}", None, release.step, traits)
        return compartment, self._place(guild, len(types), origin, root)

    def release_into(self, state: np.ndarray, release: Release) -> np.ndarray:
        """The map's state after a release, in the layout of the community as it then is."""
        earlier = self.community
        compartment, slot = self.admit(release)
        state = self.community.adopt(state, earlier)
        self.community.block(state, compartment)[..., 0, slot] += release.number
        return state

    def is_free(self, guild: Guild, slot: int) -> bool:
        return slot in self._free[guild]

    def free_extinct(self, state: np.ndarray) -> None:
        for guild, slots in self._mutant_slots.items():
            if slots:
                numbers = self.community.by_type(state, guild)
                extinct = sorted(slots.intersection(np.flatnonzero(numbers == 0).tolist()))
                slots.difference_update(extinct)
                self._free[guild] += extinct

    def _place(self, guild: Guild, slot: int, origin: Origin, root: int) -> int:
        placed = self.community.types(guild).placing(
            slot, origin.traits, len(self.origins[guild]), root
        )
        self.origins[guild].append(origin)
        self.community = self.community.with_types(guild, placed)
        return slot
