"""A mutant's course, in the map and among individuals."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bruchid.analysis.plotting import style
from bruchid.analysis.plotting.courses import label_course
from bruchid.analysis.plotting.style import panels, shared_legend, styled

_MOST_COURSES = 200
_FATE_COLOURS = {
    "lost": style.GREY,
    "undecided": style.GREEN,
    "exploded": style.PINK,
    "fixed": style.BLUE,
}


@styled
def invasion_figure(
    course: pd.DataFrame,
    fitness: float,
    trials: pd.DataFrame | None,
    trial_courses: pd.DataFrame | None,
) -> Figure:
    count = 1 if trials is None else 2
    figure, all_axes = panels(count, height=3.8, width=4 + 3 * count)
    draw_course(all_axes[0], course, fitness)
    if trials is not None and trial_courses is not None:
        draw_trials(all_axes[1], trials, trial_courses)
    shared_legend(figure, columns=6)
    return figure


def draw_course(axes: Axes, course: pd.DataFrame, fitness: float) -> None:
    course = course.set_index("step")
    course = course.where((course > 0) & (course < 1e100))
    for name, colour in (("resident", style.MAP), ("mutant", style.VERMILION)):
        axes.plot(course[name], color=colour, linewidth=1.1, label=name)
    axes.set(yscale="log", title=f"the map: fitness {round(fitness, 9):z.4g}")
    peak = course.max().max()
    if course.min().min() < 1e-12 * peak:
        axes.set_ylim(1e-12 * peak, 3 * peak)
    label_course(axes, "density")


def draw_trials(axes: Axes, trials: pd.DataFrame, courses: pd.DataFrame) -> None:
    shown = courses[courses["replicate"] < _MOST_COURSES]
    for fate, colour in _FATE_COLOURS.items():
        replicates = trials["replicate"][trials["fate"] == fate]
        for _, course in shown[shown["replicate"].isin(replicates)].groupby("replicate"):
            axes.plot(course["step"], course["mutants"], color=colour, linewidth=0.6, alpha=0.6)
        if len(replicates):
            axes.plot([], [], color=colour, label=f"{fate}: {len(replicates):,}")
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.set(title="individuals, replicate by replicate", ylim=(0, 1.5 * shown["mutants"].max()))
    label_course(axes, "mutants")
