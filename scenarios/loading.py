"""Reading a scenario: a preset, a TOML file, or a result's run.json."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bruchid.abm.errors import InputError, unknown_name
from bruchid.abm.scenario import FORMAT, Scenario
from bruchid.abm.system import System
from bruchid.scenarios.catalogue import preset_files, system_named

MAX_BYTES = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load(source: str | Path, /, **changes: Any) -> Scenario:
    """A preset by name, a TOML file, or the scenario of a result folder or its run.json.

    Keywords change parameters or settings: `load("contest", mortality=0.8, steps=100)`.
    """
    path = locate(source)
    with _naming(path):
        name, entries = read_entries(path)
        scenario = from_entries(entries, name, path.parent)
    return scenario.replace(changes) if changes else scenario


def locate(source: str | Path) -> Path:
    known = preset_files()
    if isinstance(source, str) and source in known:
        return known[source]
    try:
        path = Path(source).expanduser()
        if (path / "run.json").is_file():
            return path / "run.json"
        if path.is_dir():
            raise InputError(f"{path} is a folder with no run.json. Name a scenario file.")
        if path.exists():
            return path
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read {str(source)[:200]}: {error}.") from None
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no file {path}.")
    raise unknown_name("scenario", str(source), known)


def read_entries(path: Path) -> tuple[str, dict[str, Any]]:
    """A scenario's name and entries, unchecked."""
    if path.suffix.lower() != ".json":
        return path.stem, _parse_toml(read_text(path))
    manifest = _read_manifest(path)
    return str(manifest.get("name", path.parent.name)), manifest["scenario"]


def manifest_of(source: str | Path) -> dict[str, Any]:
    """All of the run.json that `source` names; empty for a preset or a TOML file."""
    path = locate(source)
    with _naming(path):
        return _read_manifest(path) if path.suffix.lower() == ".json" else {}


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_manifest(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        manifest = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}.") from None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("scenario"), dict):
        raise InputError("it holds no scenario. Name the run.json of a result that has one.")
    _check_format(manifest)
    return manifest


def from_entries(entries: Mapping[str, Any], name: str, folder: Path) -> Scenario:
    """A scenario from a file's entries. `folder` is where the file lies."""
    _check_format(entries)
    rest = {key: value for key, value in entries.items() if key != "format"}
    return Scenario.build(_take_system(rest, folder), rest, name)


def read_text(path: Path) -> str:
    """A small text file, however it was saved."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        # A legacy code page. Names and numbers are ASCII, so only free text depends on the guess.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is not a text file. Save it as plain text.")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _take_system(entries: dict[str, Any], folder: Path) -> System:
    """Remove the entries that name the system, and return it."""
    name = entries.pop("system", None)
    if not isinstance(name, str):
        raise InputError('system is missing. Begin the file with a line like: system = "contest"')
    return system_named(name)


def _check_format(entries: Mapping[str, Any]) -> None:
    found = entries.get("format", FORMAT)
    if found != FORMAT or isinstance(found, bool):
        raise InputError(
            f"format is {found!r}, but this Bruchid reads format {FORMAT}. "
            "If a later release wrote the file, upgrade."
        )


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        located = re.search(r"line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        line = lines[min(int(located[1]), len(lines)) - 1] if located else lines[-1]
        hint = " Write decimals with a point." if re.search(r"=\s*-?\d+,\d", line) else ""
        raise InputError(f"broken TOML in `{line.strip()[:80]}`: {error}.{hint}") from None
