from bruchid.app import options, terminal


def command(
    source: options.Source,
    changes: options.Changes = None,
    steps: options.Steps = None,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    json: options.Json = False,
) -> None:
    """Print a scenario as commented TOML, to copy and edit."""
    from bruchid.scenarios.writing import to_toml

    scenario = options.scenario_from(
        source, changes, steps=steps, size=size, replicates=replicates, seed=seed
    )
    if json:
        terminal.say_json(scenario.to_dict())
    else:
        print(to_toml(scenario), end="")
