"""The types present in a cage, and so the meaning of each number in a state.

A state is one vector: the system's compartments in turn, each with a number for every type of
its guild. The map's state holds densities; the agents' holds counts, which are `size` times those.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.definition.system import GUILDS, Column, Compartment, Guild, Heads, Mean, Total
from bruchid.abm.errors import InputError, unknown_name
from bruchid.abm.state import maps


@dataclass(frozen=True)
class Types:
    """One guild's host lineages or wasp strains, a row each. Never changed in place."""

    names: tuple[str, ...]  # Of the traits.
    traits: np.ndarray  # (type, trait)
    ids: np.ndarray  # Each type's number in the pedigree.
    roots: np.ndarray  # The row of the starting type that each derives from.

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, trait: str) -> np.ndarray:
        """One trait of every type."""
        if trait not in self.names:
            raise unknown_name("trait", trait, self.names)
        return np.ascontiguousarray(self.traits[:, self.names.index(trait)])

    def row(self, slot: int) -> dict[str, float]:
        return dict(zip(self.names, self.traits[slot].tolist(), strict=False))

    def placing(self, slot: int, traits: Mapping[str, float], id: int, root: int) -> Types:
        """A copy with this type in `slot`, which may be one past the end."""
        size = max(len(self), slot + 1)
        table = np.zeros((size, self.traits.shape[1]))
        ids, roots = np.zeros(size, np.int64), np.zeros(size, np.int64)
        table[: len(self)], ids[: len(self)], roots[: len(self)] = self.traits, self.ids, self.roots
        table[slot, : len(self.names)] = [traits[name] for name in self.names]
        ids[slot], roots[slot] = id, root
        return Types(self.names, table, ids, roots)

    @classmethod
    def of(cls, names: tuple[str, ...], rows: list[Mapping[str, float]]) -> Types:
        table = np.array([[row[name] for name in names] or [0.0] for row in rows], dtype=float)
        return cls(names, table, np.arange(len(rows)), np.arange(len(rows)))


@dataclass(frozen=True)
class Community:
    """A scenario with a fixed list of types: the layout of a state, its census, and its map."""

    scenario: Scenario
    hosts: Types
    wasps: Types

    @classmethod
    def founding(cls, scenario: Scenario) -> Community:
        """The system's starting types, before any release."""
        hosts, wasps = (
            Types.of(scenario.system.traits(guild), [k.traits for k in scenario.kinds(guild)])
            for guild in GUILDS
        )
        return cls(scenario, hosts, wasps)

    def types(self, guild: Guild) -> Types:
        return self.hosts if guild == "hosts" else self.wasps

    def with_types(self, guild: Guild, types: Types) -> Community:
        hosts, wasps = (types, self.wasps) if guild == "hosts" else (self.hosts, types)
        return Community(self.scenario, hosts, wasps)

    @cached_property
    def compartments(self) -> dict[str, Compartment]:
        listed = self.scenario.system.compartments(self.scenario.parameters)
        return {compartment.name: compartment for compartment in listed}

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return tuple(self.scenario.system.columns(self.scenario.parameters))

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each compartment lies in a state."""
        blocks, first = {}, 0
        for name, compartment in self.compartments.items():
            width = compartment.classes * len(self.types(compartment.guild))
            blocks[name] = slice(first, first + width)
            first += width
        return blocks

    @cached_property
    def dimension(self) -> int:
        return max(block.stop for block in self.blocks.values())

    def block(self, states: np.ndarray, compartment: str) -> np.ndarray:
        """A view of one compartment in `states`, as (..., class, type)."""
        described = self.compartments[compartment]
        shape = (*states.shape[:-1], described.classes, len(self.types(described.guild)))
        return states[..., self.blocks[compartment]].reshape(shape)

    def places(self, guild: Guild, slot: int) -> np.ndarray:
        """Every place in a state that belongs to one type."""
        every = np.arange(self.dimension)
        parts = [self.block(every, name)[:, slot] for name in self.members(guild)]
        return np.concatenate(parts) if parts else every[:0]

    def members(self, guild: Guild) -> list[str]:
        return [name for name, described in self.compartments.items() if described.guild == guild]

    def by_type(self, states: np.ndarray, guild: Guild) -> np.ndarray:
        """The number of each type in all of a guild's compartments, as (..., type)."""
        numbers = np.zeros((*states.shape[:-1], len(self.types(guild))))
        for name in self.members(guild):
            numbers += self.block(states, name).sum(axis=-2)
        return numbers

    def start(self) -> np.ndarray:
        """The system's densities at step 0, before any release."""
        state = np.zeros(self.dimension)
        for name, given in self.scenario.system.start(self.scenario.parameters).items():
            if name not in self.blocks:
                raise InputError(f"start() names {name!r}, which is not a compartment.")
            densities = np.asarray(given, dtype=float)
            if densities.ndim == 0:
                self.block(state, name)[0, 0] = densities
            else:
                rows = np.atleast_2d(densities)
                self.block(state, name)[: rows.shape[0], : rows.shape[1]] = rows
        return state

    def adopt(self, states: np.ndarray, earlier: Community) -> np.ndarray:
        """States of `earlier` in this layout, which has the same types and perhaps more."""
        adopted = np.zeros((*states.shape[:-1], self.dimension))
        for name in self.blocks:
            old = earlier.block(states, name)
            self.block(adopted, name)[..., : old.shape[-1]] = old
        return adopted

    def weights(self, column: Total | Mean) -> np.ndarray:
        """1 at each place of a state that the column counts, else 0."""
        counted = np.zeros(self.dimension)
        for name in column.compartments:
            types = self.types(self.compartments[name].guild)
            chosen = True if column.species is None else types["species"] == column.species
            self.block(counted, name)[:] = chosen
        return counted

    def trait_at_places(self, column: Mean) -> np.ndarray:
        """The column's trait at each place of a state that it counts, else 0."""
        values = np.zeros(self.dimension)
        for name in column.compartments:
            self.block(values, name)[:] = self.types(self.compartments[name].guild)[column.trait]
        return values * self.weights(column)

    def census(
        self, states: np.ndarray, heads: np.ndarray | None = None, size: float = 1.0
    ) -> dict[str, np.ndarray]:
        """The census columns of `states`. `heads` has the count in each compartment."""
        census = {}
        for column in self.columns:
            if isinstance(column, Heads):
                place = list(self.compartments).index(column.of)
                missing = np.full(states.shape[:-1], np.nan)
                census[column.name] = missing if heads is None else heads[..., place] / size
                continue
            total = weighted_sum(states, self.weights(column))
            if isinstance(column, Total):
                census[column.name] = total / size
            else:
                summed = weighted_sum(states, self.trait_at_places(column))
                empty = np.full_like(total, np.nan)
                census[column.name] = np.divide(summed, total, out=empty, where=total > 0)
        return census

    @cached_property
    def compiled(self) -> maps.CompiledMap:
        system, p = self.scenario.system, self.scenario.parameters
        return maps.CompiledMap(
            maps.map_address(system),
            maps.scalar_values(p),
            self.hosts.traits,
            self.wasps.traits,
            np.ascontiguousarray(system.table(p), dtype=float),
        )

    def step(self, states: np.ndarray) -> np.ndarray:
        """The map's next state, for one state or any array of them."""
        return maps.advance_each(self.compiled, self._rows(states)).reshape(np.shape(states))

    def iterate(self, states: np.ndarray, steps: int) -> np.ndarray:
        """The map's orbit from one state, or from each of many, as (..., step, state)."""
        orbits = maps.iterate(self.compiled, self._rows(states), steps)
        return orbits.reshape(*np.shape(states)[:-1], steps + 1, self.dimension)

    def _rows(self, states: np.ndarray) -> np.ndarray:
        # Compiled maps do not check their bounds.
        if np.shape(states)[-1] != self.dimension:
            raise ValueError(f"a state has {self.dimension} numbers, not {np.shape(states)[-1]}")
        return np.ascontiguousarray(states, dtype=float).reshape(-1, self.dimension)


def weighted_sum(states: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """states @ weights, summed in a fixed order so that no bit depends on the batch's shape."""
    rows = np.ascontiguousarray(states, dtype=float).reshape(-1, weights.size)
    return maps.dot_each(rows, weights).reshape(states.shape[:-1])
