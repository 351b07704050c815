"""numba compilation with a cache that cannot go stale.

numba checks only the file that defines a kernel, so it misses an edit to a function that the
kernel calls from another file. Here each module caches in a folder named for a hash of its
source and of all the Bruchid source that it imports, however indirectly.
"""

import ast
import hashlib
import inspect
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

_PACKAGE_ROOT = Path(__file__).parent.parent
_CONFIG_LOCK = threading.RLock()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use. Kernels release the GIL, and divide by zero as NumPy does."""
    with _cache_for(function) as cached:
        return numba.njit(cache=cached, nogil=True, error_model="numpy")(function)


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that neither makes nor returns arrays, and so needs no atomic reference counts."""
    with _cache_for(function) as cached:
        return numba.njit(cache=cached, nogil=True, error_model="numpy", _nrt=False)(function)


def inline_kernel(function: Callable[..., Any]) -> Any:
    """A small kernel that is folded into its callers, so that their loops can vectorise."""
    return numba.njit(inline="always", nogil=True, error_model="numpy")(function)


def c_function(function: Callable[..., Any], signature: Any, *, boundscheck: bool = False) -> Any:
    """Compile now, to a function that other kernels can call by its address."""
    with _cache_for(function) as cached:
        compile_ = numba.cfunc(
            signature, cache=cached, error_model="numpy", boundscheck=boundscheck
        )
        return compile_(function)


def fingerprint(source: Path, root: Path = _PACKAGE_ROOT) -> str:
    """A hash of `source` and of every file under `root` that its imports can reach."""
    reached, pending = {source}, [source]
    while pending:
        for imported in _read(pending.pop(), root)[1]:
            if imported not in reached:
                reached.add(imported)
                pending.append(imported)
    digests = sorted(_read(path, root)[0] for path in reached)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@cache
def _read(source: Path, root: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A file's digest, and the Bruchid files that it imports at its top level."""
    text = source.read_bytes()
    names: list[str] = []
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    stems = [root.joinpath(*name.split(".")[1:]) for name in names if name.startswith("bruchid.")]
    files = [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py")]
    return hashlib.sha256(text).digest(), tuple(path for path in files if path.is_file())


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[bool]:
    """Point numba at the function's cache folder, and yield whether it may be cached."""
    source = Path(inspect.getfile(function))
    # What a user's file imports is beyond the fingerprint, so it is compiled afresh each time.
    ours = function.__module__.startswith("bruchid.") and source.is_file()
    folder = _cache_folder(source) if ours else None
    with _CONFIG_LOCK:
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder) if folder else before
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = before


@cache
def _cache_folder(source: Path) -> Path | None:
    home = Path(os.environ.get("BRUCHID_CACHE") or user_cache_path("bruchid"))
    folder = home / f"{source.stem}-{fingerprint(source)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
