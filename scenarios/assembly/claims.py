"""What Tuda & Shimada's review says of persistence, put to the cages of `assembly`.

The claims are qualitative, so each records the direction that we found, not a number.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bruchid.abm.running.simulation import simulate
from bruchid.analysis.papers.claims import LEFT_OPEN, Claim, Finding, Paper
from bruchid.scenarios.assembly import figures, study
from bruchid.scenarios.loading import load


def _persistence(
    runs: Callable[[], pd.DataFrame], factor: str, *borne_out_by: str
) -> Callable[[], Finding]:
    def compute() -> Finding:
        found, table = study.trend(runs(), factor), study.persistence(runs(), [factor])
        steps = ", ".join(f"{value:.0f}" for value in table["estimate"])
        levels = ", ".join(f"{value:g}" for value in table[factor])
        censored = f"{table['censored'].sum()} of {table['replicates'].sum()} runs censored"
        words = f"{found}: {steps} steps with {factor} {levels} ({censored})"
        return Finding(found, found in borne_out_by, words)

    return compute


def _share_of_species_lost() -> Finding:
    runs = study.by_species()
    found = study.trend(runs, "species", "share_lost")
    shares = ", ".join(f"{share:.0%}" for share in runs.groupby("species")["share_lost"].mean())
    return Finding(found, found == "rises", f"{found}: {shares} lost of 1 to 5 species")


def _each_steers_the_other() -> Finding:
    runs, _ = study.coevolution()
    found, ends = [], []
    pairs = (("host_classes", "wasp_classes"), ("wasp_classes", "host_classes"))
    for trait, (own, other) in zip(study.TRAITS, pairs, strict=True):
        evolving, late = runs[runs[own] > 1], f"late_mean_{trait}"
        found.append(study.trend(evolving, other, late))
        alone, together = evolving.groupby(other)[late].mean()
        ends.append(f"{trait} {alone:.2f} alone, {together:.2f} together ({found[-1]})")
    return Finding(tuple(found), "no trend" not in found, "; ".join(ends))


def _gap_from_contest() -> Finding:
    ours = simulate(load("assembly-contest"), engine="map").census
    published = simulate(load("contest-wasps"), engine="map").census
    ratios = (
        ours[["weevil", "weevil_q", "wasp"]] / published[["hosts", "mean_q", "wasps"]].to_numpy()
    )
    same = bool(np.abs(ratios.to_numpy() - 1).max() < 1e-9)
    return Finding(same, same, "the same to nine digits" if same else "the courses differ")


PAPER = Paper(
    citation="The review of persistence in Tuda & Shimada 2005",
    place=6,
    claims=[
        Claim(
            "With one host, one wasp and one dish, the cage is that of Tuda & Iwasa 1998",
            "the map of contest",
            _gap_from_contest,
            recorded=True,
        ),
        Claim(
            "A longer vulnerable window shortens persistence",
            "falls",
            _persistence(study.by_window, "window", "falls"),
            recorded="falls",
            quick=False,
        ),
        Claim(
            "A lower local capacity lengthens persistence",
            "falls with capacity",
            _persistence(study.by_capacity, "beans", "falls"),
            recorded="no trend",
            reason="It does from 160 beans down to 20, but 10 beans cannot keep the wasp alive.",
            quick=False,
        ),
        Claim(
            "Dividing the same beans among patches can lengthen persistence",
            "rises",
            _persistence(study.by_division, "patches", "rises"),
            recorded="rises",
            quick=False,
        ),
        Claim(
            "Genetic variation in the host changes persistence",
            "rises or falls",
            _persistence(study.by_variation, "classes", "rises", "falls"),
            recorded="rises",
            quick=False,
        ),
        Claim(
            "With more species, the first extinction comes sooner",
            "falls",
            _persistence(study.by_species, "species", "falls"),
            recorded="falls",
            quick=False,
        ),
        Claim(
            "With more species, a larger share of them die out",
            "rises",
            _share_of_species_lost,
            recorded="rises",
            quick=False,
        ),
        Claim(
            "When host and wasp evolve together, does each change where the other ends?",
            LEFT_OPEN,
            _each_steers_the_other,
            recorded=("no trend", "no trend"),
            reason="The two traits meet only through densities, which evolution moves little here.",
            quick=False,
        ),
    ],
    figures=[figures.window, figures.capacity_and_patches, figures.species, figures.coevolution],
)
