"""One season, individual by individual."""

from collections.abc import Iterator

from bruchid.abm import stages
from bruchid.abm.population.batch import Batch
from bruchid.abm.stages.wright_fisher import draw_offspring
from bruchid.scenarios.season import lattice
from bruchid.scenarios.season.feeding import feed
from bruchid.scenarios.season.parameters import SeasonParameters


def life_cycle(cage: Batch, p: SeasonParameters) -> Iterator[str]:
    cage["larvae"] = larvae = draw_offspring(
        cage, cage["hosts"], p.eggs * cage.size, p.mutation_rate, lattice.neighbours(p)
    )
    yield "laying"

    adults, cage.notes["courses"] = feed(cage, larvae, p)
    # An adult counts for the eggs that its body can make.
    body, saturation = adults["body_weight"], adults.for_each(p.fecundity_saturation)
    adults["weight"] = body / adults.for_each(p.egg_weight) / (1 + saturation * body)
    cage["hosts"] = adults
    yield "feeding"

    # A new type first shows in its founder's eggs, so none is recorded for a larva that dies.
    stages.mutate(cage, adults)
