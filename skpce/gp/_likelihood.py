"""The parameters of a process, chosen by their posterior density."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.linalg import lapack
from sklearn.metrics import euclidean_distances

from skpce._utils import Array
from skpce.gp import _warp
from skpce.gp._kernel import Kernel, factorise, inverse_from
from skpce.gp._neighbours import NEIGHBOUR_STEP, Span
from skpce.gp._signs import Sites, sites_for

# Priors are Student-t, so that the data can switch a group or a coordinate off altogether.
_PRIOR_FREEDOM = 4.0
# The warp is evaluated at its parameters, and at a small step in each, for its derivatives.
_WARP_STEP = 1e-6
_WARP_STEPS = _WARP_STEP * np.eye(5, 4, -1)
# A few runs for each of hundreds of inputs cannot tune all their lengths, so the priors of those
# have this share of the usual width. Less would hide the few inputs that bend the response.
_AMONG_MANY = 0.3
# Directions that were fitted to the rows seem to leave no slope across them. The linear terms keep
# at least this log variance, so that the process still allows for an error in the directions.
_LEAST_LINEAR = -4.0
# How far the log roughness along such a direction may exceed that along the inputs.
_ALONG_DIRECTIONS = 5.0
# Values span decades if the large ones are so many times the small ones.
_DECADES = 30.0
# Data with slopes have one more parameter, at this place: the log variance of a slope's error.
_SLOPE_NOISE = -8
# The prior variance of a covariate's coefficient, which is so wide that the rows alone decide.
COVARIATE_VARIANCE = 400.0


@dataclass(frozen=True)
class TrainingData:
    """What a process is fitted to.

    Attributes
    ----------
    points : ndarray of shape (n, d)
        Coordinates of about unit size.
    values : ndarray of shape (n, n_outputs)
        Outputs of about unit size.
    weights : ndarray of shape (n,)
        The precision of each row's noise, relative to the others.
    degree : int
        The degree of the trend.
    has_level : bool
        Whether the contour at 0 matters most. The one output is then warped, and gets a
        *far-field nugget*: each row may be missed by a share of its value, so that kinks and jumps
        far from the contour do not spoil the fit there.
    remoteness : ndarray of shape (n,)
        How far each row lies beyond the region that matters; it may be missed in proportion.
    strict : bool
        Whether to forbid missing a row by a share of its value after all.
    nu : float
        The smoothness of the residual; see `Kernel`.
    n_directions : int
        How many of the first coordinates are directions that were fitted to these very rows.
    is_sign : ndarray of shape (n,) or None
        The rows of which only the sign counts, if there are any. That needs a level.
    is_noisy : bool
        Whether an output with a level scatters from run to run. Otherwise it is all but exact.
    owners : ndarray of shape (n,) or None
        If some rows are `Neighbours`, the row of each one's run. A run is its own owner.
    spans : list of Span, or None
        That of the model's own gradients in each view of the rows, if it is known.
    covariate : ndarray of shape (n,) or None
        A quantity of about unit size, of which the values hold an unknown multiple. The process is
        what is left without it.
    """

    points: Array
    values: Array
    weights: Array
    degree: int
    has_level: bool
    remoteness: Array
    strict: bool = False
    nu: float = 2.5
    n_directions: int = 0
    is_sign: Array | None = None
    is_noisy: bool = False
    owners: Array | None = None
    spans: list[Span] | None = None
    covariate: Array | None = None

    @cached_property
    def is_neighbour(self) -> Array:
        """Whether each row only stands for a slope at another."""
        rows = np.arange(len(self.values))
        return rows != (rows if self.owners is None else self.owners)

    @cached_property
    def valued_runs(self) -> Array | slice:
        """The `valued_rows` that are no neighbours. They alone set the size of the output."""
        if self.owners is None:
            return self.valued_rows
        return np.setdiff1d(
            np.arange(len(self.values))[self.valued_rows], np.flatnonzero(self.is_neighbour)
        )

    @cached_property
    def valued_rows(self) -> Array | slice:
        """The rows of which the value counts, and not only the sign."""
        return slice(None) if self.is_sign is None else np.flatnonzero(~self.is_sign)

    @cached_property
    def warped(self) -> bool:
        """Whether to warp. Rows that are all on one side need it only if they span decades."""
        sizes = np.abs(self.values[self.valued_runs])
        if not self.has_level or len(sizes) < 2:
            return False
        small, large = np.quantile(sizes, [0.2, 0.8])
        return self.has_both_signs or bool(large > _DECADES * small)

    @property
    def has_both_signs(self) -> bool:
        """Whether there are rows on each side of 0."""
        return bool(self.values.min() < 0 < self.values.max())

    @cached_property
    def free_rows(self) -> Array | slice:
        """The rows whose density a warp changes.

        A fitted direction uses up a row for each input, as in restricted maximum likelihood. Those
        are the most crowded ones, and a warp would otherwise gain by being steep there.
        """
        if not self.n_directions:
            return self.valued_rows
        inputs = self.points[:, self.n_directions :]
        distances = euclidean_distances(inputs) + np.diag(np.full(len(inputs), np.inf))
        rows = np.argsort(distances.min(axis=1), kind="stable")[inputs.shape[1] :]
        return rows if self.is_sign is None else rows[~self.is_sign[rows]]

    def subset(self, rows: Array) -> "TrainingData":
        """Return the data of some sorted rows, among which every neighbour has its run."""
        arrays = ["points", "values", "weights", "remoteness"]
        arrays += [name for name in ("is_sign", "covariate") if getattr(self, name) is not None]
        owners = None if self.owners is None else np.searchsorted(rows, self.owners[rows])
        return replace(self, owners=owners, **{name: getattr(self, name)[rows] for name in arrays})


def split_parameters(parameters: Array) -> tuple[Array, Array, Array]:
    """Return the kernel's parameters, the variances of `_noise_shapes`, and the warp's."""
    return parameters[:-7], np.exp(parameters[-7:-4]), parameters[-4:]


def _noise_shapes(data: TrainingData, values: Array) -> Array:
    """Return the rows' plain, relative and remote noise, each at unit variance."""
    shapes = np.array([np.ones(len(values)), values[:, 0] ** 2, data.remoteness**2])
    if data.is_sign is not None:
        # A sign has no size that could bend the process, however far out it lies.
        shapes[1:, data.is_sign] = 0.0
    shapes /= data.weights
    return shapes if data.owners is None else shapes[:, data.owners]


def without_slope_noise(data: TrainingData, parameters: Array) -> tuple[Array, float]:
    """Return the parameters of the process, and that variance. Only data with slopes have it."""
    if data.owners is None:
        return parameters, 0.0
    return np.delete(parameters, _SLOPE_NOISE), float(np.exp(parameters[_SLOPE_NOISE]))


def add_shared_noise(
    K: Array, data: TrainingData, parameters: Array, values: Array, slope_noise: float
) -> Array:
    """Add to K the noise that rows have in common, and return the variance that is each one's own.

    A neighbour has the noise of its run. Its slope, for each standard deviation, may also be
    missed by as much as the far-field nugget lets that run be.
    """
    if data.covariate is not None:
        K += COVARIATE_VARIANCE * np.outer(data.covariate, data.covariate)
    noise = row_noise(data, parameters, values)
    if data.owners is None:
        return noise
    K += (data.owners[:, None] == data.owners) * noise
    of_slopes = slope_noise + far_field_nugget(data, parameters, values)
    return data.is_neighbour * NEIGHBOUR_STEP**2 * of_slopes


def row_noise(data: TrainingData, parameters: Array, values: Array) -> Array:
    """Return the variance of each row about the process."""
    return split_parameters(parameters)[1] @ _noise_shapes(data, values)


def far_field_nugget(data: TrainingData, parameters: Array, values: Array) -> Array:
    """Return the variance by which each row may be missed, for lying far from the contour."""
    return split_parameters(parameters)[1][1:] @ _noise_shapes(data, values)[1:]


def hyperprior(data: TrainingData) -> tuple[Array, Array, list[tuple[float, float]]]:
    """Return the centre, the width and the bounds of each parameter."""
    d = data.points.shape[1]
    n_groups = Kernel.count(d, data.degree) - 2 * d - 3
    variance = (-25.0, 7.0)
    # Beside fitted directions, the residual may all but ignore the other coordinates.
    stretch = _ALONG_DIRECTIONS if data.n_directions else 0.0
    # The residual: its variance, and its overall roughness.
    rows = [(-2.0, 3.0, variance), (-stretch / 2, 0.7 + stretch / 4, (-4.0 - stretch, 4.0))]
    # Its roughness along each coordinate, and then the trend's scale along each.
    for centre, width, most in ((stretch / 2, 0.8, 3.0), (0.0, 0.6, 2.5)):
        rows += [(centre, 2 * width, (-7.0, most + stretch))] * data.n_directions
        own = width * (_AMONG_MANY if data.n_directions else 1.0)
        rows += [(0.0, own, (-7.0, most))] * (d - data.n_directions)
    # The variances of the trend's groups, of which the linear one comes first.
    linear = (_LEAST_LINEAR if data.n_directions else variance[0], variance[1])
    rows += [(0.0, 2.0, linear)] + [(-3.5, 3.0, variance)] * n_groups
    if data.owners is not None:
        rows += [(-10.0, 4.0, (-18.0, 2.0))]
    # The plain, the relative and the remote noise. Without a level, the last two are off.
    if data.has_level:
        relative = (-25.0, -20.0 if data.strict else -3.5)
        plain = (-5.0, 4.0, (-20.0, 0.0)) if data.is_noisy else (-14.0, 4.0, (-20.0, -7.0))
        rows += [plain, (-9.0, 4.0, relative), (-4.0, 4.0, (-25.0, 4.0))]
    else:
        rows += [(-6.0, 6.0, (-22.0, 1.0))]
        rows += [(-99.0, 1.0, (-99.0, -99.0))] * 2
    if data.warped:
        limits = _warp.BOUNDS if data.has_both_signs else _warp.ONE_SIDED_BOUNDS
        limits = _warp.NOISY_BOUNDS if data.is_noisy else limits
        rows += zip(_warp.IDENTITY, _warp.PRIOR_WIDTHS, limits, strict=True)
    else:
        rows += [(fixed, 1.0, (fixed, fixed)) for fixed in _warp.IDENTITY]
    centres, widths, bounds = zip(*rows, strict=True)
    return np.array(centres), np.array(widths), list(bounds)


def starting_points(data: TrainingData) -> list[Array]:
    """Return fresh starting points: a rough function, a noisy one, and one under each warp."""
    centre = hyperprior(data)[0]
    if data.has_level:
        return [
            np.concatenate([centre[:-4], warp]) for warp in _warp.STARTS[: 3 if data.warped else 1]
        ]
    rough = centre.copy()
    rough[[0, 1, -7]] = 0.0, 0.7, -12.0
    centre[-7] = -2.0
    return [rough, centre]


def latent_values(data: TrainingData, parameters: Array) -> tuple[Array, float]:
    """Return the values that the process models, and the size by which they were divided."""
    if not data.has_level:
        return data.values, 1.0
    warped = data.values[:, 0]
    if data.warped:
        warped = _warp.warp(warped, split_parameters(parameters)[2])[0]
    known = warped[data.valued_runs]
    size = float(np.sqrt(np.mean(known**2))) if known.any() else 1.0
    return warped[:, None] / size, size


def optimise(data: TrainingData, start: Array, max_evaluations: int) -> tuple[Array, float]:
    """Return the most probable parameters near `start`, and their negative log posterior."""
    centres, widths, bounds = hyperprior(data)
    lower, upper = np.transpose(bounds)

    sites = None

    # The optimiser works in units of the prior's widths, in which the problem is better scaled.
    def objective(standard: Array) -> tuple[float, Array]:
        nonlocal sites
        cost, gradient, sites = negative_log_likelihood(data, centres + widths * standard, sites)
        spread = _PRIOR_FREEDOM + standard**2
        cost += (_PRIOR_FREEDOM + 1) / 2 * np.log(spread / _PRIOR_FREEDOM).sum()
        return cost, gradient * widths + (_PRIOR_FREEDOM + 1) * standard / spread

    result = optimize.minimize(
        objective,
        (np.clip(start, lower, upper) - centres) / widths,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds((lower - centres) / widths, (upper - centres) / widths),
        options={"maxfun": max_evaluations, "ftol": 1e-5, "gtol": 0.02, "maxcor": 20, "maxls": 10},
    )
    return centres + widths * result.x, float(result.fun)


def negative_log_likelihood(
    data: TrainingData, parameters: Array, sites: Sites | None = None
) -> tuple[float, Array, Sites | None]:
    """Return the negative log density of the outputs, up to a constant, and its gradient.

    The sites of any signs come last. Given back with nearby parameters, they settle sooner.
    """
    parameters, slope_noise = without_slope_noise(data, parameters)
    kernel, noises, warp = split_parameters(parameters)
    covariance = Kernel(kernel, data.points.shape[1], data.degree, data.nu)
    K, kernel_gradient = covariance.with_derivative(data.points)
    values = data.values
    log_slopes = np.zeros(len(_WARP_STEPS))
    if data.warped:
        warped, logs = _warp.warp(values[:, 0], warp + _WARP_STEPS)
        known = warped[:, data.valued_runs]
        sizes = np.sqrt(np.einsum("ij,ij->i", known, known) / known.shape[1]) + 1e-300
        logs = logs[:, data.free_rows]
        values = warped[:1].T / sizes[0]
        log_slopes = logs.sum(axis=1) - logs.shape[1] * np.log(sizes)
    elif data.has_level:
        values, size = latent_values(data, parameters)
        log_slopes -= len(values[data.free_rows]) * np.log(size)

    shapes = _noise_shapes(data, values)
    variances = add_shared_noise(K, data, parameters, values, slope_noise)
    cost = -log_slopes[0]
    if data.is_sign is not None:
        # Settled sites are stationary, so the gradient is that of their values as fixed data.
        sites = sites_for(K + np.diag(variances), values, data.is_sign, sites)
        values = sites.values
        variances += sites.variances
        cost += sites.cost
    factor = factorise(K, variances)
    solved = lapack.dpotrs(factor, values, lower=1)[0]
    n_outputs = values.shape[1]
    cost += np.vdot(solved, values) / 2 + n_outputs * np.log(factor.diagonal()).sum()

    # G is the derivative of the cost by the covariance matrix of the rows.
    G = inverse_from(factor)
    G *= n_outputs / 2
    G -= solved @ (solved.T / 2)
    # These are the derivatives by the noise that each row shares with its run, and by its slope's.
    by_shared = G.diagonal()
    by_slope = data.is_neighbour * NEIGHBOUR_STEP**2 * by_shared
    by_slope_noise = []
    if data.owners is not None:
        by_shared = (G * (data.owners[:, None] == data.owners)).sum(axis=1)
        by_slope_noise = [slope_noise * by_slope.sum()]
    by_noise = noises * (shapes @ by_shared)
    by_noise[1:] += noises[1:] * (shapes[1:] @ by_slope)
    by_nugget: Array = by_shared + by_slope
    by_warp = np.zeros(4)
    if data.warped:
        if data.owners is not None:
            by_nugget = np.bincount(data.owners, by_nugget, len(values))
        by_value = solved[:, 0] + 2 * noises[1] * by_nugget / data.weights * values[:, 0]
        latent = warped[:, data.valued_rows] / sizes[:, None]
        by_warp = (latent[1:] - latent[0]) @ by_value[data.valued_rows]
        by_warp += log_slopes[0] - log_slopes[1:]
        by_warp /= _WARP_STEP
    gradient = np.concatenate([kernel_gradient(G), by_slope_noise, by_noise, by_warp])
    return float(cost), gradient, sites
