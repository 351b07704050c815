"""Individuals as rows of typed arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from bruchid.abm.definition.system import Guild
from bruchid.abm.population.rows import (
    count_by_place,
    count_living,
    count_zeros,
    interleave,
    look_up,
    rows_of_cages,
    rows_where_zero,
    weigh_by_place,
)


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

# The columns that follow any individual into a later cohort, and what they are where absent.
_ALWAYS_CARRIED = {"weight": np.array(1.0), "group": np.array(0, np.int32)}


class Cohort:
    """Individuals of one guild and stage. `cohort["bean"]` is a column, with a row for each.

    All have `lineage`, the slot of the individual's type, and `fate`. Stages add `mother` (a row
    of `mothers`), `bean`, `contest`, `parasitoid` (a strain's slot, or -1), `weight` (what the
    individual counts for) and `group` (its class in the compartment).

    In a batch, a cohort holds the rows of each cage in turn, and beans are numbered through all
    the cages' trays. `offsets` and `bean_offsets` say where each cage's begin, and the last's end.
    """

    moved_on = False  # Its living were copied into a later cohort.
    mothers: Cohort | None = None
    beans = 0
    bean_offsets: np.ndarray | None = None
    carried: Mapping[str, np.ndarray] = _ALWAYS_CARRIED

    def __init__(
        self,
        guild: Guild,
        lineage: np.ndarray,
        *,
        mothers: Cohort | None = None,
        beans: int = 0,
        **columns: np.ndarray,
    ) -> None:
        self.guild, self.mothers, self.beans = guild, mothers, beans
        self.columns = {"lineage": np.asarray(lineage, np.int32)}
        self.columns["fate"] = np.zeros(len(lineage), np.uint8)
        self.offsets = np.array([0, len(lineage)], np.int64)
        for name, values in columns.items():
            self[name] = values

    @classmethod
    def of_cages(cls, guild: Guild, offsets: np.ndarray, columns: dict[str, np.ndarray]) -> Cohort:
        """The rows of many cages. `columns` has `lineage`, and is neither copied nor checked."""
        cohort = cls.__new__(cls)
        cohort.guild, cohort.offsets, cohort.columns = guild, offsets, columns
        if "fate" not in columns:
            columns["fate"] = np.zeros(len(columns["lineage"]), np.uint8)
        return cohort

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
        """How many are living, in all its cages together."""
        return int(count_zeros(self.columns["fate"]))

    @property
    def lengths(self) -> np.ndarray:
        """The number of rows in each cage."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def trays(self) -> np.ndarray:
        """The offsets of the beans."""
        return np.array([0, self.beans]) if self.bean_offsets is None else self.bean_offsets

    def remove_living(self) -> None:
        self["fate"][self["fate"] == 0] = Fate.REMOVED

    def declare(self, defaults: Mapping[str, np.ndarray]) -> None:
        """Carry these columns into later cohorts, and fill in those that it lacks."""
        self.carried = {**self.carried, **defaults}
        for name, default in defaults.items():
            self.columns[name] = self._column_or(name, default)

    def for_each(self, values: Any) -> np.ndarray:
        """Each row's own value, from one number, or from values by type, by cage or by both."""
        table = np.array(values, float, ndmin=2, order="C")
        if table.ndim > 2 or len(table) not in (1, len(self.offsets) - 1):
            raise ValueError(f"values of shape {table.shape} are neither by type nor by cage")
        return look_up(self.offsets, table, self.columns["lineage"])

    def tally(self, types: int, classes: int = 1) -> np.ndarray:
        """The summed weight of the living, for each type in each class in turn."""
        return self.tallies(types, classes).sum(axis=0)

    def tallies(self, types: int, classes: int = 1) -> np.ndarray:
        """The same with a row for each cage."""
        columns, width = self.columns, types * classes
        places, fates = columns["lineage"], columns["fate"]
        if classes > 1 and "group" in columns:
            places = places + columns["group"] * types
        if "weight" in columns:
            return weigh_by_place(self.offsets, places, fates, columns["weight"], width)
        if width == 1:
            return count_living(self.offsets, fates)
        return count_by_place(self.offsets, places, fates, width)

    def survivors(self, *keep: str) -> Cohort:
        """The living as a new cohort, with the columns that are carried and those in `keep`."""
        self.moved_on = True
        rows, offsets = rows_where_zero(self.offsets, self.columns["fate"])
        return self.select(rows, offsets, keep)

    def split(self, chosen: np.ndarray) -> tuple[Cohort, Cohort]:
        """The living of the types for which `chosen` is true, and the other living."""
        self.moved_on = True
        fates, member = self.columns["fate"], self.for_each(chosen) != 0
        return (
            self.select(*rows_where_zero(self.offsets, fates | ~member)),
            self.select(*rows_where_zero(self.offsets, fates | member)),
        )

    def select(self, rows: np.ndarray, offsets: np.ndarray, keep: Sequence[str] = ()) -> Cohort:
        """A new cohort of these rows, whose `offsets` say which are in which cage."""
        columns = self.columns
        taken = {"lineage": columns["lineage"].take(rows)}
        for name in (*self.carried, *keep):
            if name in columns:
                taken[name] = columns[name].take(rows, axis=0)
        cohort = Cohort.of_cages(self.guild, offsets, taken)
        cohort.carried = self.carried
        return cohort

    @classmethod
    def join(cls, parts: Sequence[Cohort]) -> Cohort:
        """The living of several cohorts as one, with the columns that are carried."""
        return cls._joined(parts, with_dead=False)

    @classmethod
    def pool(cls, parts: Sequence[Cohort]) -> Cohort:
        """The same with all their rows, living or not."""
        return cls._joined(parts, with_dead=True)

    def take_cages(self, cages: np.ndarray) -> Cohort:
        """A copy of these cages' rows, whole. A cage may be named more than once."""
        rows, offsets = rows_of_cages(self.offsets, cages)
        taken = self.select(rows, offsets, list(self.columns))

        def renumber(column: str, before: np.ndarray, after: np.ndarray) -> None:
            if column in taken:
                shifts = (after[:-1] - before[cages]).astype(taken[column].dtype)
                taken[column] += shifts.repeat(taken.lengths)

        if self.mothers is not None:
            taken.mothers = self.mothers.take_cages(cages)
            renumber("mother", self.mothers.offsets, taken.mothers.offsets)
        if self.beans or self.bean_offsets is not None:
            taken.bean_offsets = trays = rows_of_cages(self.trays, cages)[1]
            taken.beans = int(trays[-1])
            renumber("bean", self.trays, trays)
        return taken

    @classmethod
    def _joined(cls, parts: Sequence[Cohort], *, with_dead: bool) -> Cohort:
        carried = parts[0].carried
        for part in parts:
            if len(part.offsets) != len(parts[0].offsets) or part.offsets[-1] != len(part):
                raise ValueError("only cohorts of the same cages can be joined")
            part.moved_on = True
            carried = carried if part.carried is carried else {**carried, **part.carried}
        fates = np.concatenate([part.columns["fate"] for part in parts])
        offsets = np.array([part.offsets for part in parts])
        rows, starts = interleave(offsets, np.zeros_like(fates) if with_dead else fates)
        columns = {
            "lineage": np.concatenate([part.columns["lineage"] for part in parts]).take(rows)
        }
        if with_dead:
            columns["fate"] = fates.take(rows)
        for name, default in carried.items():
            if any(name in part.columns for part in parts):
                whole = np.concatenate([part._column_or(name, default) for part in parts])
                columns[name] = whole.take(rows, axis=0)
        joined = cls.of_cages(parts[0].guild, starts, columns)
        joined.carried = carried
        return joined

    def _column_or(self, name: str, default: np.ndarray) -> np.ndarray:
        if name in self.columns:
            return self.columns[name]
        return np.full((len(self), *default.shape), default)
