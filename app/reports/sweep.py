"""The summary, figures and report in the result folder of `sweep`."""

import pandas as pd

from bruchid.abm.ensembles.ensemble import Ensemble
from bruchid.abm.running import result_folder
from bruchid.analysis.summaries.summarise import Summary
from bruchid.analysis.summaries.wording import in_words
from bruchid.app.reports.page import Report, describe
from bruchid.app.terminal import cell_text

_MOST_POINTS_SHOWN = 500
_CAPTIONS = {
    "survival": "Survival curves, with 95% bands, for up to six points. A run that ends before the "
    "event is censored: it counts for as long as it lasted.",
    "lines": "Each measure against the swept parameters, with 95% intervals. In the map, a "
    "population or a type is lost once it falls below one individual.",
    "heat": "Each measure over both parameters. A blank has no value, as when most runs outlived "
    "the horizon. Dashed lines on the agents' side are contours of the map.",
}


def settings_line(ensemble: Ensemble) -> str:
    plan, swept = ensemble.plan, ensemble.plan.design.names
    steps = "" if "steps" in swept else f" for {plan.scenario.steps:,} steps"
    size = "" if "size" in swept else f" at size {plan.scenario.size:g}"
    eggs = f", {ensemble.eggs:,} eggs" if plan.engine == "agents" else ""
    return (
        f"{plan.replicates:,} replicate(s) of the {plan.engine} at {len(plan.design):,} "
        f"point(s){steps}{size}{eggs}, seed {plan.seed}."
    )


def explosions_line(ensemble: Ensemble) -> str:
    return (
        f"{ensemble.stopped:,} replicate(s) grew past the limit and were stopped. They count as "
        "censored there, and are left out of the means."
    )


def overview(summary: Summary, most_points: int) -> pd.DataFrame:
    """A row for each point and a column for each headline measure, as text for a reader."""
    swept = list(summary.ensemble.layout.swept)
    table = summary.table.drop_duplicates("point").head(most_points).set_index("point")[swept]
    for measure in summary.headlines():
        rows = summary.rows(measure).head(most_points).set_index("point")
        cells = map(_with_interval, rows["estimate"], rows["low"], rows["high"])
        table[in_words(*measure)] = pd.Series(list(cells), rows.index, dtype=object)
    return table


def write_sweep(summary: Summary, extra_format: str) -> None:
    ensemble = summary.ensemble
    scenario, folder, swept = ensemble.scenario, ensemble.folder, ensemble.plan.design.names
    result_folder.write_table(summary.table, folder / "summary.csv")
    result_folder.write_table(summary.survival, folder / "survival.csv")
    title = f"{scenario.name}: " + (f"a sweep of {', '.join(swept)}" if swept else "an ensemble")
    report = Report(folder, title, f"{describe(scenario)}. {settings_line(ensemble)}", extra_format)
    if ensemble.errors:
        report.verdict(False, f"{len(ensemble.errors):,} point(s) failed, and are left out")
        report.table(ensemble.failures)
    if ensemble.stopped:
        report.text(explosions_line(ensemble))
    for name, figure in summary.figures().items():
        report.figure(name, figure, _CAPTIONS[name])
    report.heading("Estimates")
    report.text(
        "Brackets hold 95% intervals. Chances are by the last step, and a mean time counts no "
        "steps beyond it. A median is missing where fewer than half of the runs saw the event."
    )
    report.table(overview(summary, _MOST_POINTS_SHOWN))
    report.table(summary.table, folded_under="Every measure, as in summary.csv")
    report.scenario(scenario)
    report.write()


def _with_interval(estimate: float, low: float, high: float) -> str:
    if pd.isna(estimate) or pd.isna(low):
        return cell_text(estimate)
    rest = "or more" if pd.isna(high) else f"to {cell_text(high)}"
    return f"{cell_text(estimate)} ({cell_text(low)} {rest})"
