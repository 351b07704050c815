"""Result folders: written whole or not at all, and never over another result unasked."""

import json
import math
import platform
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bruchid.abm.errors import InputError
from bruchid.abm.scenario import Scenario

FORMAT = 1
MANIFEST = "run.json"

_RECORDED_PACKAGES = ("bruchid", "mesa", "numba", "numpy", "pandas", "scipy")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def default_folder(command: str, name: str) -> Path:
    """A folder under runs/ that does not exist yet."""
    safe = "".join(c if c.isalnum() or c in "-_" else "-" for c in name)[:60]
    stamp = datetime.now().strftime("%Y%m%d-%H%M%S")
    return Path("runs") / f"{safe}-{command}-{stamp}-{secrets.token_hex(2)}"


def check_free(folder: str | Path, *, overwrite: bool = False) -> None:
    """Refuse a folder that holds anything, unless it holds a result and `overwrite` is given."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a result needs a folder.")
    if not folder.exists() or not any(folder.iterdir()):
        return
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds other files. Choose a new or empty folder.")
    if not overwrite:
        raise InputError(
            f"{folder} already holds a result. Choose another folder, or pass --overwrite."
        )


@contextmanager
def new_result(folder: str | Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft folder, whose files move into `folder` if the block ends well.

    Enter it before the work, so that a folder that cannot be used is refused at once. Overwriting
    removes the files that the earlier result listed as its own, and leaves any others.
    """
    folder = Path(folder)
    try:
        check_free(folder, overwrite=overwrite)
        draft = folder.resolve().parent / f".draft-{secrets.token_hex(6)}"
        draft.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    try:
        yield draft
        _list_files(draft)
        check_free(folder, overwrite=overwrite)
        folder.mkdir(exist_ok=True)
        stale = set(_own_files(folder)) - {path.name for path in draft.iterdir()}
        for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
            shutil.move(path, folder / path.name)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_manifest(folder: Path, command: str, scenario: Scenario | None, **details: Any) -> None:
    """Write run.json: what is needed to make the result again, and `details`."""
    described = {}
    if scenario is not None:
        seed = scenario.settings.seed
        described = {"name": scenario.name, "seed": seed, "scenario": scenario.to_dict()}
    manifest = {"format": FORMAT, "command": command, **described, **details}
    _write_json(folder / MANIFEST, manifest | {"versions": versions()})


def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _RECORDED_PACKAGES}
    return packages | {"python": platform.python_version()}


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file, in which no text can be taken by a spreadsheet for a formula."""
    as_text(table).to_csv(path, index=False, lineterminator="\n")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before any text that starts like a formula."""

    def defuse(value: object) -> object:
        risky = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value

    safe = table.copy(deep=False)
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            safe[name] = table[name].map(defuse)
    return safe.rename(columns=defuse)


def to_json(value: Any, *, indent: int | None = None) -> str:
    """Strict JSON: NumPy values become plain ones, and what is not finite becomes null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return str(value) if isinstance(value, Path) else value


def _write_json(path: Path, value: Any) -> None:
    path.write_text(to_json(value, indent=2) + "\n", encoding="utf-8")


def _list_files(draft: Path) -> None:
    manifest = json.loads((draft / MANIFEST).read_text(encoding="utf-8"))
    files = sorted(path.name for path in draft.iterdir())
    _write_json(draft / MANIFEST, manifest | {"files": files})


def _own_files(folder: Path) -> list[str]:
    try:
        listed = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        return [path.name for path in folder.iterdir() if path.name in listed and path.is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []
