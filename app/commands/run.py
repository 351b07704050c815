from typing import Any

from bruchid.app import options, terminal


def command(
    source: options.Source,
    engine: options.Engine = None,
    changes: options.Changes = None,
    steps: options.Steps = None,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Run the agents or the map, and write the census.

    One replicate of the agents by default. Given a result's run.json, it makes that census again.
    """
    from bruchid.abm import store
    from bruchid.abm.simulation import simulate
    from bruchid.scenarios.loading import manifest_of

    earlier = manifest_of(source)
    scenario = options.scenario_from(
        source, changes, steps=steps, size=size, replicates=replicates, seed=seed
    )
    counted = earlier or replicates or "replicates" in options.assignments(changes)
    chosen: Any = str(engine or earlier.get("engine", "agents"))
    folder = out or store.default_folder("run", scenario.name)
    with store.new_result(folder, overwrite=overwrite) as draft:
        with terminal.progress_bar(scenario.name) as progress:
            count = scenario.settings.replicates if counted else 1
            result = simulate(
                scenario, engine=chosen, replicates=count, jobs=jobs, progress=progress
            )
        result.write(draft)

    terminal.warn_of_explosions(result.stopped)
    if json:
        outcome = {"eggs": result.eggs, "seconds": result.seconds, "stopped": result.stopped}
        terminal.say_json({"out": folder, "seed": result.seed, "engine": chosen, **outcome})
        return
    ends = result.census.groupby("replicate").tail(1).drop(columns="replicate").mean()
    drawn = f"{result.eggs:,} eggs" if chosen == "agents" else "The map"
    terminal.say(f"{drawn} in {result.seconds:.3g} s, seed {result.seed}.")
    terminal.say("At the end:" if count == 1 else f"At the end, the mean of {count:,} replicates:")
    terminal.say_table(list(ends.index), [ends.tolist()])
    terminal.say(f"Census: {folder / 'census.csv'}")
