import os
import shutil
import subprocess
import sys
from pathlib import Path

from bruchid.abm import compiling

OUTER = """
from bruchid.abm.compiling import kernel
from bruchid.abm.middle import middle

@kernel
def outer():
    return middle()

print(outer(), sum(outer.stats.cache_hits.values()))
"""
MIDDLE = """
from bruchid.abm import inner
from bruchid.abm.compiling import kernel

@kernel
def middle():
    return inner.VALUE
"""


def test_an_edit_two_imports_away_is_not_hidden_by_the_cache(tmp_path):
    package = tmp_path / "bruchid" / "abm"
    package.mkdir(parents=True)
    shutil.copy(Path(compiling.__file__), package)
    for name, text in {"__init__": "", "outer": OUTER, "middle": MIDDLE}.items():
        (package / f"{name}.py").write_text(text)
    (package.parent / "__init__.py").touch()

    def value_and_cache_hits(value):
        (package / "inner.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-B", "-c", "import bruchid.abm.outer"]
        environment = os.environ | {"BRUCHID_CACHE": str(tmp_path / "cache")}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    assert value_and_cache_hits(1) == ["1", "0"]
    assert value_and_cache_hits(1) == ["1", "1"]
    assert value_and_cache_hits(2) == ["2", "0"]
