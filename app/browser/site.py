"""The module that Solara's server runs. It looks for the names `Layout` and `Page`."""

from typing import Any

import solara

from bruchid.abm.definition.scenario import Scenario
from bruchid.app.browser import components

scenario: Scenario | None = None  # Set by `serve` before anyone can connect.


@solara.component
def Layout(children: list[Any]) -> Any:
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    solara.Title("Bruchid")
    components.Page(scenario)
