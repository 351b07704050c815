"""Finished pieces on disk. Each is a zip file, whose checksums show damage from a power cut."""

import json
import re
import zipfile
from pathlib import Path

from bruchid.abm.ensembles.preflight import Share
from bruchid.abm.ensembles.work import Done
from bruchid.abm.running import result_folder

_FACTS = "facts.json"
_NAME = re.compile(r"(\d+)\.(\d+)-(\d+)\.(\d+)\.zip")


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, piece: list[Share], results: list[Done]) -> None:
        self._folder.mkdir(exist_ok=True)
        facts = [[done.point, done.error, done.eggs, done.stopped] for done in results]
        with (
            result_folder.whole_or_absent(self._path(piece)) as path,
            zipfile.ZipFile(path, "w") as file,
        ):
            file.writestr(_FACTS, json.dumps(facts))
            for done in results:
                for table, part in done.parts.items():
                    file.writestr(f"{table}/{done.point}", part)

    def holds(self, piece: list[Share]) -> bool:
        """Whether the piece is here and sound. One with a failed point is worth another try."""
        return self._is_sound(piece) and not any(done.error for done in self.facts(piece))

    def saved(self) -> list[list[Share]]:
        """The sound pieces in order, each as its first and last run, however the work was cut."""
        names = filter(None, (_NAME.fullmatch(path.name) for path in self._folder.glob("*")))
        pieces = (
            [Share(point, {}, range(run, run + 1)) for point, run in (ends[:2], ends[2:])]
            for ends in sorted([int(number) for number in name.groups()] for name in names)
        )
        return list(filter(self._is_sound, pieces))

    def _is_sound(self, piece: list[Share]) -> bool:
        try:
            with zipfile.ZipFile(self._path(piece)) as file:
                return file.testzip() is None and bool(self.facts(piece))
        except (OSError, zipfile.BadZipFile, KeyError, ValueError, EOFError):
            return False

    def facts(self, piece: list[Share]) -> list[Done]:
        """The piece's results without their tables."""
        with zipfile.ZipFile(self._path(piece)) as file:
            return [Done(*facts) for facts in json.loads(file.read(_FACTS))]

    def parts(self, piece: list[Share], table: str) -> list[tuple[int, bytes]]:
        """Each point's part of a table."""
        with zipfile.ZipFile(self._path(piece)) as file:
            names = (name for name in file.namelist() if name.startswith(f"{table}/"))
            return [(int(name.partition("/")[2]), file.read(name)) for name in names]

    def _path(self, piece: list[Share]) -> Path:
        first, last = piece[0], piece[-1]
        ends = (first.point, first.replicates[0], last.point, last.replicates[-1])
        return self._folder / "{}.{}-{}.{}.zip".format(*ends)
