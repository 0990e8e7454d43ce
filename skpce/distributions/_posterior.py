"""The laws of one kind that some test results allow, each with a weight.

This is Bayes's rule, integrated by a lattice rule. The prior is even in the location and in the
logarithm of the scale, or those of ln x for a kind that starts at 0. It makes each predictive
quantile exact on average over samples, and gives Student's t for the normal kind.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions._kinds import FITTED_KINDS, Kind
from skpce.distributions._test_results import Results

# The size and the generator of Korobov's lattice, for up to two parameters and for more. The
# first is Fibonacci's. The second was the most even of its size in three and in four dimensions.
_SMALL_LATTICE = (2584, 1597)
_LARGE_LATTICE = (4093, 665)
# The lattice is moved and stretched until at least this share of its points count, or so often.
_ENOUGH = {1: 0.6, 2: 0.45, 3: 0.25, 4: 0.15}
_MOST_ROUNDS = 10
# A round learns from at least this many points, by flattening the weights if need be.
_LEAST_EFFECTIVE = 25
_NEGLIGIBLE = 1e-18
# A shape that is neither location nor scale needs a proper prior. It is normal, with this mean and
# deviation, in the shape itself, its logit or its logarithm. All usual values are within two.
_SHAPE_PRIORS = {
    "gev": (0.0, 0.3),
    "triangular": (0.0, 1.8),
    "beta": (0.7, 1.2),
    "weibull3": (0.9, 0.8),
    "lognormal3": (-1.0, 1.0),
}
_UNBOUNDED_SHAPES = {"gev": (np.asarray, np.asarray), "triangular": (special.logit, special.expit)}
_QUARTILES = np.array([[0.25], [0.5], [0.75]])


@dataclass(frozen=True, eq=False)
class _Parameters:
    """Coordinates in which a posterior is nearly normal. All are 0 at the likeliest law.

    The first is the shift of the median, in units of the law's own spread. The next is the
    logarithm of that spread, unless the kind starts at 0. The others are the shapes.
    """

    name: str
    best: Any

    @property
    def kind(self) -> Kind:
        """The family."""
        return FITTED_KINDS[self.name]

    def laws_at(self, points: Array) -> tuple[tuple[Array, ...], Array, Array, Array]:
        """Return the shapes, the location, the scale and the logarithm of the prior, by row."""
        forward, back = _UNBOUNDED_SHAPES.get(self.name, (np.log, np.exp))
        first_shape = 1 if self.kind.starts_at_zero else 2
        free_shapes = np.clip(forward(self._best_shapes), -30, 30) + points[:, first_shape:]
        shapes = tuple(back(free_shapes).T)
        low, median, high = self.kind.family(*shapes).ppf(_QUARTILES)
        best_low, best_median, best_high = self.best.ppf(_QUARTILES)
        if self.kind.starts_at_zero:
            spread = np.log(high / low)
            scale = best_median * np.exp(points[:, 0] * spread) / median
            return shapes, np.zeros(len(points)), scale, np.log(spread) + np.zeros(len(points))
        spread = (best_high - best_low) * np.exp(points[:, 1])
        scale = spread / (high - low)
        loc = best_median + points[:, 0] * spread - scale * median
        mean, std = _SHAPE_PRIORS.get(self.name, (0.0, 1.0))
        log_prior = points[:, 1] - (((free_shapes - mean) / std) ** 2).sum(axis=1) / 2
        return shapes, loc, scale, log_prior

    @property
    def _best_shapes(self) -> Array:
        if self.name == "loguniform":
            low, high = self.best.support()
            return np.array([high / low - 1])
        shapes = np.array(self.best.args, dtype=float)
        # A likeliest mode at the very end of a triangle would be infinitely far out.
        return shapes.clip(0.02, 0.98) if self.name == "triangular" else shapes


def plausible_laws(name: str, best: Any, results: Results) -> tuple[Any, Array]:
    """Return laws of the kind `name` as one frozen law of arrays, and weights that sum to 1.

    The search for them starts at `best`, the likeliest one.
    """
    parameters = _Parameters(name, best)
    kind = parameters.kind
    nodes, log_densities = _lattice(kind.n_parameters)
    centre = np.zeros(kind.n_parameters)
    root = np.eye(kind.n_parameters) / np.sqrt(len(results))
    for _ in range(_MOST_ROUNDS):
        points = centre + nodes @ root.T
        shapes, loc, scale, log_prior = parameters.laws_at(points)
        laws = kind.family(*shapes, loc=loc, scale=scale)
        log_weights = results.log_likelihood(laws) + log_prior - log_densities
        log_weights[~np.isfinite(log_weights)] = -np.inf
        weights = special.softmax(log_weights)
        if 1 / (weights @ weights) > _ENOUGH[kind.n_parameters] * len(nodes):
            break
        centre, root = _matched(points, log_weights, centre, root)
    kept = weights > _NEGLIGIBLE
    laws = kind.family(*(shape[kept] for shape in shapes), loc=loc[kept], scale=scale[kept])
    return laws, weights[kept]


def _lattice(n_parameters: int) -> tuple[Array, Array]:
    """Return points that are even under independent t laws of 2 degrees, and their log density.

    Those tails are heavier than any posterior's, so the integrand vanishes at the lattice's edges.
    The rule then converges as quickly as for a periodic function.
    """
    size, generator = _SMALL_LATTICE if n_parameters <= 2 else _LARGE_LATTICE
    steps = [pow(generator, power, size) for power in range(n_parameters)]
    even = (np.outer(np.arange(size), steps) % size + 0.5) / size
    nodes = (2 * even - 1) / np.sqrt(2 * even * (1 - even))
    return nodes, -1.5 * np.log(2 + nodes**2).sum(axis=1)


def _matched(points: Array, log_weights: Array, centre: Array, root: Array) -> tuple[Array, Array]:
    """Return the weighted points' mean and a root of their covariance."""
    if np.isfinite(log_weights).sum() <= _LEAST_EFFECTIVE:
        return centre, root / 4
    for power in 0.5 ** np.arange(40):
        weights = special.softmax(power * log_weights)
        if 1 / (weights @ weights) > _LEAST_EFFECTIVE:
            break
    covariance = np.atleast_2d(np.cov(points.T, aweights=weights))
    return weights @ points, np.linalg.cholesky(covariance)
