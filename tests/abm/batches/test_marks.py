"""What a batch can tell an onlooker about its life cycle."""

import numpy as np

from bruchid.abm import Cage, Cohort, stages
from bruchid.abm.definition.runs import Runs
from bruchid.abm.population.batch import Batch
from bruchid.abm.population.cohort import NEWBORN
from bruchid.scenarios import load

RICKER = load("ricker", size=20)


def test_only_a_draw_for_a_whole_cage_is_noted():
    batch = Batch(Runs.of(RICKER, [0, 1]), 1)
    batch.run_step()
    batch.generator("vigour", batch["hosts"])
    assert not batch.drew_for_cages
    batch.generator("weather")
    assert batch.take(np.array([1])).drew_for_cages
    for draw in (Cage.generator, Cage.stream):
        draw(cage := Cage(RICKER, 1), "weather")
        assert cage.drew_for_cages


def test_the_newborn_are_told_from_their_parents_after_a_join():
    batch = Batch(Runs.of(RICKER, [0, 1]), 1)
    batch.marks_newborn = True
    batch = batch.take(np.array([1]))
    young = stages.breed(batch, parents := batch["hosts"], 2.0).survivors()
    marks = Cohort.join([parents, young])[NEWBORN]
    assert marks.tolist() == [False] * len(parents) + [True] * len(young)
