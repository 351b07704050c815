"""One replicate's living individuals, advanced a stage or a step at a time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bruchid.abm.definition.scenario import Release, Scenario
from bruchid.abm.definition.system import Guild
from bruchid.abm.errors import Explosion, InputError
from bruchid.abm.population.cohort import Cohort
from bruchid.abm.population.founders import draw_founders
from bruchid.abm.sampling import streams
from bruchid.abm.state import limits
from bruchid.abm.state.community import Community, Types
from bruchid.abm.state.pedigree import Pedigree


class Cage:
    """What a life cycle works on. `cage["hosts"]` is a cohort.

    Each compartment has the cohort of its name. A life cycle may store others, such as this
    step's larvae, for agents to show; they are cleared when the next step begins.
    """

    def __init__(
        self, scenario: Scenario, seed: int, replicate: int = 0, *, ceiling: int | None = None
    ) -> None:
        require_agents(scenario)
        self.scenario, self.seed, self.replicate = scenario, seed, replicate
        self.size = scenario.size
        self.ceiling = ceiling or limits.ceiling(scenario)
        self.pedigree = Pedigree(scenario)
        self.cohorts: dict[str, Cohort] = {}
        self.notes: dict[str, Any] = {}  # What a life cycle keeps for onlookers.
        self.step = 0  # Of the last census, or of the one being made while stages run.
        self.stage: str | None = None  # The last stage done, while a step is under way.
        self.drawn = 0  # Eggs so far.
        self._stages: Iterator[str] | None = None
        self._uses: dict[str, int] = {}
        self._mutants: list[tuple[Guild, int, int]] = []
        self._found()
        self.state = self._count()
        # What the last step led to, in the layout that it began with, before any release.
        self.reached = self.state
        self._make_releases()

    def __getitem__(self, name: str) -> Cohort:
        return self.cohorts[name]

    def __setitem__(self, name: str, cohort: Cohort) -> None:
        self.cohorts[name] = cohort

    @property
    def community(self) -> Community:
        return self.pedigree.community

    @property
    def hosts(self) -> Types:
        """The host lineages: `cage.hosts["q"]` has each one's trait."""
        return self.pedigree.community.hosts

    @property
    def wasps(self) -> Types:
        return self.pedigree.community.wasps

    def densities(self, name: str) -> np.ndarray:
        """The living of each type in a cohort, per unit of size."""
        cohort = self.cohorts[name]
        return cohort.tally(len(self.community.types(cohort.guild))) / self.size

    def density(self, name: str) -> float:
        """The living in a cohort, per unit of size."""
        cohort = self.cohorts[name]
        return float(self.densities(name).sum()) if "weight" in cohort else cohort.alive / self.size

    def stream(self, decision: str) -> np.uint64:
        """The random stream of a named decision. Asking again in a step gives a fresh one."""
        use = self._uses.get(decision, 0)
        self._uses[decision] = use + 1
        return streams.stream(self.seed, self.replicate, self.step, decision, use)

    def generator(self, decision: str) -> np.random.Generator:
        """A NumPy generator on a decision's stream."""
        return streams.generator(self.stream(decision))

    def make_room(self, individuals: float) -> None:
        """Call before drawing about this many, so that an explosion stops the run in good order."""
        if not individuals <= self.ceiling:
            raise Explosion(f"step {self.step} would draw more than {self.ceiling:,} individuals")

    def add_mutant(self, guild: Guild, parent: int, traits: Mapping[str, float]) -> int:
        slot = self.pedigree.add_mutant(guild, parent, traits, self.step)
        self._mutants.append((guild, slot, parent))
        return slot

    def run_stage(self) -> str | None:
        """Run the next stage and return its name. After the last, take the census: None."""
        if self._stages is None:
            self._begin_step()
        assert self._stages is not None
        self.stage = next(self._stages, None)
        if self.stage is None:
            self._stages = None
            self._end_step()
        return self.stage

    def run_step(self) -> None:
        """Finish the step that is under way, or run a whole one."""
        while self.run_stage() is not None:
            pass

    def release(self, release: Release) -> None:
        """Add individuals now, between steps."""
        name, slot = self.pedigree.admit(release)
        count = max(round(release.number * self.size), int(release.number > 0))
        self.make_room(count)
        newcomers = Cohort(self[name].guild, np.full(count, slot))
        self[name] = Cohort.join([self[name], newcomers])
        self.recount()

    def recount(self) -> None:
        """Bring `state` up to date after individuals were changed from outside."""
        self.state = self._count()

    def heads(self) -> np.ndarray:
        return np.array([self.cohorts[name].alive for name in self.community.compartments], float)

    def census(self) -> dict[str, float]:
        counted = self.community.census(self.state, self.heads(), self.size)
        return {name: float(value) for name, value in counted.items()}

    def _found(self) -> None:
        community = self.community
        founders = draw_founders(community, self.seed, np.array([self.replicate]))[0]
        for name, compartment in community.compartments.items():
            counts = community.block(founders, name).astype(np.int64)
            places = np.repeat(np.arange(counts.size, dtype=np.int32), counts.ravel())
            group, lineage = np.divmod(places, counts.shape[1])
            columns = {"group": group} if compartment.classes > 1 else {}
            self[name] = Cohort(compartment.guild, lineage, mothers=None, beans=0, **columns)

    def _begin_step(self) -> None:
        self.pedigree.free_extinct(self.state)
        self._began_with = self.community
        self.cohorts = {name: self.cohorts[name] for name in self.community.compartments}
        for cohort in self.cohorts.values():
            # Or each generation would keep all its ancestors in memory.
            if cohort.mothers is not None:
                cohort.mothers.mothers = None
        self.step += 1
        self._uses.clear()
        self._mutants.clear()
        self._stages = iter(self.scenario.system.life_cycle(self, self.scenario.parameters))

    def _end_step(self) -> None:
        self.reached = self.state = self._count()
        if self.community is not self._began_with:
            self.reached = self._without_mutation()
        self._make_releases()

    def _without_mutation(self) -> np.ndarray:
        """The state with this step's mutants counted as their parents, as the map counts them."""
        community, folded = self.community, self.state.copy()
        for guild, slot, parent in reversed(self._mutants):
            for name in community.members(guild):
                block = community.block(folded, name)
                block[:, parent] += block[:, slot]
                block[:, slot] = 0
        earlier = self._began_with
        parts = [
            community.block(folded, name)[:, : len(earlier.types(compartment.guild))].ravel()
            for name, compartment in earlier.compartments.items()
        ]
        return np.concatenate(parts)

    def _make_releases(self) -> None:
        for release in self.scenario.releases:
            if release.step == self.step:
                self.release(release)

    def _count(self) -> np.ndarray:
        community = self.community
        return np.concatenate(
            [
                self.cohorts[name].tally(len(community.types(described.guild)), described.classes)
                for name, described in community.compartments.items()
            ]
        )


def require_agents(scenario: Scenario) -> None:
    if not scenario.system.has_agents:
        raise InputError(
            f"{scenario.system.name} has a map but no life_cycle, so it has no agents. "
            "Write one, or use the map as the engine."
        )
