"""Individuals as rows of typed arrays."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from bruchid.abm.compiling import kernel
from bruchid.abm.system import Guild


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
        return len(self) - int(np.count_nonzero(self["fate"]))

    def remove_living(self) -> None:
        self["fate"][self["fate"] == 0] = Fate.REMOVED

    def tally(self, types: int, classes: int = 1) -> np.ndarray:
        """The summed weight of the living, for each type in each class in turn."""
        lineage = self["lineage"]
        places = lineage + self["group"] * types if classes > 1 and "group" in self else lineage
        if "weight" in self:
            return _sum_weights(places, self["fate"], self["weight"], types * classes)
        if types * classes == 1:
            return np.array([self.alive], dtype=float)
        return _count(places, self["fate"], types * classes)

    def survivors(self, *keep: str) -> Cohort:
        """The living as a new cohort, with their lineage, weight, group and the columns `keep`."""
        self.moved_on = True
        rows = rows_with(self["fate"], Fate.ALIVE.value)
        kept = [name for name in ("weight", "group", *keep) if name in self]
        columns = {name: self[name].take(rows) for name in kept}
        return Cohort(self.guild, self["lineage"].take(rows), **columns)

    def split(self, chosen: np.ndarray) -> tuple[Cohort, Cohort]:
        """The living of the types for which `chosen` is true, and the other living."""
        living = self.survivors()
        member = chosen[living["lineage"]]
        first, second = (
            Cohort(self.guild, **{name: column[rows] for name, column in living.columns.items()})
            for rows in (member, ~member)
        )
        return first, second

    @classmethod
    def join(cls, parts: Sequence[Cohort]) -> Cohort:
        """The living of several cohorts as one, with their lineage, weight and group."""
        living = [part if part.alive == len(part) else part.survivors() for part in parts]
        for part in parts:
            part.moved_on = True
        columns: dict[str, Any] = {}
        for name, default in (("weight", np.float64(1)), ("group", np.int32(0))):
            if any(name in part for part in living):
                filled = [p[name] if name in p else np.full(len(p), default) for p in living]
                columns[name] = np.concatenate(filled)
        return cls(parts[0].guild, np.concatenate([p["lineage"] for p in living]), **columns)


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
def _count(places: np.ndarray, fates: np.ndarray, width: int) -> np.ndarray:
    counts = np.zeros(width, np.int64)
    for row in range(places.size):
        counts[np.uint64(places[row])] += fates[row] == 0
    return counts.astype(np.float64)


@kernel
def _sum_weights(
    places: np.ndarray, fates: np.ndarray, weights: np.ndarray, width: int
) -> np.ndarray:
    sums = np.zeros(width)
    for row in range(places.size):
        if fates[row] == 0:
            sums[places[row]] += weights[row]
    return sums
