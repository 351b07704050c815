"""The tables that `summarise` computes, from which its figures are drawn."""

from dataclasses import dataclass, field

import pandas as pd

from bruchid.abm.ensembles.ensemble import Ensemble

Measure = tuple[str, str]  # What is measured, and of what.

_MOST_HEADLINES = 9


@dataclass(frozen=True)
class SummaryTables:
    """The data of a `Summary`, which adds the figures."""

    ensemble: Ensemble
    table: pd.DataFrame = field(repr=False)
    survival: pd.DataFrame = field(repr=False)

    def rows(self, measure: Measure) -> pd.DataFrame:
        return self.table[(self.table["measure"] == measure[0]) & (self.table["of"] == measure[1])]

    def headlines(self) -> list[Measure]:
        """The measures worth a first look: those of events that came, and of what was there."""
        layout = self.ensemble.layout

        def is_seen(measure: Measure) -> bool:
            return bool(self.rows(measure)[["estimate", "map"]].fillna(0).to_numpy().any())

        def events(kind: str) -> list[str]:
            return [event.subject for event in layout.events if event.kind == kind]

        lost = [name for name in events("extinction") if is_seen(("extinction_chance", name))]
        chosen = [(f"threshold_{s}", t) for t in events("threshold") for s in ("chance", "median")]
        chosen += [("extinction_chance", name) for name in lost]
        chosen += [("final_mean", name) for name in layout.columns]
        chosen += [("fixation_chance", name) for name in events("fixation")]
        chosen += [("persistence_mean", name) for name in lost]
        kept = [m for m in chosen if m[0] == "threshold_chance" or is_seen(m)]
        return kept[:_MOST_HEADLINES]
