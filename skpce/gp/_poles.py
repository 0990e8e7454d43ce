"""Fitting one output with the transform that predicts it best: none, or one for a pole."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from skpce._utils import Array
from skpce.gp._contour import ContourProcess, Observations
from skpce.gp._divisors import Divisor, likeliest_pole
from skpce.gp._level import ProcessOptions
from skpce.gp._transforms import StereographicSine, TimesDivisor, Unchanged

# A pole is fitted only if it adds this much to the log density of an average run. More would find
# poles late, and less would take other outputs for them: generated poles gain up to 10, and most
# other generated problems lose.
_LEAST_GAIN = 1.0
# The search for a divisor gives the gain of all the runs together. It reads only about this many,
# so a longer table need not gain more.
_ENOUGH_RUNS = 100
# A numerator and its divisor are fitted in turn, for at most this many rounds, and only until the
# divisor changes by less than the tolerance at every run.
_MAX_ROUNDS = 3
_DIVISOR_TOLERANCE = 1e-4
# An output is near its pole from this multiple of its size at the origin. That is also the scale of
# the stereographic projection. With less, the safe region would be projected near the pole;
# with more, the sine would turn sharply at the pole.
_NEAR_POLE = 1.5
_CAP = 0.6
_CAP_GAIN = 0.1


def fit_output(
    options: ProcessOptions,
    runs: Observations,
    earlier: ContourProcess | None = None,
    *,
    thorough: bool = True,
    tries_any_shape: bool = False,
) -> ContourProcess:
    """Return the process of one output, starting from an `earlier` one of fewer runs.

    Another transform is tried only if `thorough`. A pole is sought where a divisor vanishes. With
    `tries_any_shape` it may also lie on any smooth surface, which takes many more runs to tell.
    """
    if earlier is not None and isinstance(earlier.transform, TimesDivisor):
        process = _fit_rational(options, runs, earlier.transform.divisor, earlier, thorough)
    else:
        transform = earlier.transform if earlier else None
        cap = earlier.cap if earlier else np.inf
        process = ContourProcess(options, runs, transform, earlier, thorough=thorough, cap=cap)
    is_rational = isinstance(process.transform, TimesDivisor)
    if not (thorough or is_rational) or (process.is_sign.all() and np.isinf(process.cap)):
        return process

    assert options.joint is not None
    medians = options.joint.from_standard(np.zeros(runs.U.shape[1]))
    divisor, gain = likeliest_pole(runs.X, runs.y, medians)
    if is_rational and divisor is None:
        # A pole can mimic a peak, a step or an odd run, and yet be far off between the runs.
        return ContourProcess(options, runs)
    if not thorough:
        return process

    is_smooth = isinstance(process.transform, Unchanged) and np.isinf(process.cap)
    rivals = [] if is_smooth else [ContourProcess(options, runs)]
    if divisor is not None and gain > _LEAST_GAIN * min(len(runs.y), _ENOUGH_RUNS):
        rivals.append(_fit_rational(options, runs, divisor, None, thorough=True))
    scale = _size_near_pole(runs)
    is_large_both_ways = 0 < scale < min(runs.y.max(), -runs.y.min())
    is_projected = isinstance(process.transform, StereographicSine)
    if tries_any_shape and is_large_both_ways and not is_projected:
        rivals.append(ContourProcess(options, runs, StereographicSine(scale, options.joint)))
    if tries_any_shape and _CAP and not options.is_noisy:
        rivals.append(ContourProcess(options, runs, cap=float(np.quantile(np.abs(runs.y), _CAP))))
    best = process
    for rival in rivals:
        # A pole must earn its place, but then keeps it until another fit does better.
        handicap = _LEAST_GAIN if is_smooth and np.isinf(rival.cap) else _CAP_GAIN * is_smooth
        is_sign = rival.is_sign | best.is_sign
        gain = np.mean(rival.log_densities(is_sign) - best.log_densities(is_sign))
        if gain > handicap:
            best = rival
    return best


def pole_scale(process: object) -> float:
    """Return the size past which an output is near its pole; infinity if the process has none."""
    if not isinstance(process, ContourProcess) or isinstance(process.transform, Unchanged):
        return np.inf
    return _size_near_pole(process.runs)


def _size_near_pole(runs: Observations) -> float:
    return _NEAR_POLE * abs(float(runs.y[np.linalg.norm(runs.U, axis=1).argmin()]))


def _fit_rational(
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
    whiten = numerator.posterior.whiten
    if len(rows) != len(whiten):
        return divisor
    X, _, y = numerator.runs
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
