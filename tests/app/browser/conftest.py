import os

import browsing
import pytest

MAP_ONLY = '''
"""Logistic growth, at $5 or $6 <img src=x onerror="throw 1">"""

from typing import Literal

from bruchid.abm import Compartment, Parameters, System, parameter


class LogisticParameters(Parameters):
    growth: float = parameter(3.2, "r", "growth rate", usual=(1, 4))
    counts: str = parameter("counts.csv", "", "a file of counts")
    form: Literal["plain", "other"] = parameter("plain", "", "a choice")
    weights: tuple[float, ...] = parameter((1.0, 2.0), "", "a list")


class Logistic(System):
    def compartments(self, p):
        return [Compartment("hosts", "hosts")]

    def start(self, p):
        return {"hosts": 0.2}

    def map(self, now, after, p):
        after[0] = p.growth * now[0] * (1 - now[0])
'''


@pytest.fixture(scope="session")
def map_only_file(tmp_path_factory):
    """A scenario file for a user's system, which has no agents."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "logistic.py").write_text(MAP_ONLY, encoding="utf-8")
    description = "Costs $5 or $6 <b>each</b> {{ 1 + 1 }}"
    (folder / "my.toml").write_text(f'python = "logistic.py"\ndescription = "{description}"\n')
    return folder / "my.toml"


def _need(lacking):
    if lacking:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(lacking)


@pytest.fixture(scope="session")
def extra():
    _need(browsing.missing_packages() and browsing.NO_EXTRA)


@pytest.fixture(scope="session")
def driver():
    _need(browsing.what_is_lacking())
