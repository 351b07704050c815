"""What a system or a paper adds to a report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from bruchid.abm.running.simulation import Result


@dataclass(frozen=True)
class Exhibit:
    """Something to show in a report. `values` go into the command's JSON."""

    name: str  # Of its files.
    caption: str
    draw: Callable[[], Figure] | None = None
    table: pd.DataFrame | None = None
    values: Mapping[str, Any] = field(default_factory=dict)


@runtime_checkable
class HasExhibits(Protocol):
    def exhibits(self, result: Result) -> Sequence[Exhibit]:
        """What else there is to say about a run."""


def exhibits_of(result: Result) -> Sequence[Exhibit]:
    system = result.scenario.system
    return system.exhibits(result) if isinstance(system, HasExhibits) else ()
