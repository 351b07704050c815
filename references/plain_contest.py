"""`contest` in plain Mesa, with one Python object for each bean, larva and adult.

This is the specification. It shares only the parameters with the fast code, whose distributions
the tests hold against it. It is also the benchmarks' baseline.
"""

import math
from typing import Any

import mesa

from bruchid.scenarios.contest.parameters import ContestParameters, initial_frequencies


class Adult(mesa.Agent):
    def __init__(self, model: "PlainContest", genotype: int, weight: float = 1.0) -> None:
        super().__init__(model)
        self.genotype, self.weight = genotype, weight
        self.q = genotype / (model.p.genotypes - 1)

    def lay(self, beans: list["Bean"]) -> None:
        p, random = self.model.p, self.random
        eggs = int(self.model.rng.poisson(p.fecundity * self.weight))
        self.model.eggs += eggs
        for bean in random.choices(beans, k=eggs):
            contest = random.random() < self.q
            if random.random() < (p.contest_hatch if contest else p.scramble_hatch):
                bean.larvae.append(Larva(self.model, self.genotype, contest))


class Larva(mesa.Agent):
    def __init__(self, model: "PlainContest", genotype: int, contest: bool) -> None:
        super().__init__(model)
        self.genotype, self.contest = genotype, contest
        self.weight, self.attacked = 1.0, False

    def meet_wasps(self, mean_attacks: float) -> int:
        """The wasps that it yields. Its weight counts here as it does in laying."""
        self.attacked = mean_attacks > 0 and self.model.rng.poisson(mean_attacks) > 0
        if not self.attacked:
            return 0
        return math.floor(self.model.p.wasp_survival * self.weight + self.random.random())

    def emerge(self) -> None:
        p, genotype = self.model.p, self.genotype
        if self.attacked or self.random.random() < p.mortality:
            return
        if self.random.random() < p.mutation_rate:
            genotype = min(max(genotype + self.random.choice((-1, 1)), 0), p.genotypes - 1)
        Adult(self.model, genotype, self.weight)


class Bean(mesa.Agent):
    def __init__(self, model: "PlainContest") -> None:
        super().__init__(model)
        self.larvae: list[Larva] = []

    def contest(self) -> None:
        rivals = [larva for larva in self.larvae if larva.contest]
        if rivals:
            winner, roomy = self.random.choice(rivals), self.model.p.bean_size > 1
            self.keep([x for x in self.larvae if x is winner or (roomy and not x.contest)])

    def scramble(self) -> None:
        p = self.model.p
        winners = [larva for larva in self.larvae if larva.contest]
        crowd = [larva for larva in self.larvae if not larva.contest]
        if crowd:
            factor = math.exp(-p.crowding * (len(crowd) / (p.bean_size - len(winners)) - 1))
            for larva in crowd:
                larva.weight = max(factor, 1.0)
            self.keep(winners + [larva for larva in crowd if self.random.random() < factor])

    def keep(self, survivors: list[Larva]) -> None:
        for larva in set(self.larvae).difference(survivors):
            larva.remove()
        self.larvae = survivors


class PlainContest(mesa.Model):
    """Keywords are the parameters of `contest`; `beans` is rounded to a whole number."""

    def __init__(self, rng: int | None = None, **parameters: Any) -> None:
        super().__init__(rng=rng)
        self.p = p = ContestParameters(**parameters)
        self.beans = [Bean(self) for _ in range(round(p.beans))]
        self.wasps, self.eggs = round(p.initial_wasps), 0
        shares = initial_frequencies(p.genotypes, p.initial_q)
        for genotype in self.random.choices(range(p.genotypes), shares, k=round(p.initial_hosts)):
            Adult(self, genotype)
        self.datacollector = mesa.DataCollector({c: c for c in ("hosts", "mean_q", "wasps")})
        self.datacollector.collect(self)

    @property
    def adults(self) -> list[Adult]:
        return list(self.agents_by_type.get(Adult, ()))

    @property
    def hosts(self) -> float:
        return sum(adult.weight for adult in self.adults)

    @property
    def mean_q(self) -> float:
        return sum(adult.q * adult.weight for adult in self.adults) / (self.hosts or math.nan)

    def step(self) -> None:
        for adult in self.adults:
            adult.lay(self.beans)
            adult.remove()
        mean_attacks, self.wasps = self.p.attack * self.wasps, 0
        for bean in self.beans:
            bean.contest()
            if not self.p.attack_before_scramble:
                bean.scramble()
            self.wasps += sum(larva.meet_wasps(mean_attacks) for larva in bean.larvae)
            if self.p.attack_before_scramble:
                bean.scramble()
            for larva in bean.larvae:
                larva.emerge()
            bean.keep([])
        self.datacollector.collect(self)
