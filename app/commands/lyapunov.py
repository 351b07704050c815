from typing import Annotated

import typer

from bruchid.app import options, terminal


def command(
    source: options.Source,
    changes: options.Changes = None,
    steps: Annotated[int | None, typer.Option(help="Steps to average over.")] = None,
    tolerance: Annotated[
        float, typer.Option(help="The transient ends this near the attractor, as a share.")
    ] = 1e-3,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    figure_format: options.Format = options.FigureFormat.png,
    json: options.Json = False,
) -> None:
    """Is it chaotic? Lyapunov exponents, the attractor and the transient."""
    from bruchid.abm import store
    from bruchid.analysis.dynamics.lyapunov import lyapunov
    from bruchid.app.reports.dynamics import dynamics_values, write_dynamics

    scenario = options.scenario_from(source, changes, seed=seed)
    folder = out or store.default_folder("lyapunov", scenario.name)
    with store.new_result(folder, overwrite=overwrite) as draft:
        dynamics = lyapunov(scenario, steps=steps, tolerance=tolerance)
        write_dynamics(dynamics, draft, figure_format)

    if json:
        terminal.say_json(dynamics_values(dynamics) | {"out": folder})
    else:
        terminal.say(dynamics.summary)
        terminal.say(f"Report: {folder / 'report.html'}")
