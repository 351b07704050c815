"""Steps drawn per second in a real browser, at the start of a run and after 1,000 steps."""

import importlib
import sys
import tempfile
from pathlib import Path

from measuring import at_least, heading

from bruchid.scenarios.catalogue import system_folders

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
browsing = importlib.import_module("browsing")

FRAMES = {"normal": 20, "fast": 40}

# Counts frames that reach the page, so a step that the browser skips does not count.
FRAMES_PER_SECOND = """(frames) => new Promise((done) => {
  const times = [];
  const watcher = new MutationObserver(() => {
    if (times.push(performance.now()) < frames + 3) return;
    watcher.disconnect();
    done((1000 * frames) / (times.at(-1) - times[2]));
  });
  watcher.observe(document.querySelector(".views"), { attributeFilter: ["data-step"] });
  setTimeout(() => done(0), 60000);
})"""


def rates(tab) -> dict[str, float]:
    found = {}
    for pace, frames in FRAMES.items():
        tab.page.select_option("[name=pace]", pace)
        tab.page.wait_for_timeout(200)
        found[pace] = tab.page.evaluate(FRAMES_PER_SECOND, frames)
    return found


def measure(tab, system: str) -> None:
    tab.choose(system)
    tab.enter("steps", 100_000)
    tab.page.select_option("[name=pace]", "normal")
    tab.step(2)  # Which compiles.
    tab.press("▶")
    early = rates(tab)
    tab.page.select_option("[name=pace]", "20 steps a frame")
    tab.page.wait_for_function("document.querySelector('.views').dataset.step >= 1000")
    late = rates(tab)
    tab.press("Reset")
    tab.at_step(0)

    at_least(f"{system}: steps drawn per second", early["normal"], 5, f"fast: {early['fast']:.0f}")
    at_least(
        f"{system}: the same after 1,000 steps", late["normal"], 5, f"fast: {late['fast']:.0f}"
    )
    # A tenth is left for the noise of so short a timing.
    at_least(f"{system}: later over earlier", late["normal"] / early["normal"], 0.9)


def main() -> None:
    heading("The browser page, at its normal pace and each system's default size")
    if lacking := browsing.what_is_lacking():
        print(f"  skipped: {lacking}")
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        browsing.serving(Path(folder), "--seed", "1") as server,
        browsing.chromium() as browser,
    ):
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        tab = browsing.Tab(context, server.address)
        for system in sys.argv[1:] or system_folders():
            measure(tab, system)


if __name__ == "__main__":
    main()
