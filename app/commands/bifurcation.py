from typing import Annotated

import typer

from bruchid.app import options, terminal


def command(
    source: options.Source,
    vary: options.Vary = None,
    changes: options.Changes = None,
    steps: Annotated[
        int | None, typer.Option(help="Steps over which each exponent is averaged.")
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    figure_format: options.Format = options.FigureFormat.png,
    json: options.Json = False,
) -> None:
    """Follow the map's attractor along one parameter, or class it over two."""
    from bruchid.abm.running import result_folder
    from bruchid.analysis.dynamics.bifurcation import bifurcation
    from bruchid.app.asking import asked_for
    from bruchid.app.reports.dynamics import write_bifurcation

    scenario = options.scenario_from(source, changes, seed=seed)
    asked = asked_for("bifurcation", source, changes, vary=options.grid(vary), steps=steps)
    asked.setdefault("vary", {})
    folder = out or result_folder.default_folder("bifurcation", scenario.name)
    with result_folder.new_result(folder, overwrite=overwrite) as draft:
        with terminal.progress_bar(scenario.name) as progress:
            found = bifurcation(scenario, **asked, jobs=jobs, progress=progress)
        write_bifurcation(found, draft, figure_format, **asked)

    if json:
        cells = found.table.to_dict("records")
        terminal.say_json({"varied": found.varied, "attractors": cells, "out": folder})
    else:
        terminal.say(found.summary)
        terminal.say(f"Report: {folder / 'report.html'}")
