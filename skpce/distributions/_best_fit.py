"""The likeliest law of one kind, by SciPy's fitting, and whether the results refute it."""

import math
from typing import Any

import numpy as np
from scipy import optimize, stats

from skpce._utils import Array
from skpce.distributions._kinds import FITTED_KINDS
from skpce.distributions._test_results import Results

# A fitted law of the right kind all but never has a larger statistic of Anderson and Darling's.
_REFUTED = 3.5
# A law that starts at a threshold is first sought with that this many deviations below the results.
_FIRST_GAP = 0.5
_N_SPACINGS = 5


def best_fit(name: str, results: Results) -> Any:
    """Return the frozen law, or None if the search fails."""
    kind = FITTED_KINDS[name]
    stated = results.stated
    if name == "loguniform":
        return stats.loguniform(stated.min(), stated.max())
    # SciPy's searches expect values near 1.
    shift = 0.0 if kind.starts_at_zero else stated.mean()
    unit = np.abs(stated).mean() if kind.starts_at_zero else stated.std()
    data = results.for_scipy(shift, unit)
    try:
        if name in ("weibull3", "lognormal3"):
            fitted = _with_threshold(kind.family, data, (results.upper_bounds - shift) / unit)
        elif kind.starts_at_zero:
            fitted = kind.family.fit(data, floc=0.0, optimizer=_simplex)
        elif name == "gev":
            fitted = kind.family.fit(data, 0.0, loc=-0.45, scale=0.8, optimizer=_simplex)
        else:
            fitted = kind.family.fit(data, optimizer=_simplex)
    except (RuntimeError, ValueError):
        return None
    *shapes, loc, scale = map(float, fitted)
    # Past these, a GEV has no mean, or a likelihood that grows for ever as its bound meets a value.
    if name == "gev" and abs(shapes[0]) >= 1:
        return None
    # Round-off must not leave a value outside a fitted bound.
    slack = 0.0 if kind.starts_at_zero else 1e-12 * (abs(shift) + unit)
    loc = float(shift + unit * loc - slack)
    return kind.family(*shapes, loc=loc, scale=float(unit * scale + 2 * slack))


def bic_of(name: str, law: Any, results: Results) -> float:
    """Return the Bayesian information criterion."""
    penalty = FITTED_KINDS[name].n_parameters * math.log(len(results))
    return float(penalty - 2 * results.log_likelihood(law)[0])


def is_refuted(law: Any, results: Results) -> bool:
    """Tell whether the results plainly are not from this law, which was fitted to them."""
    n = len(results)
    # The limits keep a value on a fitted bound from deciding the test alone.
    fractiles = results.fractiles(law).clip(0.01 / n, 1 - 0.01 / n)
    logs = np.log(fractiles) + np.log1p(-fractiles[::-1])
    return bool(-n - (2 * np.arange(n) + 1) @ logs / n > _REFUTED)


def _with_threshold(family: Any, data: Any, upper_bounds: Array) -> tuple[float, ...]:
    """Fit a law whose start is unknown, and keep that start a little below the least result.

    The likelihood can grow without bound as the two meet.
    """
    least = np.unique(upper_bounds[np.isfinite(upper_bounds)])[: _N_SPACINGS + 1]
    shape, loc, scale = family.fit(data, floc=least[0] - _FIRST_GAP, optimizer=_simplex)
    # The general method is asked for, since a family's own one may ignore the starting point.
    fitted = stats.rv_continuous.fit(family, data, shape, loc=loc, scale=scale, optimizer=_simplex)
    spacing = np.diff(least).mean()
    if fitted[1] < least[0] - spacing / 100:
        return fitted
    return family.fit(data, floc=least[0] - spacing / 2, optimizer=_simplex)


def _simplex(cost: Any, start: Array, args: Any, disp: int) -> Array:
    """Search for longer than SciPy would, since narrow data have shapes in the hundreds."""
    return optimize.fmin(cost, start, args, xtol=1e-6, ftol=1e-7, maxfun=600, disp=disp)
