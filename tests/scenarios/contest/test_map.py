import numpy as np
import pytest

from bruchid.abm import simulate
from bruchid.abm.state.community import Community
from bruchid.scenarios import load


def course(name, **changes):
    return simulate(load(name, **changes), engine="map").census


def test_the_default_course_has_the_independently_computed_values():
    census = course("contest").iloc[[1, 5, 10, 20]]
    assert census["hosts"].tolist() == pytest.approx([93.9279, 89.9659, 90.0040, 90], abs=5e-5)
    assert census["mean_q"].tolist() == pytest.approx([0.0595, 0.3781, 0.6887, 0.9317], abs=5e-5)


def test_contest_larvae_and_wasps_settle():
    end = course("contest-wasps-contest-only", steps=3000).iloc[-1]
    assert (end["hosts"], end["wasps"]) == pytest.approx((13.131, 60.28), abs=5e-3)


def test_attack_before_the_scramble_gives_a_deep_crash():
    assert course("contest-early-attack")["hosts"].min() == pytest.approx(0.046, abs=5e-4)
    assert course("contest-late-attack")["hosts"].min() == pytest.approx(57.9, abs=0.05)


@pytest.mark.parametrize(("size", "mortality", "q"), [(2, 0, 0.5615), (3, 0.8, 0.2060)])
def test_large_beans_hold_a_mixed_population(size, mortality, q):
    census = course("contest", bean_size=size, mortality=mortality, steps=2000)
    assert census["mean_q"].iloc[-1] == pytest.approx(q, abs=5e-5)


def test_bean_size_is_continuous_at_one():
    assert course("contest", bean_size=1 + 1e-9)["hosts"].tolist() == pytest.approx(
        course("contest")["hosts"].tolist(), rel=1e-6
    )


@pytest.mark.parametrize("mean_q", [0, 1e-200, 0.014, 0.5, 0.9, 1])
def test_founders_have_the_mean_q_that_was_asked_for(mean_q):
    start = course("contest", initial_q=mean_q, steps=1).iloc[0]
    assert (start["hosts"], start["mean_q"]) == pytest.approx((60, mean_q), rel=1e-9, abs=0)


def test_mutation_moves_adults_to_neighbouring_classes_and_loses_none():
    state = np.zeros(12)
    state[[0, 5]] = 30
    plain, mutating = (
        Community.founding(load("contest", mutation_rate=rate)).step(state) for rate in (0, 0.2)
    )
    expected = np.zeros(12)
    expected[[0, 1]] = plain[0] * np.array([0.9, 0.1])
    expected[[4, 5, 6]] = plain[5] * np.array([0.1, 0.8, 0.1])
    np.testing.assert_allclose(mutating, expected)
