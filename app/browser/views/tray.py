"""The tray of beans, and one bean opened."""

import math
from collections.abc import Mapping
from html import escape

import numpy as np

from bruchid.abm.definition.system import Guild
from bruchid.abm.population.cohort import Cohort, Fate
from bruchid.analysis.plotting.style import BLACK, BLUE, VERMILION
from bruchid.app.browser.run import Run
from bruchid.app.browser.views import svg
from bruchid.app.browser.views.palette import FATES, Palette, fate_key

MOST_BEANS = 90
MOST_IN_A_BEAN = 40
MOST_LISTED = 200

_HEIGHT = 290
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_STANDING_OUT = (Fate.ALIVE, Fate.PARASITISED)


def find_tray(run: Run) -> tuple[Cohort, int] | None:
    """Larvae in beans, and the step that laid them. The older have met more of their fate."""
    assert run.model is not None
    for cohorts, laid in ((run.began, run.step - 1), (run.model.cage.cohorts, run.step)):
        for cohort in cohorts.values():
            if cohort.beans and "bean" in cohort:
                return cohort, laid
    return None


class Tray:
    def __init__(
        self,
        run: Run,
        larvae: Cohort,
        laid: int,
        palettes: Mapping[Guild, Palette],
        opened: int | None,
    ) -> None:
        self._larvae, self._laid, self._palettes = larvae, laid, palettes
        # A dead mutant's slot is used again, so older larvae are read by the older list of types.
        community = run.community if laid == run.step else run.began_with
        self._hosts, self._wasps = community.types(larvae.guild), community.wasps
        self._contests = "contest" in larvae and bool(larvae["contest"].any())
        count = min(larvae.beans, MOST_BEANS)
        self._beans = (np.arange(count) * larvae.beans // count).astype(np.int32)
        self._starts = np.searchsorted(larvae["bean"], self._beans)
        self._counts = np.searchsorted(larvae["bean"], self._beans + 1) - self._starts
        self._opened = int(self._counts.argmax()) if opened is None else opened % count

    def card(self) -> svg.Card:
        count = len(self._beans)
        down = max(1, round(math.sqrt(count * _HEIGHT / svg.WIDE * 1.15)))
        across = math.ceil(count / down)
        tall = min(_HEIGHT / down, svg.WIDE / across)
        wide = min(svg.WIDE / across, 1.3 * tall)
        row, column = np.divmod(np.arange(count), across)
        xs, ys = (column + 0.5) * wide, (row + 0.5) * tall
        parts = [
            f'<ellipse data-bean="{place}" cx="{x:.1f}" cy="{y:.1f}" rx="{wide * 0.47:.1f}" '
            f'ry="{tall * 0.46:.1f}" fill="#f8efdc" '
            + (
                f'stroke="{BLACK}" stroke-width="3"/>'
                if place == self._opened
                else 'stroke="#c9b58c"/>'
            )
            for place, (x, y) in enumerate(zip(xs.tolist(), ys.tolist(), strict=True))
        ]

        drawn = np.minimum(self._counts, MOST_IN_A_BEAN)
        bean = np.repeat(np.arange(count), drawn)
        seat = np.arange(bean.size) - np.repeat(np.cumsum(drawn) - drawn, drawn)
        rows = self._starts[bean] + seat * self._counts[bean] // drawn[bean]
        # A sunflower's spiral fills a bean evenly, however many there are.
        reach, turn = 0.39 * np.sqrt((seat + 0.3) / drawn[bean]), (seat + bean) * _GOLDEN_ANGLE
        xs, ys = xs[bean] + wide * reach * np.cos(turn), ys[bean] + tall * reach * np.sin(turn)
        radius = tall * min(0.06, 0.21 / math.sqrt(max(drawn.mean(), 1)))
        fates, colours = self._larvae["fate"][rows], self._colours(rows)
        met = [Fate(fate) for fate in np.unique(fates)]
        for fate in sorted(met, key=_STANDING_OUT.__contains__):
            for colour in np.unique(colours[fates == fate]):
                these = (fates == fate) & (colours == colour)
                size, shade = (2, "") if fate in _STANDING_OUT else (0.85, "a0")
                shape = FATES[fate][0]
                parts.append(svg.marks(xs[these], ys[these], shape, colour + shade, radius * size))

        key = self._type_key() + fate_key(met, self._palettes["wasps"])
        return svg.Card(
            "tray",
            f"The tray: {len(self._larvae):,} eggs laid in step {self._laid:,}",
            svg.picture(parts, svg.WIDE, _HEIGHT, "beans and their larvae"),
            svg.legend(key),
            self._sample_note(),
            wide=True,
        )

    def opened_card(self) -> svg.Card:
        first, count = int(self._starts[self._opened]), int(self._counts[self._opened])
        rows = np.arange(first, first + count)
        fates = self._larvae["fate"][rows]
        rows = rows[np.argsort(~np.isin(fates, _STANDING_OUT), kind="stable")][:MOST_LISTED]
        lines = "".join(map(self._line, rows.tolist(), self._colours(rows)))
        table = f"<table><tr><th>larva</th><th>mother</th><th>fate</th></tr>{lines}</table>"
        listed = f"The first {MOST_LISTED} are listed. " if count > MOST_LISTED else ""
        return svg.Card(
            "bean",
            f"Inside bean {self._beans[self._opened] + 1:,}: {count:,} egg{'s' * (count != 1)}",
            table if count else "<p>No egg was laid on this bean.</p>",
            note=f"{listed}Click a bean in the tray to open it.",
        )

    def _line(self, row: int, colour: str) -> str:
        larvae, hosts = self._larvae, self._palettes[self._larvae.guild]
        fate = Fate(larvae["fate"][row])
        shape, outcome = FATES[fate]
        if self._contests:
            kind = "contest" if larvae["contest"][row] else "scramble"
        else:
            id = int(self._hosts.ids.take(larvae["lineage"][row], mode="clip"))
            kind = hosts.name(id) if hosts.count > 1 else "larva"
        known = "parasitoid" in larvae and self._palettes["wasps"].count > 1
        if fate is Fate.PARASITISED and known:
            wasp = int(self._wasps.ids.take(larvae["parasitoid"][row], mode="clip"))
            outcome = f"parasitised by {self._palettes['wasps'].name(wasp)}"
        mother = "unknown"
        if larvae.mothers is not None and "mother" in larvae:
            number = int(larvae["mother"][row])
            traits = self._hosts.row(int(larvae.mothers["lineage"][number]))
            shown = [f"{svg.words_of(trait)} = {traits[trait]:.3g}" for trait in hosts.traits[:1]]
            mother = ", ".join([f"no. {number + 1:,}", *shown])
        cells = [svg.swatch(shape, colour) + escape(kind), escape(mother), escape(outcome)]
        start = '<tr class="lived">' if fate is Fate.ALIVE else "<tr>"
        return f"{start}<td>{'</td><td>'.join(cells)}</td></tr>"

    def _colours(self, rows: np.ndarray) -> np.ndarray:
        """By the larva's type, or by the wasp's for one that a wasp killed."""
        larvae, hosts = self._larvae, self._hosts
        if self._contests:
            colours = np.where(larvae["contest"][rows], VERMILION, BLUE)
        else:
            by_slot = self._palettes[larvae.guild].colours(hosts.ids, hosts.traits)
            colours = by_slot.take(larvae["lineage"][rows], mode="clip")
        return self._palettes["wasps"].marking_victims(colours, larvae, rows, self._wasps)

    def _type_key(self) -> list[tuple[str, str, str]]:
        if self._contests:
            return [("square", VERMILION, "contest"), ("square", BLUE, "scramble")]
        return self._palettes[self._larvae.guild].key("square")

    def _sample_note(self) -> str:
        parts = []
        if self._larvae.beans > len(self._beans):
            parts.append(f"{len(self._beans)} of {self._larvae.beans:,} beans")
        if self._counts.max() > MOST_IN_A_BEAN:
            parts.append(f"at most {MOST_IN_A_BEAN} eggs in a bean")
        return f"A sample is drawn: {', and '.join(parts)}. The plots count all." if parts else ""
