from bruchid.app import options, terminal


def command(json: options.Json = False) -> None:
    """List the systems and their scenarios."""
    from bruchid.scenarios.catalogue import preset_rows, system_folders

    rows = preset_rows()
    if json:
        terminal.say_json({"systems": list(system_folders()), "scenarios": rows})
    else:
        terminal.say_table(list(rows[0]), (list(row.values()) for row in rows))
