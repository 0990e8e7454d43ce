"""Failure probabilities of a surrogate, for many thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import (
    Array,
    RandomState,
    as_generator,
    check_real,
    check_size,
    checked_array,
    refuse_masked,
    warn,
)
from skpce.distributions import as_joint, partial_safety_factors
from skpce.inspection._coverage import warn_of_doubt
from skpce.inspection._display import fragility_html
from skpce.inspection._doubt import Z95
from skpce.inspection._failure import examine, integrate, margin_above
from skpce.inspection._law import LawAnalysis
from skpce.inspection._subject import Subject

MAX_THRESHOLDS = 10_000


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
    confidence_interval : ndarray of shape (n_thresholds, 2)
        A 95% interval for each true probability.
    includes_surrogate_error : bool
        Whether that holds the surrogate's error, besides that of sampling. It cannot for a
        function, or a regressor of another library.
    """

    names: tuple[str, ...]
    thresholds: Array
    failure_probability: Array
    hasofer_lind_index: Array
    design_point: Array
    partial_safety_factors: Array
    # Records of earlier releases have neither.
    confidence_interval: Any = np.nan
    includes_surrogate_error: bool = False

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

    Each probability comes from importance sampling on the surrogate. Its interval includes the
    surrogate's own error, as in `propagate`. It warns of thresholds whose design points the runs do
    not cover.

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
        A frozen record with `names`, `thresholds`, `failure_probability`, `confidence_interval`,
        `includes_surrogate_error`, `reliability_index`, `hasofer_lind_index`, `design_point` and
        `partial_safety_factors`.

    Notes
    -----
    A threshold is not covered if its design point lies over 0.3 standard deviations past the runs,
    or if the surrogate's own standard deviation there could change the probability by a factor of
    1.5. A safety factor on a function of an input, such as tan(phi), can be computed from
    `design_point`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import fragility_curve
    >>> curve = fragility_curve(lambda R: R, {"R": stats.norm(100, 10)}, [70, 80])
    >>> print(curve.hasofer_lind_index.round(2), curve.partial_safety_factors[:, 0].round(2))
    [3. 2.] [1.43 1.25]
    """
    subject = Subject(model, distribution, X)
    rng = as_generator(random_state)
    if subject.assumed:
        raise ValueError(
            "distribution=None, and the model was fitted without one, so its tails are unknown: "
            "pass a list or a dict of marginals as distribution."
        )
    joint = as_joint(subject.joint)
    relative_std = check_real("relative_std", relative_std, at_least=1e-3, below=1)
    refuse_masked("thresholds", thresholds)
    if np.ndim(thresholds) > 1:
        raise ValueError(f"thresholds has shape {np.shape(thresholds)}: pass a flat sequence.")
    levels = checked_array("thresholds", np.atleast_1d(thresholds), ensure_2d=False, copy=True)
    check_size("thresholds", len(levels), MAX_THRESHOLDS, "analyses", "Pass fewer.")
    subject.warn_if_clipped()

    distinct, position = np.unique(levels, return_inverse=True)
    probability, errors, index = np.full((3, len(distinct)), np.nan)
    points, factors = np.full((2, len(distinct), len(joint.names)), np.nan)
    doubts: dict[float, str] = {}
    for row, level in enumerate(distinct):
        g = margin_above(subject, level)
        estimate = integrate(subject, g, rng, relative_std)
        nearest, doubt = examine(subject, g, estimate, rng)
        probability[row] = estimate.probability
        # Where no failure was found, the search gives only a bound.
        errors[row] = Z95 * estimate.std if estimate.rare_probability else estimate.bound
        if doubt:
            doubts[float(level)] = doubt
        if nearest:
            index[row] = nearest.index
            points[row] = joint.from_standard(nearest.u)
            factors[row] = partial_safety_factors(joint, nearest.u, nearest.direction)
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
    analysis = LawAnalysis.of(subject, rng)
    bounds = analysis.probability_bounds(distinct, probability, rng)
    # The sampling error is relative, and so shrinks with a lower bound.
    shrinking = np.divide(bounds[0], probability, out=np.ones_like(errors), where=probability > 0)
    interval = bounds + np.nan_to_num(errors) * np.array([-shrinking, np.ones_like(errors)])
    return FragilityCurve(
        names=subject.names,
        thresholds=levels,
        failure_probability=probability[position],
        hasofer_lind_index=index[position],
        design_point=points[position],
        partial_safety_factors=factors[position],
        confidence_interval=interval.clip(0, 1).T[position],
        includes_surrogate_error=analysis.includes_surrogate_error,
    )
