"""A few mutants among individuals: whether they die out, establish or take over."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.definition.system import Guild
from bruchid.abm.errors import Explosion, InputError
from bruchid.abm.population.cage import Cage
from bruchid.abm.population.cohort import Cohort
from bruchid.analysis.dynamics.attractor import Attractor
from bruchid.analysis.dynamics.settling import releases_in_order
from bruchid.analysis.evolution.traits import add_type, release_of, same_species

LOST, FIXED, UNDECIDED, EXPLODED = "lost", "fixed", "undecided", "exploded"
ESTABLISHED_AT = 20  # Times the number released.
SETTLING_IN = 10  # Steps that residents get to take on their own variation.


class Proportion(NamedTuple):
    """A share of replicates, with its 95% Wilson interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, successes: int, trials: int) -> "Proportion":
        interval = binomtest(successes, trials).proportion_ci(method="wilson")
        return cls(successes / trials, float(interval.low), float(interval.high))

    def __str__(self) -> str:
        return f"{self.estimate:.1%} (95% interval {self.low:.1%} to {self.high:.1%})"


class Trial(NamedTuple):
    fate: str
    established: bool
    residents: float  # Of the mutant's species, when it came.
    numbers: list[float]  # Of the mutant, at each step.


@dataclass(frozen=True)
class Introduction:
    """Mutants let into a cage that holds the residents of an attractor."""

    scenario: Scenario
    attractor: Attractor
    guild: Guild
    traits: Mapping[str, float]
    number: int
    steps: int

    def run(self, seed: int, replicate: int) -> Trial:
        cage = self._residents(seed, replicate)
        slot = add_type(cage.pedigree, self.guild, "mutant", self.traits)
        name = cage.pedigree.origins[self.guild][-1].name
        arriving = self.number / cage.size
        cage.release(release_of(cage.community, self.guild, name, self.traits, arriving))
        kin = same_species(cage.community, self.guild, slot)
        others = kin[kin != slot]
        numbers: list[float] = []
        established, residents = False, 0.0
        while True:
            by_type = cage.community.by_type(cage.state, self.guild)
            mutants, rest = float(by_type[slot]), float(by_type[others].sum())
            residents = residents if numbers else rest
            numbers.append(mutants)
            # With no residents to replace, a mutant has taken over once it is established.
            established |= mutants >= ESTABLISHED_AT * self.number
            if mutants == 0:
                return Trial(LOST, established, residents, numbers)
            if rest == 0 and (residents > 0 or established):
                return Trial(FIXED, True, residents, numbers)
            if len(numbers) > self.steps:
                return Trial(UNDECIDED, established, residents, numbers)
            try:
                cage.run_step()
            except Explosion:
                return Trial(EXPLODED, established, residents, numbers)

    def _residents(self, seed: int, replicate: int) -> Cage:
        """A cage stocked from a random state of the attractor, with no mutation or release."""
        changes = {"evolution.mutation_chance": 0} if self.scenario.evolution else {}
        cage = Cage(self.scenario.replace(changes, releases=[]), seed, replicate)
        for release in releases_in_order(self.scenario):
            cage.pedigree.admit(release)
        generator = cage.generator("residents")
        expected = generator.choice(self.attractor.states) * cage.size
        counts = np.floor(np.maximum(expected, 0) + generator.random(expected.size))
        try:
            cage.make_room(counts.sum())
            for name, compartment in cage.community.compartments.items():
                block = cage.community.block(counts, name).astype(np.int64)
                group, lineage = np.indices(block.shape, np.int32).reshape(2, -1)
                classes = {"group": group.repeat(block.ravel())} if len(block) > 1 else {}
                rows = lineage.repeat(block.ravel())
                cage[name] = Cohort(compartment.guild, rows, mothers=None, beans=0, **classes)
            cage.recount()
            for _ in range(SETTLING_IN):
                cage.run_step()
            cage.make_room(self.number)
        except Explosion:
            raise InputError(
                f"the residents or the mutants pass the ceiling of {cage.ceiling:,} individuals. "
                "Lower the size or the number of mutants, or raise the setting `ceiling`."
            ) from None
        return cage


def tabulate(trials: list[Trial]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each replicate, and the number of mutants at each of its steps."""
    lengths = np.array([len(trial.numbers) for trial in trials])
    fates = pd.DataFrame([trial[:3] for trial in trials], columns=list(Trial._fields[:3]))
    courses = {
        "replicate": np.repeat(np.arange(len(trials)), lengths),
        "step": np.concatenate([np.arange(length) for length in lengths]),
        "mutants": np.concatenate([trial.numbers for trial in trials]),
    }
    return fates.assign(steps=lengths - 1).reset_index(names="replicate"), pd.DataFrame(courses)
