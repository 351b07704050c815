"""The figures of Kon & Takeuchi (2001), from the map."""

import numpy as np
from matplotlib.figure import Figure

from bruchid.abm.running.simulation import simulate
from bruchid.analysis.dynamics.bifurcation import bifurcation
from bruchid.analysis.dynamics.figures import draw_classes
from bruchid.analysis.dynamics.lyapunov import lyapunov
from bruchid.analysis.evolution.evolve import evolve
from bruchid.analysis.evolution.figures.lineages import draw_paths
from bruchid.analysis.papers.claims import figure_of
from bruchid.analysis.plotting.courses import label_course
from bruchid.analysis.plotting.style import GREY, PALETTE, panels, shared_legend
from bruchid.scenarios.loading import load


@figure_of("stability", "Attractors over μ/(ab) and ln r, at a = b = 1.")
def stability() -> Figure:
    figure, (axes,) = panels(1, height=5.6, width=8)
    grid = {
        "crowding": np.linspace(0.1, 3, 59).tolist(),
        "log_growth": np.linspace(0.075, 5.475, 55).tolist(),
    }
    found = bifurcation(load("ricker", attack=1), vary=grid, steps=1500, jobs=1)
    draw_classes(axes, found.table, found.varied)
    axes.set(xlabel="μ/(ab)", ylabel="ln r")
    shared_legend(figure)
    return figure


@figure_of("bifurcation", "The attractor against ln r, at μ = 1, a = 2 and b = 1.")
def diagram() -> Figure:
    grid = {"log_growth": np.linspace(0.01, 4, 400).tolist()}
    return bifurcation(load("ricker"), vary=grid, steps=4000, jobs=1).figures()["bifurcation"]


@figure_of("boundaries", "A second host invades above its resident's line, ln r₂ = μ₂ū + av̄.")
def boundaries() -> Figure:
    figure, (axes,) = panels(1, height=4.2, width=8)
    ratios = np.array([0, 2.5])
    for colour, (ratio, rate) in zip(
        PALETTE, ((1.25, 1.5), (1.0, 2.5), (1.45, 5.25)), strict=False
    ):
        resident = load("ricker-period-7", crowding=2 * ratio, log_growth=rate)
        means = lyapunov(resident, steps=7000).orbit.mean()
        line = 2 * ratios * means["hosts"] + 2 * means["wasps"]
        axes.plot(ratios, line, color=colour, label=f"resident ({ratio}, {rate})")
        axes.plot(ratio, rate, "o", color=colour)
    axes.set(xlabel="μ₂/(ab)", ylabel="ln r₂")
    shared_legend(figure)
    return figure


@figure_of("invasions", "Host types and the parasitoid through a series of invasions.")
def invasions() -> Figure:
    titles = {
        "ricker-invasions": "each replaces the last",
        "ricker-wasp-lost": "the parasitoid is lost",
        "ricker-exclusion": "the pair said to coexist",
        "ricker-coexistence": "a pair that does",
    }
    figure, all_axes = panels(4, height=2.9)
    for axes, (preset, title) in zip(all_axes, titles.items(), strict=True):
        run = simulate(load(preset), engine="map")
        assert run.lineages is not None
        hosts = run.lineages[run.lineages["guild"] == "hosts"]
        for lineage, rows in hosts.groupby("lineage"):
            axes.plot(rows["step"], rows["number"], linewidth=1, label=f"host {lineage + 1}")
        axes.plot(run.census["wasps"], color=GREY, linewidth=1, label="parasitoid", zorder=1)
        label_course(axes, "density")
        axes.set_title(title)
        if run.census["hosts"].max() > 20:
            axes.set_yscale("symlog", linthresh=4)
            axes.set_ylim(bottom=-0.1)
    shared_legend(figure)
    return figure


@figure_of("substitution", "Three paths of mutation and substitution on each trade-off curve.")
def substitution() -> Figure:
    curves = {
        "ricker-crowding-stable": ("ln r = 2.8 − ab/μ", [1.2, 2.0, 2.6]),
        "ricker-crowding-cycling": ("ln r = 3.9 − ab/μ", [1.1, 1.8, 2.4]),
        "ricker-attack-stable": ("ln r = 0.1/(μ/(ab) − 1.5) + 2.3", [0.39, 0.5, 0.58]),
        "ricker-attack-cycling": ("ln r = 0.1/(μ/(ab) − 1) + 3.4", [0.58, 0.72, 0.85]),
    }
    figure, all_axes = panels(4, height=2.9)
    for axes, (preset, (title, starts)) in zip(all_axes, curves.items(), strict=True):
        curve, step = load(preset), (starts[-1] - starts[0]) / 60
        run = evolve(
            curve, engine="map", starts=starts, mutations=200, mutation_step=step, seed=1, jobs=1
        )
        assert run.map
        draw_paths(axes, run.map)
        axes.set_title(title)
    shared_legend(figure)
    return figure


FIGURES = [stability, diagram, boundaries, invasions, substitution]
