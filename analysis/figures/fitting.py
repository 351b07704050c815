"""A fitted map beside the counts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from bruchid.analysis.figures import style
from bruchid.analysis.figures.counts import draw_counts, shown_replicates
from bruchid.analysis.figures.courses import label_course

if TYPE_CHECKING:
    from bruchid.analysis.fitting.bootstrap import Bootstrap
    from bruchid.analysis.fitting.fit import Fit

_MOST_POINTS = 3_000


def fit_figures(found: Fit) -> dict[str, Figure]:
    figures = {
        "series": _series(found),
        "one_step": _one_step(found),
        "residuals": _residuals(found),
    }
    if found.bootstrap and found.bootstrap.refits["exponent"].notna().any():
        figures["exponents"] = _exponents(found.bootstrap, found.exponent)
    return figures


def _by_species(found: Fit) -> dict[str, pd.DataFrame]:
    """In the order of the census, and thinned to what a panel can show."""
    parts = {name: found.predictions.query("species == @name") for name in found.skill["species"]}
    return {name: own[:: 1 + len(own) // _MOST_POINTS] for name, own in parts.items()}


@style.styled
def _series(found: Fit) -> Figure:
    species, replicates = list(found.skill["species"]), shown_replicates(found.predictions)
    figure, axes = style.panels(
        len(species) * len(replicates), columns=len(replicates), height=2.4, sharey="row"
    )
    for place, panel in enumerate(axes):
        row, column = divmod(place, len(replicates))
        name, replicate = species[row], replicates[column]
        counts, predicted = (
            table[table["replicate"] == replicate]
            for table in (
                found.counts.table,
                found.predictions[found.predictions["species"] == name],
            )
        )
        draw_counts(panel, counts, name, color=style.BLUE, label="counted")
        look = {"color": style.ORANGE, "linestyle": "--", "label": "predicted one step ahead"}
        draw_counts(panel, predicted, "predicted", **look)
        label_course(panel, "" if column else name)
        if row == 0 and len(replicates) > 1:
            panel.set_title(f"replicate {style.label(replicate)}")
    style.shared_legend(figure)
    return figure


@style.styled
def _one_step(found: Fit) -> Figure:
    parts, skills = _by_species(found), found.skill.set_index("species")["skill"]
    figure, axes = style.panels(len(parts), width=min(style.WIDTH, 4.2 * len(parts)))
    for panel, (name, own) in zip(axes, parts.items(), strict=True):
        last, predicted, observed = (
            found.scale(own[column].to_numpy()) for column in ("last", "predicted", "observed")
        )
        panel.scatter(
            last, observed, s=14, color=style.GREY, marker="x", lw=0.7, label="last count"
        )
        panel.scatter(predicted, observed, s=16, color=style.BLUE, lw=0, alpha=0.8, label="model")
        panel.axline((observed.mean(), observed.mean()), slope=1, color=style.BLACK, linewidth=1)
        panel.set(xlabel=f"predicted {found.scale.words}", ylabel=f"observed {found.scale.words}")
        panel.set_title(f"{style.label(name)}: skill {skills[name]:.2f}")
    style.shared_legend(figure)
    return figure


@style.styled
def _residuals(found: Fit) -> Figure:
    parts = _by_species(found)
    figure, axes = style.panels(3 * len(parts), columns=3, height=2.5, sharey="row")
    for place, (name, own) in enumerate(parts.items()):
        by_level, by_time, by_rank = axes[3 * place : 3 * place + 3]
        residuals = own["residual"].to_numpy()
        quantiles = ndtri((np.argsort(np.argsort(residuals)) + 0.5) / len(residuals))
        for panel, across, words in (
            (by_level, found.scale(own["predicted"].to_numpy()), f"predicted {found.scale.words}"),
            (by_time, own["step"], "step"),
            (by_rank, quantiles, "normal quantile"),
        ):
            panel.scatter(across, residuals, s=10, color=style.BLUE, lw=0, alpha=0.7)
            slope = residuals.std() if panel is by_rank else 0
            panel.axline((np.mean(across), 0), slope=slope, color=style.BLACK, linewidth=1)
            panel.set_xlabel(words)
        by_level.set_ylabel(f"{style.label(name)}\nresidual")
    return figure


@style.styled
def _exponents(bootstrap: Bootstrap, estimate: float) -> Figure:
    figure, (axes,) = style.panels(1, width=8)
    measured = bootstrap.refits.dropna(subset="exponent")
    kinds = [kind for kind in bootstrap.shares if (measured["attractor"] == kind).any()]
    axes.hist(
        [measured["exponent"][measured["attractor"] == kind] for kind in kinds],
        bins=40,
        stacked=True,
        label=[f"{kind}, {bootstrap.shares[kind]:.1%}" for kind in kinds],
    )
    axes.axvspan(
        bootstrap.low,
        bootstrap.high,
        color=style.GREY,
        alpha=0.15,
        lw=0,
        zorder=0,
        label="95% interval",
    )
    axes.axvline(estimate, color=style.BLACK, linewidth=1.5, label="the fit")
    axes.set(xlabel="Lyapunov exponent per step; above 0 is chaos", ylabel="refits")
    style.shared_legend(figure)
    return figure
