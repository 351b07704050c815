import importlib
import re
from pathlib import Path

import pytest

MANUAL = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## `(.+?)`\n(.*?)(?=^## |\Z)", MANUAL, re.S | re.M))


@pytest.mark.parametrize("package", ["abm", "abm.stages", "analysis", "scenarios", "app.browser"])
def test_a_package_exports_just_what_the_manual_promises(package):
    module = importlib.import_module(f"bruchid.{package}")
    first_cells = "".join(re.findall(r"^\| (.*?) \|", SECTIONS[module.__name__], re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(module.__all__)
    if package != "app.browser":  # That one needs its extra.
        assert all(callable(getattr(module, name)) for name in module.__all__)
