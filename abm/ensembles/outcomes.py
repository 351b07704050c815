"""What became of each replicate: a row of event times and averages, taken from every step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.definition.system import Guild, Total
from bruchid.abm.ensembles.thresholds import Threshold
from bruchid.abm.running.engine import Engine, Segment
from bruchid.abm.state.community import Community, weighted_sum
from bruchid.abm.state.pedigree import Pedigree

ANY_SPECIES = "any"
MUTANT = "a mutant"
STATISTICS = ("final", "late_mean", "late_cv")


class Event(NamedTuple):
    """Something that may befall a replicate, and its columns in the table of outcomes."""

    kind: str  # extinction, fixation or threshold
    subject: str

    @property
    def happened(self) -> str:
        return f"{self.kind}_{self.subject}"

    @property
    def step(self) -> str:
        """When it happened, or else the last step at which it was known not to have."""
        return f"{self.kind}_{self.subject}_step"

    @property
    def winner(self) -> str:
        return f"{self.kind}_{self.subject}_winner"


@dataclass(frozen=True)
class Population:
    """All stages of one species, so that a step with no adults is not taken for extinction."""

    name: str
    guild: Guild
    species: int | None
    last_release: int
    is_mixed: bool  # The scenario brings in more than one type, so that one can fix.

    def by_type(self, community: Community, states: np.ndarray) -> np.ndarray:
        numbers = community.by_type(states, self.guild)
        if self.species is None:
            return numbers
        return numbers * (community.types(self.guild)["species"] == self.species)


def populations_of(scenario: Scenario) -> list[Population]:
    """The populations that the census counts, and that are founded or released."""
    pedigree = Pedigree(scenario)
    state = pedigree.community.start()
    releases = [r for r in scenario.releases if r.number > 0 and r.step <= scenario.steps]
    for release in releases:
        state = pedigree.release_into(state, release)
    community, targets = pedigree.community, [(r.step, scenario.target_of(r)) for r in releases]
    names: dict[tuple[Guild, int | None], str] = {}
    for column in community.columns:
        if isinstance(column, Total):
            guild = community.compartments[column.compartments[0]].guild
            name = guild if column.species is None else column.name
            names.setdefault((guild, column.species), name)
    populations = []
    for (guild, species), name in names.items():
        steps = [
            step
            for step, (_, into, traits) in targets
            if into == guild and species in (None, traits.get("species"))
        ]
        numbers = Population(name, guild, species, 0, False).by_type(community, state)
        if types := int(np.count_nonzero(numbers)):
            populations.append(Population(name, guild, species, max(steps, default=0), types > 1))
    return populations


def events_of(populations: Sequence[Population]) -> list[Event]:
    names = [population.name for population in populations]
    events = [Event("extinction", name) for name in names + [ANY_SPECIES] * (len(names) > 1)]
    return events + [Event("fixation", p.name) for p in populations if p.is_mixed]


class Observer:
    """Counts the living types in the segments that it is given, row for row with the census."""

    def __init__(self, scenario: Scenario, engine: Engine) -> None:
        self._scenario = scenario
        # A map never reaches zero, so there less than one individual counts as none.
        self._least = (1 - 1e-9) / scenario.size if engine == "map" else 0.0
        self._seen: dict[Population, list[tuple[np.ndarray, ...]]] = {
            population: [] for population in populations_of(scenario)
        }

    def add(self, segment: Segment) -> None:
        for population, seen in self._seen.items():
            numbers = population.by_type(segment.community, segment.numbers)
            numbers = numbers.reshape(-1, numbers.shape[-1])
            total = weighted_sum(numbers, np.ones(numbers.shape[1]))
            lives = total > self._least
            if not population.is_mixed:
                seen.append((lives,))
                continue
            commonest = numbers.argmax(axis=1)
            others = total - numbers[np.arange(len(numbers)), commonest]
            origins = segment.origins[population.guild]
            ids = segment.community.types(population.guild).ids
            names = np.array([origins[id].name or MUTANT for id in ids], dtype=object)
            seen.append((lives, lives & (others <= self._least), names[commonest]))

    def outcomes(
        self, census: pd.DataFrame, thresholds: Iterable[Threshold]
    ) -> dict[str, np.ndarray]:
        """Columns with a row for each replicate of the census."""
        rows = _Rows(census, self._scenario.steps)
        found = {"replicate": census["replicate"].to_numpy()[rows.firsts], "last_step": rows.last}
        losses = []
        for population, seen in self._seen.items():
            lives, *mixture = map(np.concatenate, zip(*seen, strict=True))
            settled = rows.steps >= population.last_release
            # A map may start below one individual and grow. What never arrives is lost at once.
            arrived = np.nan_to_num(rows.first_step(lives), posinf=0)
            lost = rows.first_step(~lives & settled & (rows.steps >= rows.each(arrived)))
            found |= rows.timed(Event("extinction", population.name), lost)
            losses.append(lost)
            if mixture:
                alone, names = mixture
                event = Event("fixation", population.name)
                fixed = rows.first_step(alone & settled & (rows.steps < rows.each(lost)))
                found |= rows.timed(event, fixed, barred=np.isfinite(lost))
                at = rows.firsts + np.where(np.isfinite(fixed), fixed, 0).astype(int)
                found[event.winner] = np.where(np.isfinite(fixed), names[at], None)  # type: ignore[call-overload]
        if len(losses) > 1:
            found |= rows.timed(Event("extinction", ANY_SPECIES), np.min(losses, axis=0))
        for threshold in thresholds:
            if threshold.column in census:
                met = rows.first_step(threshold.is_met(census[threshold.column].to_numpy()))
                found |= rows.timed(Event("threshold", str(threshold)), met)
        for name in census.columns.drop(["replicate", "step"]):
            statistics = rows.statistics(census[name].to_numpy())
            found |= {f"{s}_{name}": v for s, v in zip(STATISTICS, statistics, strict=True)}
        return found


class _Rows:
    """Reductions over each replicate's run of rows, which begins at step 0."""

    def __init__(self, census: pd.DataFrame, horizon: int) -> None:
        self.steps, self._horizon = census["step"].to_numpy(), horizon
        self.firsts = np.flatnonzero(self.steps == 0)
        self._lengths = np.diff(self.firsts, append=len(self.steps))
        self.last = self._lengths - 1

    def each(self, by_replicate: np.ndarray) -> np.ndarray:
        return np.repeat(by_replicate, self._lengths)

    def first_step(self, holds: np.ndarray) -> np.ndarray:
        """Infinite where it never does."""
        return np.minimum.reduceat(np.where(holds, self.steps, np.inf), self.firsts)

    def timed(
        self, event: Event, steps: np.ndarray, barred: np.ndarray | bool = False
    ) -> dict[str, np.ndarray]:
        """Where the event is `barred`, it would not have come by the horizon either."""
        happened = np.isfinite(steps)
        times = np.where(happened, steps, np.where(barred, self._horizon, self.last))
        return {event.happened: happened, event.step: times}

    def statistics(self, values: np.ndarray) -> list[np.ndarray]:
        """The last value, and the mean and coefficient of variation over the run's later half."""
        late = (self.steps > self._horizon // 2) & ~np.isnan(values)
        count = np.add.reduceat(late.astype(float), self.firsts)
        with np.errstate(all="ignore"):
            mean = np.add.reduceat(np.where(late, values, 0), self.firsts) / count
            squares = np.where(late, values - self.each(mean), 0) ** 2
            cv = np.sqrt(np.add.reduceat(squares, self.firsts) / (count - 1)) / np.abs(mean)
        whole = self.last == self._horizon
        columns = (values[self.firsts + self.last], mean, cv)
        return [np.where(whole & np.isfinite(column), column, np.nan) for column in columns]
