"""The first- and second-order reliability methods."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special, stats
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import (
    Array,
    check_choice,
    check_integer,
    check_real,
    one_sided_stop,
    warn,
    warn_of,
)
from skpce.classical._results import FormResult, SormResult
from skpce.distributions import (
    Steps,
    alpha_factors,
    as_joint,
    characteristic_factors,
    fractiles,
    partial_safety_factors,
    standard_slopes,
)
from skpce.evaluation import BudgetSpent, GradientCheck, StandardLedger, has_jac
from skpce.rare_events import DesignPoint, distinct, search

_START_RADIUS = 3.0
_PROBE_RADIUS = 8.0
# A second design point matters if its half-space has this share of the first one's probability.
_NOTABLE_SHARE = 0.02
# Two measures of a curvature agree within this share, plus its square.
_ALIKE = 0.1


def form(
    limit_state: Any,
    distribution: Any,
    *,
    n_starts: int = 3,
    step: float = 1e-3,
    max_calls: int | None = None,
) -> FormResult:
    """Approximate the failure region by the half-space at its nearest design point.

    This is the first-order reliability method. It has no error estimate, and can be far off when
    the limit surface is curved or has several modes. It warns if its starts find several.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model g. Failure is g <= 0.
    distribution : JointDistribution, list or dict
        The law of the inputs.
    n_starts : int, default=3
        Number of searches: from the medians, then from pairs of opposite fixed points.
    step : float, default=1e-3
        Finite-difference step in standard deviations. Raise it for a noisy solver.
    max_calls : int, optional
        The most runs of the model.

    Returns
    -------
    result
        A frozen record with `failure_probability`, `reliability_index`, `hasofer_lind_index`,
        `design_point`, `importance_factors`, `partial_safety_factors`, `n_calls`, `converged`
        and `stop_reason`.

    Notes
    -----
    The search reaches 10 standard deviations in each input, and accepts a point only where g
    changes sign. A start is abandoned if one of its runs has no value. `stop_reason` is
    "search_failed" if the optimiser did not converge, as at a corner or a jump.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import form
    >>> result = form(lambda R, S: R - S, {"R": stats.norm(25, 4), "S": stats.norm(10, 3)})
    >>> print(round(result.hasofer_lind_index, 4), result.design_point.round(2))
    3.0 [15.4 15.4]
    """
    with _open_ledger(limit_state, distribution, n_starts, step, max_calls) as ledger:
        result = _first_order(ledger, int(n_starts), step)[0]
        warn_of(result.stop_reason)
        return result


def sorm(
    limit_state: Any,
    distribution: Any,
    *,
    formula: str = "breitung",
    n_starts: int = 3,
    step: float = 1e-3,
    max_calls: int | None = None,
) -> SormResult:
    """Approximate the limit surface by the paraboloid at its nearest design point.

    This is the second-order reliability method. It takes about d^2 runs beyond those of `form`, or
    2d if the model has a `jac`. It has no error estimate, and sees one mode. Where the surface
    bends towards the origin too sharply for the formula, the probability is NaN, with a warning.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model g. Failure is g <= 0.
    distribution : JointDistribution, list or dict
        The law of the inputs.
    formula : {"breitung", "hohenbichler", "tvedt"}, default="breitung"
        The approximation of the paraboloid's probability. The last two are closer at a low index.
    n_starts, step, max_calls
        As in `form`. Curvatures use the cube root of `step`.

    Returns
    -------
    result
        A frozen record with the fields of `form`, and the principal `curvatures`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import sorm
    >>> result = sorm(lambda U: 3 - U[:, 0] + 0.1 * U[:, 1] ** 2, [stats.norm(), stats.norm()])
    >>> print(f"{result.failure_probability:.2e}", result.curvatures.round(3))
    1.07e-03 [0.2]
    """
    check_choice("formula", formula, ("breitung", "hohenbichler", "tvedt"))
    with _open_ledger(limit_state, distribution, n_starts, step, max_calls) as ledger:
        first, point = _first_order(ledger, int(n_starts), step)
        result = SormResult(**vars(first), curvatures=np.full(ledger.joint.n_random - 1, np.nan))
        if point is not None:
            # A second difference magnifies a solver's rounding far more than a first one does.
            result = _second_order(ledger, result, point, math.cbrt(step), formula)
        if result.converged and math.isnan(result.failure_probability):
            warn(
                f"The curvatures {result.curvatures.round(3)} are too strong for formula="
                f"{formula!r} at an index of {result.hasofer_lind_index:.3f}, so the probability "
                "is NaN. Use importance_sampling or SequentialReliabilityEstimator.",
                ConvergenceWarning,
            )
            return replace(result, stop_reason="search_failed")
        warn_of(result.stop_reason)
        return result


def _open_ledger(
    limit_state: Any, distribution: Any, n_starts: int, step: float, max_calls: int | None
) -> "_ValuesOnly":
    joint = as_joint(distribution)
    Steps(joint).refuse("FORM and SORM", "SequentialReliabilityEstimator or importance_sampling")
    check_integer("n_starts", n_starts, 1)
    check_real("step", step, at_least=1e-10, at_most=1)
    if max_calls is not None:
        check_integer(
            "max_calls", max_calls, 2 if has_jac(limit_state) else joint.n_random + 1, also="None"
        )
    return _ValuesOnly(limit_state, joint, max_calls)


class _NoValue(Exception):
    """A run gave no value, which neither a gradient nor a curvature can do without."""


class _ValuesOnly(StandardLedger):
    def __call__(self, U: Array) -> Array:
        values = super().__call__(U)
        if not np.isfinite(values).all():
            raise _NoValue
        return values

    def slopes(self, U: Array) -> Array:
        """Return the model's own gradients by U, with NaN where it gives none."""
        if not self.has_jac:
            return np.full(U.shape, np.nan)
        self(U)
        X = self.joint.from_standard(U)
        return standard_slopes(self.joint, X, self.gradients_at(X)[:, 0])

    def check_gradient(self, u: Array, number: int) -> None:
        """Refuse a gradient that the values beside this point contradict."""
        if self.has_jac:
            X = self.joint.from_standard(u[None])
            self.run(X)
            if check := GradientCheck.at(self.joint, X[0], self.gradients_at(X)[0], number):
                self.confirm(check)


def _starts(n_inputs: int, n_starts: int) -> Iterator[Array]:
    yield np.zeros(n_inputs)
    # Directions in general position: a start on an axis of symmetry can end on a saddle.
    directions = np.random.default_rng(0)
    for number in range(n_starts - 1):
        if number % 2 == 0:
            direction = directions.standard_normal(n_inputs)
        yield (-1) ** number * _START_RADIUS * direction / np.linalg.norm(direction)


def _first_order(
    ledger: "_ValuesOnly", n_starts: int, step: float
) -> tuple[FormResult, DesignPoint | None]:
    joint = ledger.joint
    stop_reason = "converged"
    found: list[DesignPoint] = []
    search_from = partial(search, ledger, n_inputs=joint.n_random, step=step, slopes=ledger.slopes)
    try:
        ledger.check_gradient(np.zeros(joint.n_random), number=1)
        for start in _starts(joint.n_random, n_starts):
            with suppress(_NoValue):
                found += search_from([start])
        if not found:
            # Before saying that nothing fails, look far along each axis.
            probes = np.vstack([np.zeros(joint.n_random), np.eye(joint.n_random)])
            probes = _PROBE_RADIUS * np.vstack([probes, -probes[1:]])
            failed = ledger(probes) <= 0
            found += search_from(probes[failed != failed[0]][:n_starts])
        if found:
            # The design point lies where the gradient says, so that must be right there too.
            ledger.check_gradient(distinct(found)[0].u, number=2)
    except BudgetSpent:
        stop_reason = "max_calls"
    except _NoValue:
        stop_reason = "search_failed"
    if not found:
        probability = math.nan
        failed = ledger.y <= 0
        if stop_reason == "converged":
            stop_reason = "search_failed"
            if (failed.all() or not failed.any()) and not len(ledger.failed_X):
                probability = float(failed.all())
                stop_reason = one_sided_stop(bool(failed.all()))
        unknown = np.full((3, len(joint.names)), np.nan)
        return FormResult(
            probability, ledger.n_calls, stop_reason, math.nan, *unknown, names=joint.names
        ), None

    nearest, *others = distinct(found)
    if stop_reason == "converged" and not nearest.stationary:
        stop_reason = "search_failed"
    least = _NOTABLE_SHARE * special.ndtr(-abs(nearest.index))
    rivals = [round(other.index, 3) for other in others if special.ndtr(-abs(other.index)) > least]
    if rivals and nearest.stationary:
        warn(
            f"The limit surface has several design points, with the indices {nearest.index:.3f} "
            f"and {rivals}. The probability counts only the first: use importance_sampling or "
            "SequentialReliabilityEstimator."
        )
    x = joint.from_standard(nearest.u)
    alphas = alpha_factors(joint, nearest.u, nearest.direction)
    result = FormResult(
        float(special.ndtr(-nearest.index)),
        ledger.n_calls,
        stop_reason,
        nearest.index,
        x,
        alphas**2,
        partial_safety_factors(joint, nearest.u, nearest.direction),
        names=joint.names,
    )
    if joint.characteristic:
        factors = characteristic_factors(joint, x, alphas)
        result = replace(result, fractiles=fractiles(joint), characteristic_factors=factors)
    return result, nearest


def _second_order(
    ledger: "_ValuesOnly", first: SormResult, point: DesignPoint, step: float, formula: str
) -> SormResult:
    unknown = replace(first, failure_probability=math.nan)
    if not point.stationary:
        return unknown
    try:
        curvatures = _curvatures(ledger, point, step)
    except BudgetSpent:
        return replace(unknown, stop_reason="max_calls")
    except _NoValue:
        return replace(unknown, stop_reason="search_failed")
    # The formulas hold for the side that does not contain the origin.
    side = -1 if point.index < 0 else 1
    far = _paraboloid_probability(abs(point.index), side * curvatures, formula)
    probability = far if side > 0 else 1 - far
    return replace(
        first, failure_probability=probability, n_calls=ledger.n_calls, curvatures=curvatures
    )


def _curvatures(ledger: "_ValuesOnly", point: DesignPoint, step: float) -> Array:
    tangents = linalg.null_space(point.direction[None]).T
    if not len(tangents):
        return np.empty(0)
    if (curvatures := _from_gradients(ledger, point, step * tangents)) is not None:
        return curvatures
    i, j = np.triu_indices(len(tangents), 1)
    moves = step * np.vstack([point.direction, tangents, tangents[i] + tangents[j]])
    values = ledger(point.u + np.vstack([np.zeros_like(point.u), moves, -moves]))
    ahead, behind = values[1:].reshape(2, -1)
    bends = (ahead + behind - 2 * values[0])[1:] / step**2
    pure = bends[: len(tangents)]
    hessian = np.diag(pure)
    hessian[i, j] = hessian[j, i] = (bends[len(tangents) :] - pure[i] - pure[j]) / 2
    return np.linalg.eigvalsh(hessian) / ((behind[0] - ahead[0]) / (2 * step))


def _from_gradients(ledger: _ValuesOnly, point: DesignPoint, moves: Array) -> Array | None:
    """Return the curvatures by the model's gradients, unless its values do not bear them out."""
    steepness = -ledger.slopes(point.u[None])[0] @ point.direction
    if np.isnan(steepness):
        return None
    U = point.u + np.vstack([moves, -moves])
    scale = (moves[0] @ moves[0]) * steepness
    hessian = np.subtract(*np.split(ledger.slopes(U), 2)) @ moves.T / (2 * scale)
    bends = (np.add(*np.split(ledger(U), 2)) - 2 * ledger(point.u[None])) / scale
    if not (np.abs(hessian.diagonal() - bends) < _ALIKE * (np.abs(bends) + _ALIKE)).all():
        return None
    return np.linalg.eigvalsh((hessian + hessian.T) / 2)


def _paraboloid_probability(index: float, curvatures: Array, formula: str) -> float:
    tail = stats.norm.sf(index)
    density = stats.norm.pdf(index)
    strongest = {"breitung": index, "hohenbichler": density / tail, "tvedt": index + 1}[formula]
    if not (1 + strongest * curvatures > 1e-3).all():
        return math.nan

    def factor(distance: complex) -> float:
        return float(np.prod((1 + distance * curvatures) ** -0.5).real)

    if formula == "tvedt":
        probability = tail * factor(index) + (index * tail - density) * (
            factor(index) - factor(index + 1) + (index + 1) * (factor(index) - factor(index + 1j))
        )
    else:
        probability = tail * factor(strongest)
    return float(probability) if 0 <= probability <= 1 else math.nan
