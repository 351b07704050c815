"""A real server and a real Chromium, for the page's tests and its benchmark."""

import importlib.util
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bruchid.app.browser.extra import missing_packages

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
NO_EXTRA = "the page needs its extra: pip install '.[browser]'"
PATIENCE = 120_000  # Milliseconds. A system's first step may have to compile.


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    named = os.environ.get("BRUCHID_CHROMIUM")
    return next(filter(None, map(shutil.which, [named] if named else names)), None)


def what_is_lacking():
    if missing_packages():
        return NO_EXTRA
    if importlib.util.find_spec("playwright") is None:
        return "driving the page needs Playwright: pip install '.[dev]'"
    if find_chromium() is None:
        return "driving the page needs Chromium, on PATH or named in BRUCHID_CHROMIUM"
    return None


@dataclass
class Server:
    address: str
    process: subprocess.Popen
    folder: Path

    def complaints(self):
        """Each attempt to send something out, and anything unusual on stderr."""
        lines = [(self.folder / name).read_text() for name in ("outgoing.log", "stderr.log")]
        return [line for line in "".join(lines).splitlines() if "Press Ctrl-C" not in line]


@contextmanager
def serving(folder, *arguments):
    log = folder / "outgoing.log"
    log.touch()
    fenced = Path(__file__).with_name("fenced.py")
    command = [sys.executable, fenced, log, "serve", "--port", "0", *arguments]
    # Solara makes fewer calls home under pytest, and after its first run. Users have neither.
    settings = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    settings["SOLARA_HOME"] = str(folder / "solara")
    with (
        (folder / "stderr.log").open("w") as stderr,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=stderr, text=True, cwd=folder, env=settings
        ) as process,
    ):
        try:
            line = process.stdout.readline()
            assert "http://" in line, (folder / "stderr.log").read_text()
            yield Server(line.split()[-1], process, folder)
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                raise


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """The page as a visitor uses it. `complaints` has its errors, and its blocked requests."""

    def __init__(self, context, address):
        self.page, self.complaints = context.new_page(), []
        page, own = self.page, (address, address.replace("http", "ws", 1), "blob:", "data:")
        page.set_default_timeout(PATIENCE)

        def block(route):
            self.complaints.append(f"request to {route.request.url}")
            route.abort()

        page.route(lambda url: not url.startswith(own), block)
        page.on("websocket", lambda ws: ws.url.startswith(own) or self.complaints.append(ws.url))
        page.on("console", lambda said: said.type != "error" or self.complaints.append(said.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.goto(address)
        page.wait_for_selector("[data-card] svg path", state="attached")

    @property
    def step_shown(self):
        return int(self.page.get_attribute(".views", "data-step"))

    def at_step(self, step):
        self.page.wait_for_selector(f'.views[data-step="{step}"]')

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def step(self, times=1):
        for _ in range(times):
            following = self.step_shown + 1
            self.press("Step")
            self.at_step(following)

    def choose(self, system, preset=None):
        for menu, name in (("system", system), ("preset", preset)):
            if name:
                self.page.select_option(f"[name={menu}]", name)
                self.page.wait_for_selector(f'.settings[data-chosen="{name}"]')
        self.at_step(0)

    def enter(self, name, value):
        field = self.page.locator(f'.settings [name="{name}"]')
        field.fill(str(value))
        field.blur()

    def value(self, name):
        return self.page.input_value(f'.settings [name="{name}"]')

    def notice(self, words):
        return self.page.locator(".notice", has_text=words).first.inner_text()

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        return Path(download.value.path()).read_text(encoding="utf-8")
