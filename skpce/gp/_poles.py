"""The process of an output that has a pole where some divisor vanishes."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from skpce._utils import Array
from skpce.gp._contour import ContourProcess, Observations
from skpce.gp._divisors import Divisor
from skpce.gp._level import ProcessOptions
from skpce.gp._transforms import TimesDivisor, Unchanged

# A numerator and its divisor are fitted in turn, for at most this many rounds, and only until the
# divisor changes by less than the tolerance at every run.
_MAX_ROUNDS = 3
_DIVISOR_TOLERANCE = 1e-4
# An output is near its pole from this multiple of its size at the origin.
_NEAR_POLE = 1.5


def pole_scale(process: object) -> float:
    """Return the size past which an output is near its pole; infinity if the process has none."""
    if not isinstance(process, ContourProcess) or isinstance(process.transform, Unchanged):
        return np.inf
    runs = process.runs
    return _NEAR_POLE * abs(float(runs.y[np.linalg.norm(runs.U, axis=1).argmin()]))


def fit_rational(
    options: ProcessOptions,
    runs: Observations,
    divisor: Divisor,
    earlier: ContourProcess | None,
    thorough: bool,
) -> ContourProcess:
    """Fit the output times a divisor, and refine that divisor to the runs."""
    process = ContourProcess(options, runs, TimesDivisor(divisor), earlier, thorough=thorough)
    for _ in range(_MAX_ROUNDS if thorough else 1):
        refined = _refined(divisor, process)
        change = np.abs(refined(runs.X) - divisor(runs.X)).max()
        divisor = refined
        process = ContourProcess(options, runs, TimesDivisor(divisor), process, thorough=False)
        if change < _DIVISOR_TOLERANCE:
            break
    return process


def _refined(divisor: Divisor, numerator: ContourProcess) -> Divisor:
    """Return the divisor of greatest likelihood, if the numerator keeps its covariance and warp."""
    rows = numerator.run_of_each_row
    posterior = numerator.posterior
    n_runs = len(posterior.whiten if posterior.owners is None else np.unique(posterior.owners))
    if len(rows) != n_runs:
        return divisor
    # Runs come before their neighbours, so this corner of the factor is that of the runs alone.
    whiten = posterior.whiten[:n_runs, :n_runs]
    X, _, y, *_ = numerator.runs
    offsets = divisor.offsets(X[rows])
    sizes = np.abs(offsets).max(axis=0)

    def residuals(weights: Array) -> Array:
        divisors = 1 + offsets @ (weights / sizes)
        latent, log_slopes = numerator.warp.with_log_slopes(y[rows] * divisors)
        # Dividing by the mean Jacobian makes the likelihood a sum of squares, as Box and Cox do.
        log_jacobian = np.mean(log_slopes + np.log(np.abs(divisors) + 1e-300))
        return whiten @ latent / np.exp(log_jacobian) / np.abs(y).max()

    found = optimize.least_squares(residuals, divisor.weights * sizes, max_nfev=20, gtol=None)
    return replace(divisor, weights=found.x / sizes)
