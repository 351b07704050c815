"""Running a map until its transient is over."""

import numpy as np

from bruchid.abm.compiling import inline_kernel, kernel
from bruchid.abm.definition.scenario import Release, Scenario
from bruchid.abm.errors import InputError
from bruchid.abm.state.community import Community
from bruchid.abm.state.maps import CompiledMap, advance
from bruchid.abm.state.pedigree import Pedigree

# What `settle` returns in place of a period.
APERIODIC, UNBOUNDED = 0, -1

LONGEST_PERIOD = 1024
LATEST_RELEASE = 10**6
RECURRENCE = 1e-11
BOUND = 1e100
NEGLIGIBLE = 1e-15  # Of the largest starting density.
_SAME_STATE = 1e-6
_FIRST_ROUND, _ROUND_THAT_SHOWS_A_TREND = 16, 256


def releases_in_order(scenario: Scenario) -> list[Release]:
    return sorted(scenario.releases, key=lambda release: release.step)


def after_releases(scenario: Scenario) -> tuple[Pedigree, np.ndarray, int]:
    """The types, the map's state and the step once the last release has been made."""
    pedigree = Pedigree(scenario)
    state, step = pedigree.community.start(), 0
    for release in releases_in_order(scenario):
        if release.step > LATEST_RELEASE:
            raise InputError(
                f"a release comes at step {release.step:,}, but the way to an attractor is "
                f"followed only through releases up to step {LATEST_RELEASE:,}. Make it earlier."
            )
        run_on(pedigree.community.compiled, state, release.step - step)
        state, step = pedigree.release_into(state, release), release.step
    return pedigree, state, step


def settled_orbit(community: Community, state: np.ndarray, period: int, steps: int) -> np.ndarray:
    """One turn of a cycle, or `steps` states of anything else."""
    return community.iterate(state, (period if period > 0 else steps) - 1)


@inline_kernel
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for place in range(source.size):
        target[place] = source[place]


@inline_kernel
def _is_near(state: np.ndarray, anchor: np.ndarray, tolerance: float) -> bool:
    # Relative to each place's own density, so that a rare type on the move is not overlooked.
    place = 0
    while place < state.size and abs(state[place] - anchor[place]) <= tolerance * abs(
        anchor[place]
    ):
        place += 1
    return place == state.size


@kernel
def run_on(compiled: CompiledMap, state: np.ndarray, steps: int) -> None:
    following = np.empty_like(state)
    for _ in range(steps):
        advance(compiled, state, following)
        copy_into(state, following)


@kernel
def first_return(compiled: CompiledMap, state: np.ndarray, longest: int, tolerance: float) -> int:
    """The steps until the orbit is back within `tolerance` of `state`, or APERIODIC."""
    now, following = state.copy(), np.empty_like(state)
    for step in range(1, longest + 1):
        advance(compiled, now, following)
        if _is_near(following, state, tolerance):
            return step
        copy_into(now, following)
    return APERIODIC


@kernel
def settle(
    compiled: CompiledMap, state: np.ndarray, longest: int, negligible: float
) -> tuple[int, int]:
    """Advance `state` until it recurs, or for `longest` steps. Returns the period and the steps.

    The steps come in rounds of doubling length. A place is emptied once its peak over a round is
    `negligible` and less than half that of the round before: a trough, however deep, is kept.
    """
    following, anchor = np.empty_like(state), np.empty_like(state)
    peaks, earlier_peaks = np.zeros_like(state), np.zeros_like(state)
    taken, length = 0, _FIRST_ROUND
    while taken < longest:
        copy_into(anchor, state)
        for step in range(1, min(length, longest - taken) + 1):
            advance(compiled, state, following)
            taken += 1
            for place in range(state.size):
                state[place] = following[place]
                peaks[place] = max(peaks[place], abs(following[place]))
            if step <= LONGEST_PERIOD and _is_near(state, anchor, RECURRENCE):
                if not _is_bounded(state):
                    return UNBOUNDED, taken
                if _empty_remnants(state):
                    break
                # A damped oscillation repeats itself over several steps before it does over one.
                return first_return(compiled, state, step, _SAME_STATE) or step, taken
        if not _is_bounded(state):
            return UNBOUNDED, taken
        for place in range(state.size):
            fading = peaks[place] < min(negligible, earlier_peaks[place] / 2)
            if fading and length >= _ROUND_THAT_SHOWS_A_TREND:
                state[place] = 0.0
            earlier_peaks[place], peaks[place] = peaks[place], 0.0
        _empty_remnants(state)
        length *= 2
    return APERIODIC, taken


@kernel
def _is_bounded(state: np.ndarray) -> bool:
    total = 0.0
    for density in state:
        total += abs(density)
    return total < BOUND


@kernel
def _empty_remnants(state: np.ndarray) -> bool:
    """Rounding holds a dying type at the smallest floats for ever. Says whether there were any."""
    found = False
    for place in range(state.size):
        if 0 < abs(state[place]) < 1e-305:
            state[place], found = 0.0, True
    return found
