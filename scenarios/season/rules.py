"""One season, individual by individual."""

from collections.abc import Iterator

from bruchid.abm import stages
from bruchid.abm.population.cage import Cage
from bruchid.abm.stages.wright_fisher import draw_offspring
from bruchid.scenarios.season import lattice
from bruchid.scenarios.season.feeding import feed
from bruchid.scenarios.season.parameters import SeasonParameters


def life_cycle(cage: Cage, p: SeasonParameters) -> Iterator[str]:
    eggs = round(p.eggs * cage.size)
    cage["larvae"] = larvae = draw_offspring(
        cage, cage["hosts"], eggs, p.mutation_rate, lattice.neighbours(p)
    )
    yield "laying"

    adults, cage.notes["course"] = feed(cage, larvae, p)
    # An adult counts for the eggs that its body can make.
    body = adults["body_weight"]
    adults["weight"] = body / p.egg_weight / (1 + p.fecundity_saturation * body)
    cage["hosts"] = adults
    yield "feeding"

    # A new type first shows in its founder's eggs, so none is recorded for a larva that dies.
    stages.mutate(cage, adults)
