"""What one tab holds, and all that its visitor can ask for. Nothing here knows of Solara."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.errors import Explosion, InputError, unknown_name
from bruchid.abm.sampling.streams import resolve_seed
from bruchid.app.browser import controls
from bruchid.app.browser.run import Run
from bruchid.app.browser.views.frame import draw
from bruchid.app.options import read_value
from bruchid.scenarios.catalogue import preset_files, preset_rows
from bruchid.scenarios.loading import load

_LONGEST_TEXT = 2000

_logger = logging.getLogger(__name__)


class Session:
    """A request that cannot be met leaves the run as it was, and says why in `refusal`."""

    def __init__(self, scenario: Scenario) -> None:
        # Playing steps in one thread while clicks arrive in another.
        self._lock = threading.RLock()
        self._menu = [(row["system"], row["scenario"]) for row in preset_rows()]
        self._own: dict[str, Scenario] = {}
        chosen = scenario.name
        if chosen not in preset_files() or _unseeded(scenario) != _unseeded(load(chosen)):
            chosen = f"{scenario.name} (yours)"
            self._own[chosen] = scenario
            self._menu.insert(0, (scenario.system.name, chosen))
        self.refusal = ""
        self._refusals = 0
        self._bean: int | None = None
        self._start(scenario, chosen)

    def step(self) -> bool:
        """Run a step, and say whether playing should go on."""
        with self._lock:
            run, self.refusal = self.run, ""
            try:
                run.advance()
            except Exception as error:
                # A user's own system can fail in any way, and the page must outlive it.
                _logger.exception("step %d of %s failed", run.step + 1, run.scenario.name)
                run.stopped = _failure(error)
            return not (run.stopped or run.is_empty or run.step == run.scenario.steps)

    def reset(self) -> None:
        with self._request():
            self._start(self._scenario, self._chosen)

    def choose(self, name: str) -> None:
        """Start a scenario on the menu, with the same seed. No other name is ever opened."""
        with self._request():
            listed = [scenario for _, scenario in self._menu]
            if name not in listed:
                raise unknown_name("scenario", str(name)[:100], listed)
            scenario = self._own.get(name) or load(name)
            self._start(scenario.replace(seed=self._scenario.settings.seed), name)

    def change(self, name: str, text: str) -> None:
        """Start again with one control changed."""
        with self._request():
            if name not in self._offered:
                raise unknown_name("control", str(name)[:100], self._offered)
            self._start(self._scenario.replace({name: _read(name, text)}), self._chosen)

    def new_seed(self) -> None:
        self.change("seed", str(resolve_seed()))

    def release(self, into: str, number: str, traits: Mapping[str, str]) -> None:
        """`traits` are those that differ from the resident's; a trade-off moves the others."""
        with self._request():
            changed = {trait: _read(trait, text) for trait, text in traits.items()}
            self.run.release(into, _read("number", number), changed)

    def open_bean(self, bean: int) -> None:
        with self._lock:
            self._bean = int(bean)

    def frame(self) -> dict[str, Any]:
        with self._lock:
            return draw(self.run, self._bean, self.refusal)

    def form(self) -> dict[str, Any]:
        with self._lock:
            # A new count redraws the controls, which undoes a refused entry.
            return self._form | {"refusals": self._refusals}

    def census_csv(self) -> str:
        with self._lock:
            return self.run.census_csv()

    def replay_toml(self) -> str:
        with self._lock:
            return self.run.replay_toml()

    def _start(self, scenario: Scenario, chosen: str) -> None:
        run = Run(scenario)
        scenario = run.scenario
        settings, groups = controls.setting_controls(scenario), controls.parameter_groups(scenario)
        self._form = {
            "menu": [list(entry) for entry in self._menu],
            "system": scenario.system.name,
            "chosen": chosen,
            "description": scenario.settings.description,
            "settings": settings,
            "groups": groups,
            "newcomers": controls.usual_release(scenario),
            "targets": controls.release_targets(scenario),
        }
        every = settings + [control for group in groups for control in group["controls"]]
        self._offered = [control["name"] for control in every if control["kind"] != "fixed"]
        self.run, self._scenario, self._chosen = run, scenario, chosen
        self._bean = None

    @contextmanager
    def _request(self) -> Iterator[None]:
        with self._lock:
            self.refusal = ""
            try:
                yield
            except (InputError, Explosion) as error:
                self.refusal = f"Nothing was changed: {str(error).rstrip('.')}."
                self._refusals += 1
            except Exception as error:
                _logger.exception("a request to %s failed", self._scenario.name)
                self.refusal = f"Nothing was changed, because {_failure(error)}."
                self._refusals += 1


def _read(name: str, text: str) -> Any:
    if not str(text).strip():
        raise InputError(f"{name} is empty, but it needs a value.")
    if len(str(text)) > _LONGEST_TEXT:
        raise InputError(f"{name} is longer than {_LONGEST_TEXT:,} characters.")
    return read_value(str(text))


def _failure(error: Exception) -> str:
    return f"the system failed: {str(error).rstrip('.') or repr(error)}"


def _unseeded(scenario: Scenario) -> dict[str, Any]:
    return scenario.to_dict() | {"seed": None}
