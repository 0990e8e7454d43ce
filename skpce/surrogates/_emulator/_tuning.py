"""The parameters of an emulator's processes, by their posterior density."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.gp import NEIGHBOUR_STEP, factorise, inverse_from
from skpce.surrogates._emulator._features import FeatureMap, Features
from skpce.surrogates._emulator._kernel import ChaosKernel
from skpce.surrogates._emulator._prior import Parameters, Prior, prior_cost
from skpce.surrogates._emulator._warp import BoxCox, least_gap

# How often the optimiser may evaluate the likelihood, from a fresh start and from a good one.
_FRESH = 100
_WARM = 50
_WARP_STEP = 1e-5
# Each input that may interact costs as much as the whole likelihood does without.
_MOST_MAJOR = 12
# A ridge's direction is fitted to the same rows that judge it, so each input in it pays this much.
_CHARGE = 1.0
_MOST_RIDGES = 2
# With at most so many rows for each input, plus two inputs, a member also starts afresh. That fit
# is kept unless it is less probable by the second number, in logarithms.
_FEW_ROWS = 6
_HEAD_START = 4.0
# A slope, for each standard deviation, is taken to be off by this much, as an adjoint may be. What
# is too fine for the process is steep too, so this many times the nugget adds to that variance.
_SLOPE_ERROR = 0.005
_SLOPE_NUGGET = 30.0


@dataclass(frozen=True, eq=False)
class Form:
    """The choices that no gradient can make, and the rows that they are judged on.

    Attributes
    ----------
    feature_map : FeatureMap
        How the inputs are read.
    X, Y : ndarray
        The rows, and their outputs as columns. Those vary, and several are standardised.
    sign : float
        The side on which the warp can shorten a tail; 0 for no warp, as with several outputs.
    n_ridges : int
        The number of fitted directions along which the residual varies.
    owners : ndarray or None
        If some rows are `Neighbours`, the row of each one's run.
    """

    feature_map: FeatureMap
    X: Array
    Y: Array
    sign: float
    n_ridges: int = 0
    owners: Array | None = None

    @cached_property
    def features(self) -> Features:
        """Those of the rows."""
        return self.feature_map(self.X)

    @property
    def prior(self) -> Prior:
        """That of the parameters."""
        return Prior(len(self.feature_map.is_major), self.n_ridges)

    def warp(self, parameters: Parameters) -> BoxCox | None:
        """Return the warp that these parameters stand for."""
        overall = parameters.overall
        return BoxCox.of(self.Y[:, 0], self.sign, overall.gap, overall.power) if self.sign else None

    def latent(self, parameters: Parameters, rows: Array) -> tuple[Array, float]:
        """Return the values that the process models at some rows, and their log Jacobian."""
        if (warp := self.warp(parameters)) is None:
            return self.Y[rows], 0.0
        values, log_slopes = warp.latent(self.Y[rows])
        return values, float(log_slopes.sum())


@dataclass(frozen=True, eq=False)
class Tuned:
    """A `form`, its `standard` parameters, and their `cost`, the negative log posterior."""

    form: Form
    standard: Array
    cost: float

    @property
    def parameters(self) -> Parameters:
        """The natural parameters."""
        return self.form.prior.natural(self.standard)


def noise_shapes(owners: Array | None, rows: Array) -> tuple[Array, Array]:
    """Return the covariance of some rows' noise at a nugget of 1, and their further variances.

    A neighbour has the noise of its run, and that of its slope.
    """
    if owners is None:
        return np.eye(len(rows)), np.zeros(len(rows))
    own = owners[rows]
    of_slopes = NEIGHBOUR_STEP**2 * (own != rows)
    return (own[:, None] == own) + np.diag(_SLOPE_NUGGET * of_slopes), _SLOPE_ERROR**2 * of_slopes


def likeliest_forms(
    feature_maps: list[FeatureMap],
    X: Array,
    Y: Array,
    rows: Array,
    rng: np.random.Generator,
    owners: Array | None = None,
) -> list[Tuned]:
    """Return rival forms, each tuned on some `rows`, the most probable first."""

    def fresh(form: Form) -> Tuned:
        return _tuned(form, rows, _start(form, rows, rng), _FRESH)

    def best() -> Tuned:
        return min(rivals, key=lambda rival: rival.cost)

    sign = np.copysign(1.0, np.sum((Y - Y.mean()) ** 3)) if Y.shape[1] == 1 else 0.0
    forms = [Form(feature_map, X, Y, sign, owners=owners) for feature_map in feature_maps]
    rivals = [fresh(_with_few_major(form, rows)) for form in forms]
    if sign:
        rivals.append(fresh(replace(best().form, sign=-sign)))
    plain = best().form
    n_inputs = plain.prior.n_inputs
    for n_ridges in range(1, min(_MOST_RIDGES, n_inputs, len(rows) // (n_inputs + 3)) + 1):
        rivals.append(fresh(replace(plain, n_ridges=n_ridges)))
    return sorted(rivals, key=lambda rival: rival.cost)


def perturbed(tuned: Tuned, rows: Array, rng: np.random.Generator) -> Tuned:
    """Return other parameters that are plausible, given only these rows.

    The prior is moved to a draw of itself, and the posterior is maximised again. What the rows
    settle stays as it was, and what they leave open follows the draw.
    """
    anchor = rng.standard_normal(len(tuned.standard))
    form = tuned.form
    near = _tuned(form, rows, tuned.standard, _WARM, anchor)
    if len(rows) > _FEW_ROWS * (form.prior.n_inputs + 2):
        return near
    # Few rows have several explanations, and the likeliest one has seen the rows that will test it.
    afresh = _tuned(form, rows, _start(form, rows, rng) + anchor / 2, _WARM, anchor)
    return afresh if afresh.cost < near.cost + _HEAD_START else near


def shares_of(rivals: list[Tuned], temperature: float) -> Array:
    """Return the posterior probability of each rival, made more even by a `temperature`."""
    return special.softmax([-rival.cost / temperature for rival in rivals])


def _start(form: Form, rows: Array, rng: np.random.Generator) -> Array:
    """Return the centre of the prior; with ridges, the first of them follows the mean slope."""
    if not form.n_ridges:
        return np.zeros(form.prior.size)
    coordinates = form.features.coordinates[rows]
    ranks = stats.zscore(stats.rankdata(form.Y[rows, 0]))
    centred = coordinates - coordinates.mean(axis=0)
    slope = np.linalg.lstsq(centred, np.nan_to_num(ranks), rcond=None)[0]
    others = rng.standard_normal((len(slope), form.n_ridges - 1))
    directions = np.linalg.qr(np.column_stack([slope, others]))[0].T
    directions[1:] /= 2
    return form.prior.along_ridges(directions)


def _with_few_major(form: Form, rows: Array) -> Form:
    """Return the form in which only the inputs with the largest main effects may interact."""
    n_inputs = form.prior.n_inputs
    if n_inputs <= _MOST_MAJOR:
        return form

    def with_major(inputs: Array) -> Form:
        is_major = np.isin(np.arange(n_inputs), inputs)
        return replace(form, feature_map=replace(form.feature_map, is_major=is_major))

    additive = _tuned(with_major(np.empty(0)), rows, np.zeros(form.prior.size), _WARM)
    return with_major(np.argsort(-additive.parameters.by_input.main_effect)[:_MOST_MAJOR])


def _tuned(
    form: Form, rows: Array, start: Array, max_evaluations: int, anchor: Array | float = 0.0
) -> Tuned:
    """Return the most probable parameters near `start`, under a prior about the `anchor`."""
    prior = form.prior
    features = form.features[rows]
    bounds = prior.bounds(least_gap(form.Y[:, 0], form.sign) if form.sign else 0.0)

    def objective(standard: Array) -> tuple[float, Array]:
        cost, gradient = _negative_log_likelihood(form, features, rows, prior.natural(standard))
        further, pull = prior_cost(standard - anchor)
        return cost + further, prior.pull(gradient) + pull

    result = optimize.minimize(
        objective,
        np.clip(start, *bounds),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(*bounds),
        options={"maxfun": max_evaluations, "ftol": 1e-5, "gtol": 0.03, "maxcor": 15, "maxls": 8},
    )
    return Tuned(form, result.x, result.fun + _CHARGE * form.n_ridges * (prior.n_inputs - 1))


def _negative_log_likelihood(
    form: Form, features: Features, rows: Array, parameters: Parameters
) -> tuple[float, Parameters]:
    """Return it up to a constant, and its gradient. Several outputs count as one, by their mean."""
    overall = parameters.overall
    K, gradient_of = ChaosKernel(parameters, form.feature_map.is_major).with_derivative(features)
    values, log_jacobian = form.latent(parameters, rows)
    nugget = np.exp(overall.nugget)
    by_nugget, fixed = noise_shapes(form.owners, rows)
    factor = factorise(K + nugget * by_nugget, fixed)
    solved = lapack.dpotrs(factor, values, lower=1)[0] / values.shape[1]
    cost = np.vdot(solved, values) / 2 + np.log(factor.diagonal()).sum() - log_jacobian

    # G is the derivative of the cost by the covariance matrix of the rows.
    G = (inverse_from(factor) - solved @ solved.T * values.shape[1]) / 2
    gradient = gradient_of(G)
    further = {"nugget": nugget * (G * by_nugget).sum(axis=1).sum()}
    for name in ("gap", "power") if form.sign else ():
        moved = overall._replace(**{name: getattr(overall, name) + _WARP_STEP})
        other, other_jacobian = form.latent(parameters._replace(overall=moved), rows)
        change = np.vdot(solved, other - values) - other_jacobian + log_jacobian
        further[name] = change / _WARP_STEP
    return float(cost), gradient._replace(overall=gradient.overall._replace(**further))
