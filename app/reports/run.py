"""The report of `run`, which it writes when the system has something to show."""

from collections.abc import Sequence
from pathlib import Path

from bruchid.abm.running.simulation import Result
from bruchid.analysis.exhibits import Exhibit
from bruchid.app.reports.page import Report, describe


def write_exhibits(
    result: Result, exhibits: Sequence[Exhibit], folder: Path, extra_format: str
) -> None:
    scenario = result.scenario
    settings = (
        f"{scenario.settings.replicates:,} replicate(s) of {scenario.steps:,} steps at size "
        f"{scenario.size:g}, seed {result.seed}."
    )
    title = f"{scenario.name}: a run of the {result.engine}"
    report = Report(folder, title, f"{describe(scenario)}. {settings}", extra_format)
    for exhibit in exhibits:
        report.exhibit(exhibit)
        if exhibit.table is not None:
            report.table(exhibit.table, folded_under=f"The table in {exhibit.name}.csv")
    report.scenario(scenario)
    report.write()
