"""Finding the systems and presets that come with Bruchid.

A system is a folder here whose system.py defines SYSTEM. Each .toml file in it is a preset.
"""

import importlib
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from bruchid.abm.errors import unknown_name

if TYPE_CHECKING:
    import pandas as pd

    from bruchid.abm.definition.system import System

_HOME = Path(__file__).parent


def system_folders() -> dict[str, Path]:
    folders = sorted(path.parent for path in _HOME.glob("*/system.py"))
    return {folder.name.replace("_", "-"): folder for folder in folders}


def system_named(name: str) -> "System":
    folders = system_folders()
    if name not in folders:
        raise unknown_name("system", name, folders)
    return importlib.import_module(f"bruchid.scenarios.{folders[name].name}.system").SYSTEM


def preset_files() -> dict[str, Path]:
    """Each preset's file by name, with a system's default preset before its others."""
    return {
        path.stem: path
        for system, folder in system_folders().items()
        for path in sorted(folder.glob("*.toml"), key=lambda path: (path.stem != system, path.stem))
    }


def preset_rows() -> list[dict[str, str]]:
    rows = []
    for name, path in preset_files().items():
        entries = tomllib.loads(path.read_text(encoding="utf-8"))
        description = entries["description"]
        rows.append({"scenario": name, "system": entries["system"], "description": description})
    return rows


def presets() -> "pd.DataFrame":
    """A table of the presets: scenario, system and description."""
    import pandas as pd

    return pd.DataFrame(preset_rows())
