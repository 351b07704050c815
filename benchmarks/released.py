"""The released code and the current code, each in a long-lived process with one thread."""

import io
import os
import pickle
import re
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import bruchid.abm

COMMIT = "36deda2"
PACKAGES = ("abm", "analysis", "scenarios", "app")
TUTORIAL_PAGE = "docs/own-system.md"
TUTORIAL = "may.py"  # Each side finds its own version under this name.

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}

# Calls a function in the other process. The function must be importable there.
Call = Callable[..., Any]


def is_in_clone() -> bool:
    try:
        _git("cat-file", "-e", f"{COMMIT}^{{commit}}")
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


def released_code() -> AbstractContextManager[Call]:
    folder = ROOT / "build" / "released"
    # The files keep the commit's date, so numba's cache of them stays valid.
    with tarfile.open(fileobj=io.BytesIO(_git("archive", COMMIT, *PACKAGES))) as archive:
        archive.extractall(folder / "bruchid", filter="data")
    page = _git("show", f"{COMMIT}:{TUTORIAL_PAGE}").decode()
    return _process(folder, folder / "bruchid" / "abm", page)


def current_code() -> AbstractContextManager[Call]:
    page = (ROOT / TUTORIAL_PAGE).read_text(encoding="utf-8")
    return _process(ROOT / "build" / "current", ROOT / "abm", page)


@contextmanager
def _process(folder: Path, core: Path, tutorial_page: str) -> Iterator[Call]:
    """Start a process in `folder`, first on its path, and check that it imports `core`."""
    folder.mkdir(parents=True, exist_ok=True)
    tutorial = re.findall(r"```py\n(.*?)```", tutorial_page, re.DOTALL)[0]
    (folder / TUTORIAL).write_text(tutorial, encoding="utf-8")
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, __file__, str(core)],
        cwd=folder,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as child:

        def call(function: Callable[..., Any], *arguments: Any) -> Any:
            try:
                pickle.dump((function, arguments), child.stdin)
                child.stdin.flush()
                return pickle.load(child.stdout)
            except (BrokenPipeError, EOFError):
                raise SystemExit(f"the process for {core} failed; see above") from None

        yield call


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True).stdout


def _serve(core: Path) -> None:
    # `bruchid` is a namespace package, so another copy could stand in unnoticed.
    imported = Path(bruchid.abm.__file__).resolve().parent
    if imported != core.resolve():
        raise SystemExit(f"bruchid.abm comes from {imported}, not from {core}")
    # A stray print must not land among the replies.
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek():
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), replies)
        replies.flush()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
