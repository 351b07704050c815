"""Individuals as rows of typed arrays."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.definition.system import Guild


class Fate(IntEnum):
    """What has become of an individual. Stages pass over all but the living."""

    ALIVE = 0
    UNHATCHED = 1
    LOST_CONTEST = 2
    CROWDED_OUT = 3
    PARASITISED = 4
    EATEN = 5
    DIED = 6
    REMOVED = 7


# Weights are whole multiples of this, so their sums are exact in any order.
WEIGHT_UNIT = 2.0**-24

# The columns that follow an individual into a later cohort, and what they are where absent.
_CARRIED = {"weight": np.float64(1), "group": np.int32(0)}


class Cohort:
    """Individuals of one guild and stage. `cohort["bean"]` is a column, with a row for each.

    All have `lineage`, the slot of the individual's type, and `fate`. Stages add `mother` (a row
    of `mothers`), `bean`, `contest`, `parasitoid` (a strain's slot, or -1), `weight` (what the
    individual counts for) and `group` (its class in the compartment).
    """

    def __init__(
        self,
        guild: Guild,
        lineage: np.ndarray,
        *,
        mothers: Cohort | None = None,
        beans: int = 0,
        **columns: np.ndarray,
    ) -> None:
        self.guild = guild
        self.columns = {"lineage": np.asarray(lineage, np.int32), **columns}
        if "fate" not in columns:
            self.columns["fate"] = np.zeros(len(lineage), np.uint8)
        self.mothers = mothers
        self.beans = beans
        self.moved_on = False  # Its living were copied into a later cohort.

    def __len__(self) -> int:
        """The number of rows, living or not."""
        return len(self.columns["fate"])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def __setitem__(self, column: str, values: np.ndarray) -> None:
        if len(values) != len(self):
            raise ValueError(f"{column} has {len(values)} values for {len(self)} individuals")
        self.columns[column] = values

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    @property
    def alive(self) -> int:
        """How many are living."""
        return int(_count_living(self.columns["fate"]))

    def remove_living(self) -> None:
        self["fate"][self["fate"] == 0] = Fate.REMOVED

    def tally(self, types: int, classes: int = 1) -> np.ndarray:
        """The summed weight of the living, for each type in each class in turn."""
        columns = self.columns
        places, fates = columns["lineage"], columns["fate"]
        if classes > 1 and "group" in columns:
            places = places + columns["group"] * types
        if "weight" in columns:
            return _sum_weights(places, fates, columns["weight"], types * classes)
        return _count(places, fates, types * classes)

    def survivors(self, *keep: str) -> Cohort:
        """The living as a new cohort, with their lineage, weight, group and the columns `keep`."""
        self.moved_on = True
        return self._without(self.columns["fate"], keep)

    def split(self, chosen: np.ndarray) -> tuple[Cohort, Cohort]:
        """The living of the types for which `chosen` is true, and the other living."""
        self.moved_on = True
        fates, member = self.columns["fate"], chosen.take(self.columns["lineage"])
        return self._without(fates | ~member), self._without(fates | member)

    @classmethod
    def join(cls, parts: Sequence[Cohort]) -> Cohort:
        """The living of several cohorts as one, with their lineage, weight and group."""
        living = [part.survivors() for part in parts]
        columns: dict[str, Any] = {}
        for name, default in _CARRIED.items():
            if any(name in part.columns for part in living):
                filled = [p[name] if name in p else np.full(len(p), default) for p in living]
                columns[name] = np.concatenate(filled)
        return cls(parts[0].guild, np.concatenate([p["lineage"] for p in living]), **columns)

    def _without(self, left_out: np.ndarray, keep: Sequence[str] = ()) -> Cohort:
        """A new cohort of the rows at which `left_out` is 0."""
        columns = self.columns
        kept = [name for name in (*_CARRIED, *keep) if name in columns]
        if not kept:
            return Cohort(self.guild, _compress(columns["lineage"], left_out))
        rows = rows_with(left_out, 0)
        taken = {name: columns[name].take(rows) for name in kept}
        return Cohort(self.guild, columns["lineage"].take(rows), **taken)


@kernel
def rows_with(column: np.ndarray, value: int) -> np.ndarray:
    rows = np.empty(column.size + 1, np.int64)
    found = np.uint64(0)
    for row in range(column.size):
        # Writing always and advancing sometimes avoids a branch on a coin toss.
        rows[found] = row
        found += np.uint64(column[row] == value)
    return rows[:found]


@kernel
def _compress(lineage: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    kept = np.empty(lineage.size + 1, np.int32)
    found = np.uint64(0)
    for row in range(lineage.size):
        kept[found] = lineage[row]
        found += np.uint64(left_out[row] == 0)
    return kept[:found]


@kernel
def _count_living(fates: np.ndarray) -> int:
    living = 0
    for row in range(fates.size):
        living += fates[row] == 0
    return living


@kernel
def _count(places: np.ndarray, fates: np.ndarray, width: int) -> np.ndarray:
    counts = np.zeros(width)
    if width == 1:
        counts[0] = _count_living(fates)
        return counts
    # Neighbours are often of one type. In separate lanes, they need not wait for each other's sum.
    lanes = np.zeros((4, width), np.int64)
    for row in range(places.size):
        lanes[row & 3, np.uint64(places[row])] += fates[row] == 0
    for place in range(width):
        counts[place] = lanes[0, place] + lanes[1, place] + lanes[2, place] + lanes[3, place]
    return counts


@kernel
def _sum_weights(
    places: np.ndarray, fates: np.ndarray, weights: np.ndarray, width: int
) -> np.ndarray:
    sums = np.zeros(width)
    for row in range(places.size):
        if fates[row] == 0:
            sums[places[row]] += weights[row]
    return sums
