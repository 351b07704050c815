"""The paper's likelihood in vectorised NumPy, maximised by scipy's Nelder–Mead."""

import numpy as np
from scipy.optimize import minimize


def lagged(census):
    """The counts at t, t - 1, t - 2 and t - 3, as (lag, species, row), pooled over replicates."""
    cages = [cage.iloc[:, 2:5].to_numpy(float) for _, cage in census.groupby("replicate")]
    return np.array([np.vstack([c[3 - lag : len(c) - lag] for c in cages]).T for lag in range(4)])


def log_likelihood(values, lags):
    fecundity, b0, b1, survival, attack_y, attraction, interference, attack_z, handling = values
    x, y, z = lags[:, 0], lags[1:3, 1], lags[1:3, 2]
    eggs = fecundity * x[2:] * np.exp(-b0 * x[2:])
    larvae = eggs * np.exp(-b1 * eggs)  # H at t - 2 and t - 3
    search = np.where(y > 0, (y / 2) ** (1 - interference), 0)
    u = np.exp(-attack_y * np.exp(attraction * larvae) * search)  # At t - 1 and t - 2.
    v = np.exp(-attack_z / (1 + attack_z * handling * larvae) * z / 2)
    predicted = [
        larvae[0] * u[0] * v[0] + survival * x[1],
        larvae[1] * (1 - u[1]) * (1 + v[1]) / 2,
        larvae[0] * (1 - v[0]) * (1 + u[0]) / 2,
    ]
    residuals = np.sqrt(lags[0]) - np.sqrt(predicted)
    rows = residuals.shape[1]
    log_determinant = np.linalg.slogdet(residuals @ residuals.T / rows)[1]
    return -rows / 2 * (log_determinant + 3 * np.log(2 * np.pi) + 3)


def maximise(lags, start):
    """The highest log-likelihood from `start`, searched over logarithms to stay positive."""

    def depth(logs):
        values = np.exp(logs)
        value = log_likelihood(values, lags) if values[3] <= 1 else np.nan
        return -value if np.isfinite(value) else np.inf

    logs = np.log(start)
    simplex = np.vstack([logs, logs + 0.3 * np.eye(len(logs))])
    # It stops on the likelihood alone, or it would wander along a flat ridge.
    options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": 1e-6, "maxfev": 20_000}
    with np.errstate(all="ignore"):
        return -minimize(depth, logs, method="Nelder-Mead", options=options).fun
