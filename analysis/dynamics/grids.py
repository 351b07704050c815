"""The same question at every point of a grid of parameters, shared among threads."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.errors import InputError
from bruchid.abm.parallel import Progress, ordered_map
from bruchid.abm.state import limits

MOST_CELLS = 250_000

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_BATCHES_PER_THREAD = 50
_LONGEST_BATCH = 16


def over_grid(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    ask: Callable[[Scenario], Answer],
    jobs: int | None,
    progress: Progress | None,
) -> tuple[pd.DataFrame, list[Answer]]:
    """A table of the grid's cells, and the answer in each."""
    axes = {name: listed(name, values) for name, values in vary.items()}
    if not 1 <= len(axes) <= 2:
        raise InputError(
            f"{len(axes)} parameters are varied, but it must be one or two, "
            "each as in --vary mortality=0:0.9:100."
        )
    count = math.prod(map(len, axes.values()))
    if count > MOST_CELLS:
        raise InputError(f"the grid has {count:,} cells, and the limit is {MOST_CELLS:,}.")
    # A range that leaves the allowed one does so at an end: say so before the work, not after.
    for corner in itertools.product(*((values[0], values[-1]) for values in axes.values())):
        scenario.replace(dict(zip(axes, corner, strict=True)))
    cells = [dict(zip(axes, cell, strict=True)) for cell in itertools.product(*axes.values())]
    answers = in_threads(lambda cell: ask(scenario.replace(cell)), cells, jobs, progress)
    return pd.DataFrame(cells), answers


def in_threads(
    work: Callable[[Item], Answer],
    items: Sequence[Item],
    jobs: int | None,
    progress: Progress | None = None,
) -> list[Answer]:
    """`work` on each item, with the answers in the items' order whatever the number of jobs."""
    threads = limits.resolve_jobs(jobs)
    length = max(1, min(_LONGEST_BATCH, len(items) // (threads * _BATCHES_PER_THREAD)))
    batches = [items[first : first + length] for first in range(0, len(items), length)]
    answers: list[Answer] = []
    for batch in ordered_map(lambda batch: [work(item) for item in batch], batches, threads):
        answers += batch
        if progress:
            progress(len(answers), len(items))
    return answers


def listed(name: str, values: Sequence[Any]) -> list[Any]:
    try:
        distinct = [] if isinstance(values, str) else list(dict.fromkeys(values))
    except TypeError:
        distinct = []
    if not distinct:
        raise InputError(f"the values of {name} must be a list of numbers, such as [0.1, 0.2].")
    return distinct
