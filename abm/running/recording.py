"""Turning a run's segments into tables."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bruchid.abm.definition.system import GUILDS, Guild
from bruchid.abm.running.engine import Segment
from bruchid.abm.state.pedigree import Origin

_LINEAGE = ["replicate", "guild", "lineage"]


@dataclass(frozen=True)
class Tables:
    census: pd.DataFrame
    lineages: pd.DataFrame | None
    pedigree: pd.DataFrame | None
    eggs: int
    stopped: dict[int, int]  # The last step of each replicate that exploded.


class Recorder:
    """Keeps the census of the segments that it is given, and perhaps each type's numbers."""

    def __init__(self, *, lineages: bool = True) -> None:
        self._keeps_lineages = lineages
        self._census: list[dict[str, np.ndarray]] = []
        self._lineages: list[dict[str, np.ndarray]] = []
        self._origins: dict[int, dict[Guild, list[Origin]]] = {}
        self._eggs = 0
        self._stopped: dict[int, int] = {}

    def add(self, segment: Segment) -> None:
        steps, replicates = segment.steps, segment.replicates
        index = {
            "replicate": np.repeat(replicates, len(steps)),
            "step": np.tile(steps, len(replicates)),
        }
        self._census.append(index | {name: v.ravel() for name, v in segment.census().items()})
        self._eggs += segment.drawn
        if segment.exploded:
            last_step = segment.first_step + len(steps) - 1
            self._stopped |= dict.fromkeys(replicates.tolist(), last_step)
        if self._keeps_lineages:
            self._origins |= dict.fromkeys(replicates.tolist(), segment.origins)
            self._add_lineages(segment)

    def tables(self) -> Tables:
        census = _join(self._census)
        if not self._keeps_lineages:
            return Tables(census, None, None, self._eggs, self._stopped)
        lineages = _join(self._lineages).sort_values(["replicate", "step", "guild", "lineage"])
        lineages["guild"] = pd.Categorical.from_codes(lineages["guild"], GUILDS)
        pedigree = self._pedigree(lineages, census.groupby("replicate")["step"].max())
        return Tables(census, lineages.reset_index(drop=True), pedigree, self._eggs, self._stopped)

    def _add_lineages(self, segment: Segment) -> None:
        for code, guild in enumerate(GUILDS):
            numbers = segment.community.by_type(segment.numbers, guild)
            replicate, step, slot = np.nonzero(numbers)
            self._lineages.append(
                {
                    "replicate": segment.replicates[replicate],
                    "step": step + segment.first_step,
                    "guild": np.full(len(slot), code, np.int8),
                    "lineage": segment.community.types(guild).ids[slot],
                    "number": numbers[replicate, step, slot] / segment.size,
                }
            )

    def _pedigree(self, lineages: pd.DataFrame, last_steps: pd.Series) -> pd.DataFrame:
        """A row for each mutant, and for each other type that a census saw."""
        last_seen = lineages.groupby(_LINEAGE, observed=True)["step"].max().to_dict()
        rows = []
        for replicate, last_step in last_steps.items():
            for guild, origins in self._origins[replicate].items():
                for lineage, origin in enumerate(origins):
                    seen = last_seen.get((replicate, guild, lineage))
                    if seen is None and origin.parent is None:
                        continue
                    gone = origin.born if seen is None else seen + 1
                    facts = (origin.name, origin.parent, origin.born)
                    died = gone if gone <= last_step else None
                    rows.append(((replicate, guild, lineage, *facts, died), origin.traits))
        columns = [*_LINEAGE, "name", "parent", "born", "died"]
        table = pd.DataFrame([row for row, _ in rows], columns=columns)
        traits = pd.DataFrame([traits for _, traits in rows], dtype=float)
        return pd.concat([table.astype({"parent": "Int64", "died": "Int64"}), traits], axis=1)


def record(segments: Iterable[Segment], *, lineages: bool = True) -> Tables:
    recorder = Recorder(lineages=lineages)
    for segment in segments:
        recorder.add(segment)
    return recorder.tables()


def _join(pieces: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([p[name] for p in pieces]) for name in pieces[0]})
