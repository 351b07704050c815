"""Noisy series from textbook maps, each with the true exponent along its own path."""

import numpy as np
import pandas as pd

BURN_IN = 200


def ricker(log_growth, noise=0.1):
    """N' = N exp(r (1 - N) + noise), as a step and its slopes in ln N."""

    def step(now, before, shock):
        return now * np.exp(log_growth * (1 - now) + noise * shock), (1 - log_growth * now, 0.0)

    return step


def delayed_ricker(log_growth, delayed, noise=0.1):
    """A share of the crowding comes from the generation before."""

    def step(now, before, shock):
        crowding = (1 - delayed) * now, delayed * before
        following = now * np.exp(log_growth * (1 - sum(crowding)) + noise * shock)
        return following, (1 - log_growth * crowding[0], -log_growth * crowding[1])

    return step


def logistic(growth, noise=0.005):
    def step(now, before, shock):
        following = np.clip(growth * now * (1 - now) + noise * shock, 0.01, 0.99)
        return following, (growth * (1 - 2 * now), 0.0)

    return step


def henon(noise=0.005):
    """Hénon's map, moved up by 1.5 so that it can pass for counts."""

    def step(now, before, shock):
        x = np.clip(1 - 1.4 * (now - 1.5) ** 2 + 0.3 * (before - 1.5) + noise * shock, -1.28, 1.28)
        return x + 1.5, (-2.8 * (now - 1.5), 0.3)

    return step


MAPS = {
    "Ricker, r = 1.5": ricker(1.5),
    "Ricker, r = 2.2": ricker(2.2, noise=0.05),
    "delayed Ricker, r = 0.8": delayed_ricker(0.8, 0.9),
    "Ricker, r = 3": ricker(3.0),
    "logistic, r = 3.8": logistic(3.8),
    "Hénon": henon(),
}


def noisy_series(step, length, seed):
    """A table of step and hosts, and the mean log growth of a small difference along it."""
    now, before, tangent = 0.6, 0.6, np.array([1.0, 0.0])
    counts, stretches = [], []
    for shock in np.random.default_rng(seed).standard_normal(BURN_IN + length):
        (now, slopes), before = step(now, before, shock), now
        tangent = np.array([tangent @ slopes, tangent[0] if slopes[1] else 0.0])
        stretches.append(np.log(np.hypot(*tangent)))
        tangent /= np.hypot(*tangent)
        counts.append(200 * now)
    table = pd.DataFrame({"step": range(length), "hosts": counts[BURN_IN:]})
    return table, float(np.mean(stretches[BURN_IN:]))
