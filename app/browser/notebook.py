"""The page in Jupyter."""

from pathlib import Path
from typing import Any

from bruchid.abm.definition.scenario import Scenario
from bruchid.app.browser.extra import require_extra
from bruchid.app.browser.run import check_fits
from bruchid.scenarios.loading import load


def page(scenario: Scenario | str | Path = "contest") -> Any:
    """The page as a widget, with a run of its own. End a cell with it, or `display` it."""
    require_extra()
    import ipywidgets
    import reacton

    from bruchid.app.browser.components import Page

    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    check_fits(scenario)
    # Solara's own way of showing a component would send a report to its makers.
    widget, context = reacton.render(Page(scenario, embedded=True), ipywidgets.VBox(_view_count=0))

    def close_when_cleared(change: Any) -> None:
        if change.old and not change.new:
            context.close()

    widget.observe(close_when_cleared, "_view_count")
    return widget
