"""The Hermite chaos fitted by moving least squares."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from skpce._utils import Array, check_integer, check_real, check_size, is_auto
from skpce.basis import MAX_DEGREE, count_terms, graded_order, multi_indices
from skpce.distributions import Coordinates, standard_coordinates
from skpce.gp import Targets
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._columns import with_level_flags
from skpce.surrogates._models._ensemble import combine
from skpce.surrogates._models._model import ROUND_OFF, LeftOut, Trial
from skpce.surrogates._models._outputs import fit_outputs
from skpce.surrogates._solvers._least_squares import MIN_SLACK
from skpce.surrogates._solvers._local_fit import LocalFit, prepare
from skpce.surrogates._solvers._moving_surface import MovingSurface
from skpce.surrogates._solvers._terms import fit_plane
from skpce.surrogates._training import highest_degrees, identifiable, thinned

MAX_UNKNOWNS = 1000
MAX_DESIGN_VALUES = 50_000_000
# A query costs the cube of its unknowns, and with more than this takes several milliseconds.
_QUICK_UNKNOWNS = 400
_PENALTIES = (0.0, 1e-2, 1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e7)
_LINEAR_PENALTIES = (0.0, 1.0, 1e1, 1e2, 1e3, 1e4)
_MAX_LEFT_OUT = 200
_MAX_STRETCHED_INPUTS = 15
_MAX_TUNING_ROWS = 1100
# The share of the left-out rows whose variance counts as usual, and so is not guarded against.
_USUAL = 0.9
_MAX_STRETCHES = 4
_STRETCH = 3.0
_LEAST_STRETCH_GAIN = 0.1
_MAX_AUTO_DEGREE = 4
_LEAST_DEGREE_GAIN = 0.05


class MLSPCERegressor(ChaosRegressor):
    """Hermite chaos whose coefficients move with the query point.

    Each prediction is a least-squares fit in which near runs weigh most, so a low degree follows
    a response that no single polynomial of that degree does. Choose it for up to about ten
    inputs and a few thousand rows: every query solves a system of its own.

    Parameters
    ----------
    degree : int or "auto", default=2
        Total degree of the local polynomial, for at most 1,000 unknowns. "auto" takes that from 1
        to 4 with the least leave-one-out error.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. With None, each column is standardised.
    radius : float or "auto", default="auto"
        Distance in standard coordinates beyond which a run has no weight. It grows where it
        would hold no more runs than terms. "auto" puts it just past each query's farthest run,
        and, with up to 15 inputs, shortens it along those where that cuts the leave-one-out error.
    epsilon : float, default=1e-5
        Softens the weight at zero distance. The surface nearly interpolates when it is small.
    alpha : float or "auto", default="auto"
        Ridge penalty on the terms of degree 2 and above. 0 is the method of Rathi et al., which
        overfits noisy data. "auto" takes the value with the least leave-one-out error. With no
        distribution, or under four rows for each column, it may penalise the linear terms too.
        With no distribution it also averages the surface with a ridge, and yields to that where a
        query is too unlike the rows.

    Attributes
    ----------
    degree_ : int
        The degree used.
    alpha_ : float
        The penalty used.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared leave-one-out error over the variance of y, on at most 200 evenly spaced
        rows. Rows that alone determine a coefficient are passed over; NaN if all do.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share in the variation of the prediction, which scikit-learn's selectors read.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Notes
    -----
    A run at distance s from the query has the weight ``((s/r)**2 + epsilon)**-2 -
    (1 + epsilon)**-2`` inside the radius r. The coefficients minimise the weighted sum of squared
    residuals plus the penalty. On a grid, a small numeric radius can make the surface very steep.
    Automatic options are chosen on at most 1,100 rows.

    References
    ----------
    A. K. Rathi, P. V. Sudhi Sharma and A. Chakraborty, "Sequential stochastic response surface
    method using moving least squares based sparse grid scheme for efficient reliability analysis".

    Examples
    --------
    >>> import numpy as np
    >>> from skpce import MLSPCERegressor
    >>> X = np.linspace(0, 6, 25)[:, None]
    >>> model = MLSPCERegressor().fit(X, np.sin(X[:, 0]))
    >>> model.predict([[np.pi / 2]]).round(2)
    array([1.])
    """

    def __init__(
        self,
        degree: int | str = 2,
        *,
        distribution: Any = None,
        radius: float | str = "auto",
        epsilon: float = 1e-5,
        alpha: float | str = "auto",
    ) -> None:
        self.degree = degree
        self.distribution = distribution
        self.radius = radius
        self.epsilon = epsilon
        self.alpha = alpha

    @property
    def _is_automatic(self) -> bool:
        return is_auto(self.alpha)

    def _fit_targets(self, targets: Targets) -> Trial:
        coordinates = standard_coordinates(self._joint, targets.points, targets.weights)
        is_table = self._is_table(targets)
        if is_table and is_auto(self.radius):
            coordinates = with_level_flags(coordinates, targets.points)

        def fit(degree: int) -> Trial:
            fit_like = partial(self._fit_like_outputs, coordinates, degree, is_table)
            return fit_outputs(fit_like, targets) if self._is_automatic else fit_like(targets)

        if not is_auto(self.degree):
            self.degree_ = check_integer("degree", self.degree, 0, MAX_DEGREE, also="'auto'")
            trial = fit(self.degree_)
        else:
            self.degree_, trial = _best_degree(fit, len(coordinates.columns), len(targets.points))
        surfaces = (
            leaf.model for leaf in trial.model.leaves() if isinstance(leaf.model, MovingSurface)
        )
        self.alpha_ = float(next(surfaces).state["alpha"])
        return trial

    def _fit_like_outputs(
        self, coordinates: Coordinates, degree: int, is_table: bool, targets: Targets
    ) -> Trial:
        U = coordinates(targets.points)
        epsilon = check_real("epsilon", self.epsilon, at_least=1e-7)
        radius = np.inf
        alphas = list(_PENALTIES if degree > 1 else [0.0])
        if not is_auto(self.radius):
            radius = check_real("radius", self.radius, above=0, also="'auto'")
        if not is_auto(self.alpha):
            alphas = [check_real("alpha", self.alpha, at_least=0, also="'auto'")]
        indices = identifiable(_local_terms(U, degree, is_table), U)
        what = f"Moving least squares of degree={degree} on {len(U)} rows of {U.shape[1]} inputs"
        remedy = "Lower degree, or use HermitePCERegressor."
        n_unknowns = min(len(indices), len(U) + U.shape[1] + 1)
        check_size(what, n_unknowns, MAX_UNKNOWNS, "unknowns a query", remedy)
        check_size(what, len(U) * len(indices), MAX_DESIGN_VALUES, "basis values", remedy)

        # Each trial of an option predicts rows from all the others, so fewer rows choose them.
        rows, sample = thinned(targets, _MAX_TUNING_ROWS)
        linear = 0.0
        if is_table or (is_auto(self.alpha) and targets.is_wide):
            linear = _linear_penalty(indices, U[rows], sample, radius, epsilon)
            # No higher term is freer than a linear one.
            alphas = [alpha for alpha in alphas if alpha >= linear] or alphas

        def test(U: Array, targets: Targets, alpha: float, stretch: Array) -> _LocalTrial:
            state = prepare(indices, U, targets, alpha, radius, epsilon, linear)
            return _LocalTrial({**state, "stretch": stretch}, targets)

        def choose_penalty(stretch: Array) -> _LocalTrial:
            trials = (test(U[rows], sample, alpha, stretch) for alpha in alphas)
            return reduce(lambda old, new: new if new.beats(old, by=0.001) else old, trials)

        best = choose_penalty(np.ones(U.shape[1]))
        if np.isinf(radius) and 1 < U.shape[1] <= _MAX_STRETCHED_INPUTS:
            stretched = _stretch(best, sample)
            if stretched is not best:
                best = choose_penalty(stretched.state["stretch"])
        if sample is not targets:
            best = test(U, targets, float(best.state["alpha"]), best.state["stretch"])
        surface = MovingSurface(
            coordinates, best.state, _fit_error_model(best.squares, best.variance)
        )
        if not is_table or not len(best.rows):
            return Trial(surface, best.error)
        surface = replace(surface, reach=float(np.quantile(best.variance, _USUAL)))
        trial = Trial(surface, best.error, LeftOut(best.misses, *surface.variances(best.variance)))
        return combine(
            fit_plane(targets).at(best.rows), [trial], targets.subset(best.rows), n_vital=1
        )


class _LocalTrial:
    """The leave-one-out errors of one choice of the penalty and the distance."""

    def __init__(self, state: dict[str, Array], targets: Targets) -> None:
        self.state = state
        local = LocalFit(state)
        rows = np.unique(np.linspace(0, len(targets.values) - 1, _MAX_LEFT_OUT).astype(int))
        rows = rows[1 - local.leverages()[rows] > MIN_SLACK]
        mean, self.variance = local.predict(state["runs"][rows], left_out=rows)
        self.rows = rows
        self.misses = targets.values[rows] - mean
        self.squares = self.misses**2 + targets.scatter
        self.error = np.full(len(targets.scale), np.nan)
        if len(rows):
            self.error = np.average(self.squares, axis=0, weights=targets.weights[rows])

    def beats(self, other: "_LocalTrial", by: float) -> bool:
        """Tell whether more rows can be left out, or else the error is smaller by this share."""
        if len(self.squares) != len(other.squares):
            return len(self.squares) > len(other.squares)
        return bool(self.error.mean() < (1 - by) * other.error.mean() - 1e-20)


def _best_degree(fit: Callable[[int], Trial], n_inputs: int, n_rows: int) -> tuple[int, Trial]:
    """Return the best of the degrees that are quick. A higher one must be plainly better."""
    best = 1, fit(1)
    for degree in range(2, _MAX_AUTO_DEGREE + 1):
        n_terms = count_terms(n_inputs, degree)
        if (
            min(n_terms, n_rows + n_inputs) > _QUICK_UNKNOWNS
            or n_terms * n_rows > MAX_DESIGN_VALUES
        ):
            break
        trial = fit(degree)
        if trial.error.mean() < (1 - _LEAST_DEGREE_GAIN) * best[1].error.mean() - ROUND_OFF:
            best = degree, trial
    return best


def _local_terms(U: Array, degree: int, is_table: bool) -> Array:
    """Return all terms up to the degree; but a table's flags stay linear if there are too many."""
    n_rows, n_inputs = U.shape
    n_unknowns = min(count_terms(n_inputs, degree), n_rows + n_inputs + 1)
    is_flag = highest_degrees(U) == 1
    if not is_table or n_unknowns <= _QUICK_UNKNOWNS or not is_flag.any():
        return multi_indices(n_inputs, degree)
    others = multi_indices(int(np.count_nonzero(~is_flag)), degree)
    indices = np.zeros((len(others), n_inputs), dtype=np.intp)
    indices[:, ~is_flag] = others
    indices = np.vstack([indices, multi_indices(n_inputs, 1)[1:][is_flag]])
    return indices[graded_order(indices)]


def _linear_penalty(
    indices: Array, U: Array, targets: Targets, radius: float, epsilon: float
) -> float:
    """Return the ridge that a local plane needs, when there are few rows for its slopes."""
    plane = indices[indices.sum(axis=1) <= 1]
    trials = (
        (linear, _LocalTrial(prepare(plane, U, targets, 0.0, radius, epsilon, linear), targets))
        for linear in _LINEAR_PENALTIES
    )
    return reduce(lambda old, new: new if new[1].beats(old[1], by=0.02) else old, trials)[0]


def _stretch(best: _LocalTrial, targets: Targets) -> _LocalTrial:
    """Make distance count more along the inputs in which the response is least polynomial."""
    for _ in range(_MAX_STRETCHES):
        stretch = best.state["stretch"]
        moves = 1 + (_STRETCH - 1) * np.eye(len(stretch))
        trials = (_LocalTrial({**best.state, "stretch": stretch * move}, targets) for move in moves)
        trial = min(trials, key=lambda trial: trial.error.mean())
        if not trial.beats(best, by=_LEAST_STRETCH_GAIN):
            break
        best = trial
    return best


def _fit_error_model(squares: Array, variance: Array) -> Array:
    """Fit squared leave-one-out errors as noise + growth * variance, by maximum likelihood."""
    if not variance.any():
        return np.array([np.ones(squares.shape[1]), np.zeros(squares.shape[1])])
    typical = variance.mean()
    noise_shares = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    shapes = noise_shares[:, None] + np.outer(1 - noise_shares, variance / typical)
    sizes = (1 / shapes) @ squares / len(variance)
    best = np.argmin(np.log(sizes + 1e-300) + np.log(shapes).mean(axis=1)[:, None], axis=0)
    size = sizes[best, np.arange(len(best))]
    return np.array([size * noise_shares[best], size * (1 - noise_shares[best]) / typical])
