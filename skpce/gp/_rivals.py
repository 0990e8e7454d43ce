"""Fitting one output in the way that predicts its left-out runs best.

Most outputs are smooth. The *rivals* to that are a pole, two regimes, and the signs alone.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.gp._contour import TWINS_WITHIN, ContourProcess, Observations
from skpce.gp._divisors import likeliest_pole
from skpce.gp._level import ProcessOptions
from skpce.gp._poles import fit_rational
from skpce.gp._regimes import RegimeProcess
from skpce.gp._splits import likeliest_split
from skpce.gp._transforms import TimesDivisor

OutputProcess: TypeAlias = ContourProcess | RegimeProcess

# What a rival must add to the log density of an average run, to replace a smooth fit. More would
# find it late, and less would mistake other outputs for it. Generated poles gain up to 10.
_POLE_GAIN = 1.0
_REGIME_GAIN = 0.5
# The signs alone are tried if a fit loses this much log probability on the sign of an average run.
# They must win back this share of that, since a fit to them needs many more runs.
_UNSURE_OF_SIGNS = 0.15
_SIGN_SHARE = 0.4
# The searches give the gain of all the runs together. A longer table than this need not gain more.
_ENOUGH_RUNS = 100
# Regimes and signs are tried from this many runs for each input, and for four more inputs. A smooth
# model has converged by then, and fewer runs could not place a gate.
_RUNS_PER_INPUT = 4
# They are tried for at most so many inputs and runs, since their cost grows with the runs' cube.
_MOST_INPUTS = 16
_MOST_RUNS = 300
# A smooth fit has no such rival if its leave-one-out errors are below this share of its values.
_WELL_FITTED = 0.02


def fit_output(
    options: ProcessOptions,
    runs: Observations,
    earlier: OutputProcess | None = None,
    *,
    thorough: bool = True,
) -> OutputProcess:
    """Return the process of one output, starting from an `earlier` one of fewer runs.

    It is of the same kind as that one, unless the fit is `thorough` and a rival does better.
    """
    assert options.joint is not None
    process = _of_the_same_kind(options, runs, earlier, thorough)
    is_rational = isinstance(process, ContourProcess) and not process.transform.keeps_sign
    if not (thorough or is_rational) or len(np.unique(runs.y)) <= 2:
        return process
    medians = options.joint.from_standard(np.zeros(runs.U.shape[1]))
    divisor, gain = likeliest_pole(runs.X, runs.y, medians)
    if is_rational and divisor is None:
        # A pole can mimic a peak, a step or an odd run, and yet be far off between the runs.
        return ContourProcess(options, runs)
    if not thorough:
        return process
    if isinstance(process, RegimeProcess) and not process.has_a_pattern:
        process = ContourProcess(options, runs)

    is_smooth = isinstance(process, ContourProcess) and not (is_rational or process.ignores_sizes)
    best = process
    if not is_smooth:
        best = _better(best, ContourProcess(options, runs), 0.0)
    if divisor is not None and gain > _POLE_GAIN * min(len(runs.y), _ENOUGH_RUNS):
        # A rival must earn its place, but then keeps it until another fit does better.
        rival = fit_rational(options, runs, divisor, None, thorough=True)
        best = _better(best, rival, _POLE_GAIN * is_smooth)
    for other, least_gain in _rough_rivals(options, runs, best):
        best = _better(best, other, least_gain)
    return best


def _of_the_same_kind(
    options: ProcessOptions, runs: Observations, earlier: OutputProcess | None, thorough: bool
) -> OutputProcess:
    if earlier is None:
        return ContourProcess(options, runs)
    if isinstance(earlier, RegimeProcess):
        is_new = np.arange(len(runs.y)) >= len(earlier.is_other)
        is_other = np.append(earlier.is_other, earlier.are_other(runs.at(is_new)))
        return RegimeProcess(options, runs, is_other, earlier, thorough=thorough)
    if isinstance(earlier.transform, TimesDivisor):
        return fit_rational(options, runs, earlier.transform.divisor, earlier, thorough)
    return ContourProcess(
        options, runs, earlier=earlier, thorough=thorough, ignores_sizes=earlier.ignores_sizes
    )


def _rough_rivals(
    options: ProcessOptions, runs: Observations, best: OutputProcess
) -> Iterator[tuple[OutputProcess, float]]:
    """Yield the fits of regimes and of signs that are worth comparing, and what each must gain."""
    n_runs, n_inputs = runs.U.shape
    if n_inputs > _MOST_INPUTS or not _RUNS_PER_INPUT * (n_inputs + 4) <= n_runs <= _MOST_RUNS:
        return
    if options.is_noisy:
        return
    known = best.is_other if isinstance(best, RegimeProcess) else None
    if known is not None or np.sqrt(np.mean(best.leave_one_out().errors ** 2)) > _WELL_FITTED:
        is_other, gain = likeliest_split(runs, known)
        is_new = known is None or 0 < np.count_nonzero(is_other != known) < n_runs
        is_worth = gain > _REGIME_GAIN * min(n_runs, _ENOUGH_RUNS)
        # An expert needs the runs for a slope along each input.
        if is_new and is_worth and _n_places(runs.U[is_other]) >= n_inputs + 2:
            regimes = RegimeProcess(options, runs, is_other)
            if regimes.has_a_pattern:
                yield regimes, _REGIME_GAIN * (known is None)
    # Signs would hide noise and bad runs, so twins must first have shown that there are none.
    is_exact = isinstance(best, RegimeProcess) or best.is_repeatable
    if is_exact and runs.y.min() <= 0 < runs.y.max() and not best.is_sign.all():
        loss = -best.log_densities(np.ones(n_runs, dtype=bool)).mean()
        if loss > _UNSURE_OF_SIGNS:
            yield ContourProcess(options, runs, ignores_sizes=True), _SIGN_SHARE * loss


def _n_places(U: Array) -> int:
    """Return the number of points, among which twins count once."""
    return len(U) - len(np.unique(KDTree(U).query_pairs(TWINS_WITHIN, output_type="ndarray")[:, 1]))


def _better(best: OutputProcess, rival: OutputProcess, least_gain: float) -> OutputProcess:
    """Return the rival if it predicts enough better. A run is judged by what both make of it."""
    is_sign = best.is_sign | rival.is_sign
    gain = np.mean(rival.log_densities(is_sign) - best.log_densities(is_sign))
    return rival if gain > least_gain else best
