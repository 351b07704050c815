"""numba's cache, made safe against edits, damage, and other machines that share the folder.

numba checks only the file that defines a kernel, so it misses an edit to a function that the
kernel calls from another file. Here each module caches in a folder named for the processor and
for a hash of all the Bruchid source that it imports, however indirectly.
"""

import ast
import atexit
import hashlib
import inspect
import os
import pickle
import platform
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, codegen, serialize
from platformdirs import user_cache_path

from bruchid.abm.machine.paths import user_path

DAYS_KEPT = 30

_PACKAGE_ROOT = Path(__file__).parents[2]
_OUR_FOLDER = re.compile(r"[\w-]+-[0-9a-f]{16}")
_OUR_FILE = re.compile(r".+\.nb[ic](\.tmp\.\w+)?")


def cache_for(function: Callable[..., Any]) -> Any:
    # What a user's file imports is beyond the fingerprint, so it is compiled afresh each time.
    ours = function.__module__.startswith("bruchid.") and Path(inspect.getfile(function)).is_file()
    return _Cache(function) if ours and _home() else caching.NullCache()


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


def clear_unused(home: Path) -> None:
    """Remove the folders that no process has used for `DAYS_KEPT`, and nothing that is not ours."""
    long_ago = time.time() - DAYS_KEPT * 86_400
    with suppress(OSError):
        for folder in list(home.iterdir()):
            with suppress(OSError):
                if _OUR_FOLDER.fullmatch(folder.name) and _is_unused(folder, long_ago):
                    shutil.rmtree(folder)


def _is_unused(folder: Path, since: float) -> bool:
    # Release 0.1 does not mark its folders, so the times at which files were read count too.
    return folder.stat().st_mtime < since and all(
        _OUR_FILE.fullmatch(path.name) and max(path.stat().st_atime, path.stat().st_mtime) < since
        for path in folder.rglob("*")
        if not path.is_dir()
    )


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


@cache
def _home() -> Path | None:
    try:
        home = user_path(os.environ.get("BRUCHID_CACHE") or user_cache_path("bruchid")).absolute()
    except (OSError, RuntimeError):  # A container's user may have no home.
        return None
    # By then this process has marked all that it uses, however long that lay idle.
    atexit.register(clear_unused, home)
    return home


@cache
def _target() -> tuple[str, str]:
    """The processor's name, and all else but the source that shapes machine code."""
    config = numba.config
    features = config.CPU_FEATURES
    shaping = (
        (binding.get_process_triple(), platform.libc_ver(), sys.implementation.cache_tag),
        codegen.get_host_cpu_features() if features is None else features,
        (numba.__version__, np.__version__, config.BOUNDSCHECK, int(config.OPT)),
    )
    return re.sub(r"\W", "-", config.CPU_NAME or binding.get_host_cpu_name()), repr(shaping)


@cache
def _folder(source: Path) -> str:
    processor, shaping = _target()
    digest = hashlib.sha256(f"{fingerprint(source)}{shaping}".encode()).hexdigest()[:16]
    folder = f"{_home()}{os.sep}{source.stem}-{processor}-{digest}"
    _mark_used(folder)
    return folder


def _mark_used(folder: str) -> None:
    with suppress(OSError):
        os.utime(folder)


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return _folder(Path(self._py_file))

    def get_source_stamp(self) -> None:
        """The folder's name already holds it."""

    def get_disambiguator(self) -> str:
        return str(self._line)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code is stored with a checksum, and with the key that it was compiled for.

    Damaged code could crash or miscount. And numba numbers its files with no lock, so two
    processes can pair one's index with the other's code.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps((key, data))
        super().save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Unpickling damaged bytes can raise anything.
            checksum, payload = super().load(key)
            if hashlib.sha256(payload).digest() == checksum:
                compiled_for, data = pickle.loads(payload)
                return data if compiled_for == key else None
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            index = super()._load_index()
            if set(index.values()) == {self._data_name(n + 1) for n in range(len(index))}:
                return index
        return {}


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        _mark_used(self.cache_path)
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full or read-only disk costs only the time to compile again.
            super().save_overload(signature, compiled)
