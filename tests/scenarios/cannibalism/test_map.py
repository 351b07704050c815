"""The map against the printed equations, their limits, and what selection does to q."""

from math import exp

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from orbits import map_census, rare_growth
from scipy.optimize import brentq

from bruchid.abm.running.engine import follow_map
from bruchid.abm.state.community import Community
from bruchid.scenarios import load

DENSITY, SHARE = st.floats(0.01, 10), st.floats(0.01, 0.99)


def gradient(q, steps=3000, **changes):
    scenario = load("cannibalism", initial_q=q, **changes)
    return rare_growth(scenario, "wasps", steps, q=q + 0.001) / 0.001


@given(st.tuples(*[DENSITY] * 5), st.tuples(*[SHARE] * 7))
def test_two_strains_follow_the_printed_equations_with_every_extension(state, shares):
    (E, L, A, *P), (*q, w_adults, w_larvae, h, d, theta) = state, shares
    scenario = load(
        "cannibalism",
        initial_q=q[0],
        adult_crowding=w_adults,
        larval_crowding=w_larvae,
        early_wasp_survival=h,
        early_mortality=d,
        generalist_bonus=theta,
        releases=[{"into": "wasps", "number": 1, "name": "second", "traits": {"q": q[1]}}],
    )
    f, a, c, k, q, P = 1.2, 0.2, 0.15, 0.32, np.array(q), np.array(P)
    T, S = (q + theta * q * (1 - q)) * P, (1 - q + theta * q * (1 - q)) * P
    early, late = E * (1 - d) * exp(-w_larvae * (E + L)), L * exp(-w_larvae * (E + L))
    expected = [
        f * A * exp(-w_adults * A),
        early * exp(-a * T.sum() - c * k * L),
        late * exp(-a * S.sum()) + 0.2 * A,
        *T / T.sum() * h * early * (1 - exp(-a * T.sum())) * exp(-c * (1 - k) * L)
        + S / S.sum() * late * (1 - exp(-a * S.sum()))
        + 0.5 * P,
    ]
    community = next(follow_map(scenario)).community
    np.testing.assert_allclose(community.step(np.array(state)), expected, rtol=1e-9)


@pytest.mark.parametrize("q", [0, 0.5, 1])
@pytest.mark.parametrize("wasps", [0, 1e-300, 1e-15])
def test_the_rarest_wasps_grow_at_their_limiting_rate(q, wasps):
    community = Community.founding(load("cannibalism", initial_q=q))
    growth = 0.2 * (q * 4 * exp(-0.15 * 0.68 * 3) + (1 - q) * 3) + 0.5
    expected = [1.2 * 2, 4 * exp(-0.15 * 0.32 * 3), 3 + 0.2 * 2, growth * wasps]
    np.testing.assert_allclose(community.step(np.array([4, 3, 2, wasps])), expected, rtol=1e-12)


@pytest.mark.parametrize("q", [0, 1])
def test_a_rare_wasp_has_a_specialists_unused_stage_to_itself(q):
    resident = load("cannibalism", initial_q=q)
    E, L = map_census(resident, 3000)[["early", "late"]].iloc[-1]
    unused = L if q == 1 else E * exp(-0.15 * 0.68 * L)
    assert rare_growth(resident, "wasps", q=1 - q) == pytest.approx(np.log(0.2 * unused + 0.5))


def test_without_wasps_cannibalism_alone_limits_the_host():
    scenario = load("cannibalism", initial_wasps=0)
    census = map_census(scenario, 3000).iloc[-1]
    assert census["late"] == pytest.approx(np.log(1.2 / 0.8) / (0.15 * 0.32))
    assert census["wasps"] == 0
    assert np.isnan(census["mean_q"])


@pytest.mark.parametrize(("k", "c", "sign"), [(0.6, 0.2, 1), (0.3, 0.3, -1), (0.4, 0.15, 1)])
def test_selection_drives_q_to_one_end(k, c, sign):
    for q in (0, 0.25, 0.5, 0.75, 0.99):
        assert np.sign(gradient(q, healthy_preference=k, cannibalism=c)) == sign


def test_a_repeller_parts_the_two_specialists():
    assert gradient(0.1) < 0 < gradient(0.95)
    assert brentq(gradient, 0.1, 0.95, xtol=1e-4) == pytest.approx(0.679, abs=0.001)


def test_cycles_hold_q_between_the_extremes():
    cycling = {"healthy_preference": 0.27, "cannibalism": 0.11}
    assert gradient(0.85, 20_000, **cycling) > 0 > gradient(0.87, 20_000, **cycling)
    wasps = map_census(load("cannibalism-cycles"), 3000)["wasps"].tail(500)
    assert wasps.max() > 10 * wasps.min()


def test_a_generalists_bonus_replaces_the_repeller_with_an_attractor():
    signs = [np.sign(gradient(q, generalist_bonus=0.1)) for q in np.linspace(0, 0.99, 8)]
    assert signs == sorted(signs, reverse=True)
    assert (signs[0], signs[-1]) == (1, -1)


def test_an_early_specialist_starves_where_cannibals_eat_its_young():
    scenario = load("cannibalism", healthy_preference=0.2, cannibalism=0.3, initial_q=0.95)
    assert map_census(scenario, 3000)["wasps"].iloc[-1] < 1e-8


def test_the_late_specialist_replaces_the_resident():
    mean_q = map_census(load("cannibalism-invader"))["mean_q"]
    assert mean_q[49] == pytest.approx(0.9)
    assert mean_q.iloc[-1] < 0.01
