"""The page, from the parts of Mesa's SolaraViz: its controller, and its signal to redraw.

SolaraViz's own frame is left out. Its controls have no room for symbols, help or errors, and in
Jupyter the Solara layout that it needs reports home.
"""

import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara

from bruchid.abm.definition.scenario import Scenario
from bruchid.app.browser.session import Session

with warnings.catch_warnings():
    # Solara finds fault with a part of Mesa 3.3's viewer that is not used here.
    warnings.filterwarnings("ignore", ".*ComponentsView")
    from mesa.visualization.solara_viz import ModelController
    from mesa.visualization.utils import force_update, update_counter

_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")

# Milliseconds of rest between frames, and steps in a frame.
_PACES = {"slow": (700, 1), "normal": (80, 1), "fast": (1, 1), "20 steps a frame": (1, 20)}


@solara.component
def Page(scenario: Scenario, embedded: bool = False) -> None:
    session = solara.use_memo(lambda: Session(scenario), [])
    with solara.Div(classes=["bruchid", "embedded" if embedded else "alone"]):
        solara.HTML(tag="style", unsafe_innerHTML=_STYLE)
        _Toolbar(session)
        _Live(session)


@solara.component
def _Toolbar(session: Session) -> None:
    pace, set_pace = solara.use_state("normal")
    halts, set_halts = solara.use_state(0)
    with solara.Div(classes=["toolbar"]):
        solara.Text("Bruchid", classes=["brand"])
        # Mesa's controller stays disabled once a model stops, so each halt brings a fresh one.
        _Controller(session, pace, lambda: set_halts(halts + 1)).key(f"controller {halts}")
        _Pace(paces=list(_PACES), pace=pace, on_pace=set_pace)
        _Downloads(session)


class _Stepper:
    """What Mesa's controller drives. Its Reset button makes a new one."""

    def __init__(
        self, session: Session, halt: Callable[[], None], gone: threading.Event, reset: bool = True
    ) -> None:
        self._session, self._halt, self._gone = session, halt, gone
        self.running = True
        if reset:
            session.reset()
            force_update()

    def step(self) -> None:
        if self._gone.is_set():
            self.running = False
        elif self.running and not self._session.step():
            self.running = False
            self._halt()


@solara.component
def _Controller(session: Session, pace: str, halt: Callable[[], None]) -> None:
    # The controller's thread would otherwise play on after its tab has closed.
    gone = solara.use_memo(threading.Event, [])
    solara.use_effect(lambda: gone.set, [])
    parts = solara.use_memo(lambda: {"session": session, "halt": halt, "gone": gone}, [])
    stepper = solara.use_reactive(solara.use_memo(lambda: _Stepper(**parts, reset=False), []))
    milliseconds, count = _PACES.get(pace, _PACES["normal"])
    rest, steps = solara.use_reactive(milliseconds), solara.use_reactive(count)
    use_threads = solara.use_reactive(False)
    with solara.Div(classes=["controller"]):
        ModelController(
            stepper,
            model_parameters=parts,
            play_interval=rest,
            render_interval=steps,
            use_threads=use_threads,
        )


@solara.component
def _Downloads(session: Session) -> None:
    with solara.Div(classes=["downloads"]):
        for label, filename, text in (
            ("Census", "census.csv", session.census_csv),
            ("Scenario", "replay.toml", session.replay_toml),
        ):
            with solara.FileDownload(text, filename=filename):
                solara.Button(label, icon_name="mdi-download", outlined=True)


@solara.component
def _Live(session: Session) -> None:
    update_counter.get()

    def asking(request: Callable[..., None]) -> Callable[[list[Any]], None]:
        def ask(arguments: list[Any]) -> None:
            request(*arguments)
            force_update()

        return ask

    with solara.Div(classes=["body"]):
        _Settings(
            form=session.form(),
            event_choose=asking(session.choose),
            event_change=asking(session.change),
            event_new_seed=asking(session.new_seed),
            event_release=asking(session.release),
        )
        _Views(frame=session.frame(), event_open_bean=asking(session.open_bean))


@solara.component_vue("pace.vue")
def _Pace(paces: list[str], pace: str, on_pace: Callable[[str], None]) -> None: ...


@solara.component_vue("settings.vue")
def _Settings(
    form: dict[str, Any],
    event_choose: Callable[..., None],
    event_change: Callable[..., None],
    event_new_seed: Callable[..., None],
    event_release: Callable[..., None],
) -> None: ...


@solara.component_vue("views.vue")
def _Views(frame: dict[str, Any], event_open_bean: Callable[..., None]) -> None: ...
