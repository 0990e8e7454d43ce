"""The value of a design parameter that meets a target probability."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import RandomState, as_generator, check_index, check_one_target, check_real, warn
from skpce.distributions import as_joint
from skpce.inspection._coverage import warn_of_doubt
from skpce.inspection._failure import examine, integrate, margin_above
from skpce.inspection._subject import Subject
from skpce.rare_events import Estimate, index_of

_MAX_INDEX = 8.0


def solve_design(
    make_limit_state: Callable[[float], Any],
    distribution: Any,
    bounds: tuple[float, float],
    *,
    target_probability: float | None = None,
    target_index: float | None = None,
    X: Any = None,
    relative_std: float = 0.005,
    random_state: RandomState = 0,
) -> float:
    """Return the value of a design parameter at which the failure probability meets a target.

    Each trial value costs some tens of thousands of predictions, so build the limit state on a
    surrogate. It warns if the runs do not cover the design point of the solution.

    Parameters
    ----------
    make_limit_state : callable
        Given a value of the parameter, returns the limit state g. Failure is g <= 0.
    distribution : JointDistribution, list or dict
        The law of the inputs.
    bounds : (float, float)
        Values of the parameter on either side of the solution. Between them, the probability
        should only rise or only fall.
    target_probability, target_index : float
        Give one. The index is the generalised one, ``-ndtri(probability)``, from -7 to 7.
    X : array-like of shape (n_runs, n_inputs), optional
        The rows that the surrogate was fitted to. They are found without it if g is one of skpce's
        regressors, or a function that refers to just one.
    relative_std : float, default=0.005
        The sampling error to aim for in the probability.
    random_state : int, Generator, RandomState or None, default=0
        Source of randomness.

    Returns
    -------
    float

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import solve_design
    >>> inputs = {"R": stats.norm(100, 10)}
    >>> load = solve_design(lambda load: lambda R: R - load, inputs, (50, 100), target_index=3)
    >>> round(load)
    70
    """
    if not callable(make_limit_state):
        raise TypeError(
            f"make_limit_state={make_limit_state!r:.80} is not valid: pass a function that takes "
            "the parameter and returns a limit state, as in lambda load: lambda X: ... - load."
        )
    joint = as_joint(distribution)
    target = _target_index(target_probability, target_index)
    relative_std = check_real("relative_std", relative_std, at_least=1e-3, below=1)
    if np.shape(bounds) != (2,):
        raise ValueError(f"bounds={bounds!r:.80} is not valid: pass a pair (low, high).")
    low = check_real("bounds[0]", bounds[0])
    high = check_real("bounds[1]", bounds[1], above=low)
    seed = as_generator(random_state).integers(2**63)

    @cache
    def analyse(value: float) -> tuple[Subject, Estimate]:
        subject = Subject(make_limit_state(value), joint, X)
        # Far from the target, a rough probability will do.
        for accuracy in (max(0.05, relative_std), relative_std):
            rng = np.random.default_rng(seed)
            estimate = integrate(subject, margin_above(subject, 0.0), rng, accuracy)
            if abs(index_of(estimate.probability) - target) > 0.25 / max(abs(target), 1):
                break
        return subject, estimate

    def gap(value: float) -> float:
        index = np.clip(index_of(analyse(value)[1].probability), -_MAX_INDEX, _MAX_INDEX)
        # Within the sampling error, further steps would chase noise.
        return 0.0 if abs(index - target) * max(abs(target), 1) < relative_std else index - target

    if gap(low) * gap(high) > 0:
        ends = " and ".join(f"{analyse(end)[1].probability:.3g}" for end in (low, high))
        raise ValueError(
            f"bounds={bounds!r} give the probabilities {ends}, both on one side of the target, "
            f"{special.ndtr(-target):.3g}: widen the bounds."
        )
    value = optimize.brentq(gap, low, high, xtol=1e-12 * (high - low), disp=False)
    subject, estimate = analyse(value)
    subject.warn_if_clipped()
    if abs(gap(value)) * max(abs(target), 1) > 10 * relative_std:
        warn(
            f"The probability jumps past the target at {value:g}, where it is "
            f"{estimate.probability:.3g}: no value meets the target exactly.",
            ConvergenceWarning,
        )
    doubt = examine(subject, margin_above(subject, 0.0), estimate, np.random.default_rng(seed))[1]
    if doubt:
        warn_of_doubt(f"the solution, {value:g},", doubt)
    return float(value)


def _target_index(probability: float | None, index: float | None) -> float:
    check_one_target(index, probability)
    if probability is None:
        return check_index("target_index", index)
    return index_of(check_real("target_probability", probability, at_least=1e-12, below=1))
