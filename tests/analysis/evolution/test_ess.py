import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from textbook_maps import Logistic, Niche, scenario_of

from bruchid.abm import InputError, simulate
from bruchid.analysis import ess
from bruchid.scenarios import load


def only(found):
    (strategy,) = found.strategies.itertuples()
    return strategy


@pytest.mark.parametrize(
    ("width", "kind"), [(1.5, "attractor"), (1.01, "attractor"), (0.99, "branching point")]
)
def test_competition_narrower_than_the_resource_makes_a_branching_point(width, kind):
    strategy = only(ess(scenario_of(Niche, competition_width=width)))
    assert (strategy.kind, strategy.invadable) == (kind, kind != "attractor")
    assert strategy.value == pytest.approx(0.3, abs=1e-6)


def test_the_gradient_is_the_one_that_theory_gives():
    table = ess(scenario_of(Niche)).gradient
    assert table["gradient"].to_numpy() == pytest.approx(0.5 * (0.3 - table["value"]), abs=2e-4)


def test_cannibalism_is_bistable_about_a_repeller():
    found = ess(load("cannibalism"))
    assert found.strategies["kind"].tolist() == ["attractor", "repeller", "attractor"]
    assert found.strategies["value"].tolist() == pytest.approx([0, 0.679, 1], abs=5e-4)
    assert found.outcomes["outcome"].item() == "bistable"


def test_population_cycles_hold_an_intermediate_strategy():
    strategy = only(ess(load("cannibalism", healthy_preference=0.27, cannibalism=0.11)))
    assert (strategy.kind, round(strategy.value, 2)) == ("attractor", 0.86)
    assert strategy.dynamics != "point"


@pytest.mark.parametrize(
    ("curve", "value"),
    [
        ("crowding-stable", 1.76),
        ("crowding-cycling", 1.49),
        ("attack-stable", 0.46),
        ("attack-cycling", 0.66),
    ],
)
def test_each_trade_off_curve_has_its_attractor(curve, value):
    strategy = only(ess(load(f"ricker-{curve}")))
    assert (strategy.kind, round(strategy.value, 2)) == ("attractor", value)
    assert (strategy.dynamics == "point") == curve.endswith("stable")


def test_contests_mixed_ess_equalises_both_larvae():
    spared = 17.6 * (1 - 0.928)
    contest = brentq(lambda eggs: spared * 90 * -math.expm1(-0.86 * eggs / 90) - eggs, 1e-6, 1e4)
    scramble = (90 * math.log(spared) - 0.86 * contest) / -math.expm1(-0.234)
    strategy = only(ess(load("contest", mortality=0.928)))
    assert strategy.kind == "mixed or polymorphic"
    assert strategy.value == pytest.approx(contest / (contest + scramble), abs=1e-6)


def test_in_large_beans_the_equilibrium_ess_gives_way_to_one_on_a_cycle():
    assert only(ess(load("contest", bean_size=2))).value == pytest.approx(0.5615, abs=5e-5)
    # With k = 3 the equilibrium at q = 0.3943 has an eigenvalue of -1.98.
    strategy = only(ess(load("contest", bean_size=3)))
    assert (strategy.kind, strategy.dynamics) == ("attractor", "cycle of period 2")
    settled = simulate(load("contest", bean_size=3, genotypes=101), engine="map", steps=20_000)
    assert strategy.value == pytest.approx(settled.census["mean_q"].iloc[-1], abs=0.005)


def test_mortality_takes_contest_through_mixed_and_scramble_to_extinction():
    around_thresholds = [0.9235, 0.9239, 0.9337, 0.9341, 0.9429, 0.9435]
    found = ess(load("contest"), vary={"mortality": around_thresholds})
    mixed = "mixed or polymorphic"
    expected = ["highest", mixed, mixed, "lowest", "lowest", "not viable"]
    assert found.outcomes["outcome"].tolist() == expected
    assert list(found.figures()) == ["outcomes"]


def test_residents_that_die_out_are_marked():
    found = ess(load("cannibalism", healthy_preference=0.2, cannibalism=0.3))
    lost = found.strategies.set_index("kind").loc["not viable"]
    assert (round(lost.low, 1), lost.high, lost.reached) == (0.9, 1, False)
    assert found.invasibility.iloc[:, -1].isna().all()
    assert found.invasibility.iloc[:, 0].notna().all()


def test_slow_beats_in_a_short_average_are_not_taken_for_extinction():
    vary = {"cannibalism": [0.05, 0.082], "healthy_preference": [0.41]}
    assert (ess(load("cannibalism"), vary=vary).outcomes["viable_share"] == 1).all()


def test_a_trait_that_does_nothing_for_its_bearer_is_neutral():
    assert only(ess(load("ricker"), trait="wasp_yield", steps=2000)).kind == "neutral"


def test_the_invasibility_table_has_mutants_in_rows():
    table = ess(scenario_of(Niche)).invasibility
    mutant, resident = table.index.to_numpy()[:, None], table.columns.to_numpy()
    room = np.exp(((mutant - 0.3) ** 2 - (resident - 0.3) ** 2) / 2)
    crowding = np.exp(-(((mutant - resident) / 1.5) ** 2) / 2) * room
    assert table.to_numpy() == pytest.approx(0.5 * (1 - crowding), abs=1e-8)


def test_the_outcome_map_is_the_same_for_any_jobs():
    vary = {"healthy_preference": [0.3, 0.4, 0.6], "cannibalism": [0.15, 0.2, 0.3]}
    one, two = (ess(load("cannibalism"), vary=vary, jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.strategies, two.strategies, check_exact=True)
    outcome = one.outcomes.set_index(list(vary))["outcome"]
    assert outcome[[(0.3, 0.3), (0.4, 0.15), (0.6, 0.2)]].tolist() == ["lowest", *["highest"] * 2]


def test_a_system_with_its_own_solution_is_asked_in_each_cell():
    found = ess(load("season"), vary={"eggs": [10_000, 300_000, 10**6]})
    assert found.outcomes["t3"].tolist() == pytest.approx(
        [60.99, 54.61, math.nan], abs=0.01, nan_ok=True
    )


def test_with_no_trait_nothing_evolves():
    with pytest.raises(InputError, match="no heritable trait"):
        ess(scenario_of(Logistic))
    with pytest.raises(InputError, match="Did you mean 'attack'"):
        ess(load("ricker"), trait="atack")
