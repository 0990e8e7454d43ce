"""Gaussian mixtures as importance-sampling densities."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from skpce._utils import Array

# Below a variance of 1/2, the weights of a lone Gaussian have no finite variance.
_LEAST_VARIANCE = 0.6
_WIDE_SHARE = 0.1
# Under a posterior, a part may be narrower, but has this many times the variance of its points.
_WIDENING = 2.0
_WHOLE_SHARE = 0.15
_SIZES = (3, 6, 12)
MAX_FIT_POINTS = 3000
_FEW_INPUTS = 8
_BLOCK_VALUES = 2**16
# More centres than this are thinned evenly: noise against time.
_MOST_CENTRES = 400


@dataclass(frozen=True)
class Component:
    """A Gaussian whose standard deviation is `scales` along the columns of `axes`, else 1."""

    mean: Array
    axes: Array
    scales: Array

    def log_ratio(self, columns: Array) -> Array:
        """Return the log of this density over the standard normal one, at points as columns."""
        along = self.axes.T @ columns - (self.mean @ self.axes)[:, None]
        stretch = (1 - self.scales**-2) / 2 @ along**2 - np.log(self.scales).sum()
        return self.mean @ columns - self.mean @ self.mean / 2 + stretch

    @property
    def root(self) -> Array:
        """The symmetric root of its covariance."""
        return np.eye(len(self.mean)) + (self.axes * (self.scales - 1)) @ self.axes.T

    def transform(self, normal: Array) -> Array:
        """Map standard-normal draws to draws of this component."""
        return self.mean + normal + (normal @ self.axes * (self.scales - 1)) @ self.axes.T


@dataclass(frozen=True)
class Mixture:
    """Gaussians on the parts of a region, and a wide one on the origin that bounds the weights."""

    n_inputs: int
    components: list[Component]
    shares: Array
    wide_scale: float

    def sample(self, n_points: int, rng: np.random.Generator) -> Array:
        """Draw independent points, in random order."""
        U = rng.standard_normal((n_points, self.n_inputs))
        labels = rng.choice(len(self.shares), n_points, p=self.shares)
        for label in np.unique(labels[labels < len(self.components)]):
            U[labels == label] = self.components[label].transform(U[labels == label])
        U[labels == len(self.components)] *= self.wide_scale
        return U

    def weights(self, U: Array) -> Array:
        """Return the standard normal density over the mixture's."""
        shifts, sums = self._density(U)
        return np.exp(-shifts) / sums

    def log_weights(self, U: Array) -> Array:
        """Return the logarithm of that, which does not underflow."""
        shifts, sums = self._density(U)
        return -shifts - np.log(sums)

    def _density(self, U: Array) -> tuple[Array, Array]:
        """Return the mixture's density over the standard normal one, as exp(shift) times a sum."""
        wide = np.einsum("ij,ij->i", U, U) * (1 - self.wide_scale**-2) / 2
        wide -= U.shape[1] * np.log(self.wide_scale)
        parts, centres, shares = self._split
        shifts, sums = np.empty((2, len(U)))
        n_rows = max(_BLOCK_VALUES // len(shares), 1)
        for start in range(0, len(U), n_rows):
            at = slice(start, start + n_rows)
            columns = U[at].T
            shifted = centres @ columns - (centres**2).sum(axis=1)[:, None] / 2
            logs = np.vstack([*(part.log_ratio(columns) for part in parts), shifted, wide[at]])
            shifts[at] = logs.max(axis=0)
            # Subnormal numbers would slow the exponential down many times.
            sums[at] = shares @ np.exp(np.maximum(logs - shifts[at], -300))
        return shifts, sums

    def blended(self, other: "Mixture | None") -> "Mixture":
        """Return the density that draws as much again from the Gaussians of another."""
        if other is None:
            return self
        shares = np.r_[other.shares[:-1] / other.shares[:-1].sum(), self.shares] / 2
        return replace(self, components=[*other.components, *self.components], shares=shares)

    @cached_property
    def _split(self) -> tuple[list[Component], Array, Array]:
        """The stretched components, the centres of the others, and the shares in that order."""
        is_plain = np.array([not len(part.scales) for part in self.components], dtype=bool)
        order = np.append(np.argsort(is_plain, kind="stable"), len(is_plain))
        stretched = [part for part in self.components if len(part.scales)]
        centres = np.reshape([part.mean for part in self.components], (-1, self.n_inputs))
        return stretched, centres[is_plain], self.shares[order]


def pooled_sample(
    mixtures: list[Mixture], n_points: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return as many points of each density, and weights whose sums are probabilities."""
    points = np.vstack([mixture.sample(n_points // len(mixtures), rng) for mixture in mixtures])
    with np.errstate(divide="ignore", over="ignore"):
        density = np.mean([1 / mixture.weights(points) for mixture in mixtures], axis=0)
        return points, 1 / (density * len(points))


def index_of(probability: float) -> float:
    """Return the distance of the half-space that has this probability."""
    return float(-special.ndtri(probability))


def unit_mixture(centres: Array) -> Mixture:
    """Return Gaussians of unit variance on the centres and on the origin, in equal shares."""
    n_centres, n_inputs = centres.shape
    parts = [Component(centre, np.empty((n_inputs, 0)), np.empty(0)) for centre in centres]
    return Mixture(n_inputs, parts, np.full(n_centres + 1, 1 / (n_centres + 1)), 1.0)


def mixture_on(centres: Array, odds: Array) -> Mixture | None:
    """Return Gaussians of unit variance on the centres whose odds matter; None if none has any."""
    matters = odds > 1e-6 * odds.max(initial=0.0)
    if not matters.any():
        return None
    # Small parts get more than their share, since their mass is the least well known.
    centres = centres[matters]
    shares = odds[matters] ** 0.75
    shares /= shares.sum()
    if len(shares) > _MOST_CENTRES:
        counts = np.diff(np.floor(_MOST_CENTRES * shares.cumsum() + 0.5), prepend=0)
        centres = centres[counts > 0]
        shares = counts[counts > 0] / counts.sum()
    return replace(unit_mixture(centres), shares=np.append(shares, 0.0))


def wide_mixture(n_inputs: int, probability: float) -> Mixture:
    """Return the Gaussian on the origin that best finds a half-space of this probability."""
    scale = float(np.sqrt(1 + index_of(min(probability, 0.5)) ** 2 / n_inputs))
    return Mixture(n_inputs, [], np.ones(1), scale)


def fit_mixture(
    points: Array,
    weights: Array,
    probability: float,
    rng: np.random.Generator,
    ratios: Array | None = None,
) -> Mixture:
    """Fit a weighted sample of a region of about this `probability`.

    The number of components is that with the least variance of the weights on half of the sample
    when fitted to the other half. If the law is not the standard normal one, `ratios` has its
    density over that at the points. The parts may then be narrow, as its peaks can be.
    """
    widening = np.inf if ratios is None else _WIDENING
    ratios = np.ones(len(points)) if ratios is None else ratios
    ratios = ratios[:MAX_FIT_POINTS]
    points = points[:MAX_FIT_POINTS]
    weights = weights[:MAX_FIT_POINTS]
    # Capping the largest weights keeps a few points from making the whole fit.
    weights = np.clip(weights / weights.mean(), 1e-12, np.sqrt(len(weights)))
    wide_scale = wide_mixture(points.shape[1], probability).wide_scale
    whole = fit_gaussian(points, weights, np.inf)
    # With many inputs, parts are told apart only where the whole differs from the normal law.
    axes = whole.axes if points.shape[1] > _FEW_INPUTS else np.eye(points.shape[1])
    along = points @ axes

    def fit(rows: slice, size: int) -> Mixture:
        labels = cluster(along[rows], weights[rows], size, rng)
        members = [labels == label for label in np.unique(labels)]
        parts = [fit_gaussian(along[rows][mine], weights[rows][mine], widening) for mine in members]
        across = whole.mean - axes @ (whole.mean @ axes)
        components = [
            Component(across + axes @ part.mean, axes @ part.axes, part.scales) for part in parts
        ]
        # Small parts get more than their share, since their mass is the least well known.
        shares = np.array([weights[rows][mine].sum() for mine in members]) ** 0.75
        shares *= (1 - _WHOLE_SHARE - _WIDE_SHARE) / shares.sum()
        return Mixture(
            points.shape[1],
            [*components, whole],
            np.r_[shares, _WHOLE_SHARE, _WIDE_SHARE],
            wide_scale,
        )

    single = Mixture(points.shape[1], [whole], np.array([1 - _WIDE_SHARE, _WIDE_SHARE]), wide_scale)
    if points.shape[1] > _FEW_INPUTS and not (whole.scales > 1).any():
        return single
    first = slice(len(points) // 2)
    second = slice(len(points) // 2, None)
    best_size = 1
    scaled = (weights * ratios)[second]
    least = scaled @ single.weights(points[second])
    for size in _SIZES:
        if len(points) >= 30 * size:
            second_moment = scaled @ fit(first, size).weights(points[second])
            # Too many components cost little; too few can leave a small mode unsampled.
            if second_moment < 1.1 * least:
                best_size = size
                least = min(second_moment, least)
    return single if best_size == 1 else fit(slice(None), best_size)


def cluster(points: Array, weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Return weighted k-means labels.

    scikit-learn's KMeans costs ten times as much on such small samples, and its threads make
    its rounding depend on the machine's load.
    """
    # NumPy is far quicker along long rows, so each coordinate is a row.
    columns = np.ascontiguousarray(points.T)
    chosen = [_drawn(weights, rng)]
    gaps = np.full(len(points), np.inf)
    for _ in range(size - 1):
        offsets = columns - columns[:, chosen[-1:]]
        gaps = np.minimum(gaps, np.einsum("ij,ij->j", offsets, offsets))
        # Squaring the gap again favours a small, distant part over splitting a large one.
        odds = weights * gaps**2
        if not odds.any():
            break
        chosen.append(_drawn(odds, rng))
    centres = points[chosen]
    weighted = columns * weights
    for _ in range(6):
        nearness = points @ centres.T
        nearness -= np.einsum("ij,ij->i", centres, centres) / 2
        labels = nearness.argmax(axis=1)
        totals = np.bincount(labels, weights)
        sums = np.array([np.bincount(labels, row) for row in weighted]).reshape(-1, len(totals))
        centres = sums.T[totals > 0] / totals[totals > 0, None]
    return labels


def _drawn(odds: Array, rng: np.random.Generator) -> int:
    """Return one position, with a chance in proportion to its odds."""
    totals = odds.cumsum()
    return int(totals.searchsorted(rng.random() * totals[-1], side="right"))


def fit_gaussian(points: Array, weights: Array, widening: float = 1.0) -> Component:
    """Return a weighted sample's Gaussian, with a variance of 1 wherever it may be that by chance.

    A small variance is raised by up to the factor `widening`, towards one that bounds the weights.
    """
    weights = weights / weights.sum()
    mean = weights @ points
    variances, axes = np.linalg.eigh((points - mean).T * weights @ (points - mean))
    # Sampling noise alone spreads unit variances over the Marchenko-Pastur band.
    noise = 1.2 * np.sqrt((len(mean) + 2) * weights @ weights)
    real = (variances > (1 + noise) ** 2) | (variances < max(1 - noise, 0) ** 2 - 1e-9)
    # A few points say nothing of how narrow a peak is.
    own = np.maximum(variances[real], 1e-12 if noise < 1 else _LEAST_VARIANCE)
    own = np.maximum(own, np.minimum(widening * own, _LEAST_VARIANCE))
    return Component(mean, axes[:, real], np.sqrt(own))
