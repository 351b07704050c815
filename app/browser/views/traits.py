"""Evolution: the types along a trait, that trait through time, and the lineages' shares."""

import base64
import io

import numpy as np
from matplotlib.image import imsave

from bruchid.analysis.figures.style import AGENTS, GREY, MAP
from bruchid.app.browser.history import Living
from bruchid.app.browser.run import Run
from bruchid.app.browser.views import svg
from bruchid.app.browser.views.courses import step_range
from bruchid.app.browser.views.palette import Palette

MOST_STEMS = 45
MOST_LINEAGES = 24

_BINS = 41


def axis_card(run: Run, palette: Palette, trait: str) -> svg.Card:
    """A stem for each type; or, where they are many, a bar for each stretch of the axis."""
    now, column, span = run.history.now, palette.column(trait), palette.range_of(trait)
    assert now.agents is not None
    agents, mapped = now.agents.living[palette.guild], now.map.living[palette.guild]
    binned = len(agents.ids) > MOST_STEMS
    xs, heights = _along(agents, column, span, binned)
    map_xs, map_heights = _along(mapped, column, span, binned)
    room = 0.03 * (span[1] - span[0])
    top = svg.span_of([*heights, *map_heights], from_zero=True)
    plot = svg.Plot((span[0] - room, span[1] + room), top, (trait, "per unit of size"))
    if not binned:
        colours = palette.colours(agents.ids, agents.traits)
    elif palette.by_trait and trait == palette.traits[0]:
        colours = palette.on_scale(xs)
    else:
        colours = np.full(len(xs), AGENTS)
    for colour in np.unique(colours):
        these = colours == colour
        plot.stems(xs[these], heights[these], colour, 6.5 if binned else 3)
        if not binned:
            plot.marks(xs[these], heights[these], "dot", colour, 4.5)
    plot.marks(map_xs, map_heights, "ring", MAP, 3 if binned else 4.5)
    kinds = _kinds(palette, len(agents.ids))
    key = [("square" if binned else "dot", GREY, f"agents, {kinds}"), ("ring", MAP, "map")]
    title = f"{palette.guild.capitalize()} along {svg.words_of(trait)}"
    return svg.Card(f"axis {palette.guild} {trait}", title, plot.svg(), svg.legend(key))


def through_time_card(run: Run, palette: Palette, trait: str) -> svg.Card:
    moments, column, span = run.history.whole, palette.column(trait), palette.range_of(trait)
    agents = [moment.agents.living[palette.guild] for moment in moments if moment.agents]
    mapped = [moment.map.living[palette.guild] for moment in moments]
    steps = [moment.step for moment in moments]
    half = (span[1] - span[0]) / (_BINS - 1) / 2
    plot = svg.Plot(step_range(run), (span[0] - half, span[1] + half), ("step", trait))
    shares = np.array([_binned(living, column, span) for living in agents])
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    right = float(plot.x(max(run.step, 0.5)))
    plot.parts.append(
        f'<image x="{plot.left}" y="{plot.top}" width="{right - plot.left:.1f}" '
        f'height="{plot.bottom - plot.top}" preserveAspectRatio="none" '
        f'style="image-rendering: pixelated" href="{_shading(shares.T[::-1])}"/>'
    )
    plot.line(steps, [_mean(living, column) for living in agents], AGENTS)
    plot.line(steps, [_mean(living, column) for living in mapped], MAP, dashed=True)
    key = [
        ("square", "#f0b840", "share"),
        ("line", AGENTS, "agents' mean"),
        ("dashed", MAP, "map's"),
    ]
    title = f"{palette.guild.capitalize()}' {svg.words_of(trait)} through time"
    return svg.Card(
        f"trait {palette.guild} {trait}", title, plot.svg(whole_x=True), svg.legend(key)
    )


def lineages_card(run: Run, palette: Palette) -> svg.Card:
    """Each type's share of its guild, stacked."""
    moments = run.history.whole
    livings = [moment.agents.living[palette.guild] for moment in moments if moment.agents]
    when = np.repeat(np.arange(len(livings)), [len(living.ids) for living in livings])
    share = np.concatenate([living.numbers / living.numbers.sum() for living in livings])
    ids, first, which = np.unique(
        np.concatenate([living.ids for living in livings]), return_index=True, return_inverse=True
    )
    traits = np.concatenate([living.traits for living in livings])[first]
    colours = palette.colours(ids, traits)
    # Many lineages share a band with those of their colour, which lie next to them on the trait.
    grouped = len(ids) > MOST_LINEAGES and palette.by_trait
    rank = traits[:, palette.column(palette.traits[0])] if palette.by_trait else ids
    order = np.argsort(rank, kind="stable")
    starts = np.ones(len(ids), bool)
    if grouped:
        starts[1:] = colours[order][1:] != colours[order][:-1]
    band = np.empty(len(ids), int)
    band[order] = np.cumsum(starts) - 1
    stacked = np.zeros((int(starts.sum()) + 1, len(livings)))
    np.add.at(stacked, (band[which] + 1, when), share)
    stacked = np.cumsum(stacked, axis=0)

    steps = np.array([moment.step for moment in moments], float)
    if len(steps) == 1:
        steps, stacked = np.array([0, 0.5]), np.repeat(stacked, 2, axis=1)
    plot = svg.Plot(step_range(run), (0, 1), ("step", f"share of {palette.guild}"))
    for low, high, colour in zip(stacked, stacked[1:], colours[order][starts], strict=False):
        present = np.flatnonzero(high > low)
        if present.size:
            lived = slice(max(present[0] - 1, 0), present[-1] + 2)
            plot.band(steps[lived], low[lived], high[lived], colour)
    note = f"{_kinds(palette, len(livings[-1].ids))} alive."
    note += " Those close in the trait share a band." * grouped
    title = "Host lineages" if palette.guild == "hosts" else "Wasp strains"
    legend = svg.legend(palette.key("square"))
    return svg.Card(f"lineages {palette.guild}", title, plot.svg(whole_x=True), legend, note)


def _kinds(palette: Palette, count: int) -> str:
    return f"{count:,} {'lineage' if palette.guild == 'hosts' else 'strain'}{'s' * (count != 1)}"


def _along(living: Living, column: int, span: svg.Range, binned: bool) -> tuple[np.ndarray, ...]:
    if not binned:
        return living.traits[:, column], living.numbers
    numbers = _binned(living, column, span)
    return np.linspace(*span, _BINS)[numbers > 0], numbers[numbers > 0]


def _binned(living: Living, column: int, span: svg.Range) -> np.ndarray:
    places = np.rint(np.interp(living.traits[:, column], span, (0, _BINS - 1))).astype(int)
    return np.bincount(places, living.numbers, _BINS).astype(float)


def _mean(living: Living, column: int) -> float:
    total = living.numbers.sum()
    return float(living.traits[:, column] @ living.numbers / total) if 0 < total < 1e300 else np.nan


def _shading(shares: np.ndarray) -> str:
    """One small image in place of thousands of rectangles. The root keeps rare types visible."""
    pixels = np.empty((*shares.shape, 4), np.uint8)
    pixels[..., :3], pixels[..., 3] = (0xE6, 0x9F, 0x00), 255 * np.sqrt(shares)
    file = io.BytesIO()
    imsave(file, pixels, format="png", pil_kwargs={"compress_level": 1})
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
