"""Failure probabilities of a surrogate: for many thresholds, or backwards from a target."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array

from skpce._checks import as_generator, check_real, check_size
from skpce._threads import one_thread
from skpce._typing import Array, BatchFunction, RandomState
from skpce._warn import warn
from skpce.distributions._factors import partial_safety_factors
from skpce.distributions._joint import as_joint
from skpce.inspection._coverage import doubt_about, warn_of_doubt
from skpce.inspection._display import fragility_html
from skpce.inspection._subject import Subject
from skpce.rare_events._design_point import DesignPoint
from skpce.rare_events._importance import Estimate, estimate_probability
from skpce.rare_events._mixture import index_of
from skpce.rare_events._modes import find_modes

MAX_THRESHOLDS = 10_000
_MAX_INDEX = 8.0
_NOTABLE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class FragilityCurve:
    """The event ``model(X) <= t`` for each threshold t. What needs a design point may be NaN.

    Attributes
    ----------
    names : tuple of str
        The inputs.
    thresholds, failure_probability, hasofer_lind_index : ndarray of shape (n_thresholds,)
        In the order given. The index is negative where the medians fail.
    design_point, partial_safety_factors : ndarray of shape (n_thresholds, n_inputs)
        As in `SequentialReliabilityEstimator`.
    """

    names: tuple[str, ...]
    thresholds: Array
    failure_probability: Array
    hasofer_lind_index: Array
    design_point: Array
    partial_safety_factors: Array

    @property
    def reliability_index(self) -> Array:
        """The generalised index, ``-ndtri(failure_probability)``."""
        return -special.ndtri(self.failure_probability)

    def _repr_html_(self) -> str:
        return fragility_html(self)


def fragility_curve(
    model: Any,
    distribution: Any,
    thresholds: Any,
    *,
    X: Any = None,
    relative_std: float = 0.005,
    random_state: RandomState = 0,
) -> FragilityCurve:
    """Return the probability that a surrogate of a capacity is at most each of several loads.

    Each probability comes from importance sampling on the surrogate, and leaves out the
    surrogate's own error. It warns of thresholds whose design points the runs do not cover.

    Parameters
    ----------
    model : fitted regressor, pipeline or callable
        The surrogate, with one output. For the event that a demand exceeds t, pass
        ``lambda X: -model.predict(X)`` and -t.
    distribution : JointDistribution, list, dict or None
        The law of the inputs, as in `propagate`.
    thresholds : array-like of shape (n_thresholds,)
        At most 10,000, in any order.
    X : array-like of shape (n_runs, n_inputs), optional
        The rows that the model was fitted to, as in `propagate`.
    relative_std : float, default=0.005
        The sampling error to aim for in each probability.
    random_state : int, Generator, RandomState or None, default=0
        Source of randomness.

    Returns
    -------
    result
        A frozen record with `names`, `thresholds`, `failure_probability`, `reliability_index`,
        `hasofer_lind_index`, `design_point` and `partial_safety_factors`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import fragility_curve
    >>> curve = fragility_curve(lambda R: R, {"R": stats.norm(100, 10)}, [70, 80])
    >>> print(curve.hasofer_lind_index.round(2), curve.partial_safety_factors[:, 0].round(2))
    [3. 2.] [1.43 1.25]
    """
    subject, rng = Subject(model, distribution, X), as_generator(random_state)
    if subject.assumed:
        raise ValueError(
            "distribution=None, and the model was fitted without one, so its tails are unknown: "
            "pass a list or a dict of marginals as distribution."
        )
    joint = as_joint(subject.joint)
    relative_std = check_real("relative_std", relative_std, at_least=1e-3, below=1)
    if np.ndim(thresholds) > 1:
        raise ValueError(f"thresholds has shape {np.shape(thresholds)}: pass a flat sequence.")
    levels = check_array(
        np.atleast_1d(thresholds), dtype=float, ensure_2d=False, copy=True, input_name="thresholds"
    )
    check_size("thresholds", len(levels), MAX_THRESHOLDS, "analyses", "Pass fewer.")
    subject.warn_if_clipped()

    distinct, position = np.unique(levels, return_inverse=True)
    probability, index = np.full((2, len(distinct)), np.nan)
    points, factors = np.full((2, len(distinct), len(joint.names)), np.nan)
    doubts: dict[float, str] = {}
    for row, level in enumerate(distinct):
        g = _margin(subject, level)
        estimate = _integrate(g, subject.n_random, rng, relative_std)
        nearest, doubt = _examine(subject, g, estimate, rng)
        probability[row] = estimate.probability
        if doubt:
            doubts[float(level)] = doubt
        if nearest:
            index[row], points[row] = nearest.index, joint.from_standard(nearest.u)
            factors[row] = partial_safety_factors(joint, points[row], nearest.direction)
    if doubts:
        first, doubt = next(iter(doubts.items()))
        listed = ", ".join(f"{level:g}" for level in doubts)
        warn_of_doubt(f"the thresholds {listed}", f"for {first:g}, {doubt}")
    if np.isnan(index).any():
        warn(
            f"No design point was found for the thresholds {distinct[np.isnan(index)].tolist()}: "
            "the response may never cross them. Check their units and sign.",
            ConvergenceWarning,
        )
    # Sampling noise must not make the curve fall between close thresholds.
    probability = optimize.isotonic_regression(probability).x
    columns = (column[position] for column in (probability, index, points, factors))
    return FragilityCurve(subject.names, levels, *columns)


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
    joint, target = as_joint(distribution), _target_index(target_probability, target_index)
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
            estimate = _integrate(_margin(subject, 0.0), joint._n_random, rng, accuracy)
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
    doubt = _examine(subject, _margin(subject, 0.0), estimate, np.random.default_rng(seed))[1]
    if doubt:
        warn_of_doubt(f"the solution, {value:g},", doubt)
    return float(value)


def _target_index(probability: float | None, index: float | None) -> float:
    if (probability is None) == (index is None):
        raise ValueError(
            f"target_probability={probability!r} and target_index={index!r}: pass exactly one."
        )
    if probability is None:
        return check_real("target_index", index, at_least=-7, at_most=7)
    return index_of(check_real("target_probability", probability, at_least=1e-12, below=1))


def _margin(subject: Subject, level: float) -> BatchFunction:
    def g(U: Array) -> Array:
        values = subject(U)
        if values.ndim > 1:
            raise ValueError(
                f"The model has {values.shape[1]} outputs, but a probability needs one: pass "
                "lambda X: model.predict(X)[:, k]."
            )
        return values - level

    return g


def _integrate(
    g: BatchFunction, n_inputs: int, rng: np.random.Generator, relative_std: float
) -> Estimate:
    with one_thread():
        return estimate_probability(g, n_inputs, rng, relative_std=relative_std)


def _examine(
    subject: Subject, g: BatchFunction, estimate: Estimate, rng: np.random.Generator
) -> tuple[DesignPoint | None, str | None]:
    """Return the nearest design point, and any doubt about a mode that matters."""
    modes, shares = find_modes(g, estimate, rng)
    notable = (mode for mode, share in zip(modes, shares, strict=True) if share > _NOTABLE_SHARE)
    doubts = filter(None, (doubt_about(subject, mode) for mode in notable))
    return next(iter(modes), None), next(doubts, None)
