"""What the surrogate says about the probability, and where it doubts the sign of g."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.rare_events import (
    Measure,
    Mixture,
    cluster,
    index_of,
    mixture_on,
    pooled_sample,
    search_strata,
    subset_simulation,
    systematic_sample,
)
from skpce.reliability._options import StudyOptions
from skpce.reliability._scatter import NO_SCATTER, Scatter, with_scatter
from skpce.reliability._settings import N_FINAL_POINTS
from skpce.reliability._surrogate import Prediction, Surrogate

# Below this, a region counts as impossible when nothing is predicted to fail.
NEGLIGIBLE = 1e-10
# The surrogate's error is found from so many draws of the process, at so many points.
_N_PATHS = 400
_N_DOUBTFUL = 256
# The points in each level of a subset simulation, and the starts of a search by gradients.
_N_PER_LEVEL = 300
_N_STARTS = 64
# A density serves again while its sample is worth this share of an ideal one.
_GOOD_EFFICIENCY = 0.15
# A part of the failure region counts from this share of its probability.
_LEAST_PART = 0.03
# At least this share of the variance between those draws is taken to be real.
_LEAST_SHARED = 0.25
# Wrong signs of both kinds cancel in the probability. The process says how far, but is not trusted
# for this share of them. Errors cancel better among more inputs, so past the second number of those
# the share falls with its root.
_UNCANCELLED = 0.35
_FEW_TO_CANCEL = 4
# They do not cancel wholly, since more safe points than failed ones lie near the surface. That rise
# is added to the probability, and this share of it is taken to be in doubt.
_RISE_IN_DOUBT = 0.5
# It adds at most this share, or the second where errors scatter like noise. A larger one would
# only show that the surrogate is unsure.
_MOST_RISE = 0.05
_MOST_RISE_IF_SCATTERED = 0.5


@dataclass(frozen=True, eq=False)
class SurrogateEstimate:
    """The probability that the surrogate's margin is at most 0, from an importance sample.

    Attributes
    ----------
    probability : float
        With the sampling noise of `points`.
    below, above : float
        How far the 95% interval of the surrogate's error reaches from that, once it is corrected.
    points, weights : ndarray
        The sample, or every outcome of discrete inputs; sums of its weights are probabilities.
    margins : ndarray
        The surrogate's mean there.
    mixture : Mixture or None
        A density for the next sample.
    doubtful, masses : ndarray
        Points whose sign is in doubt, and the probability that each stands for.
    is_sampled : bool
        Whether `points` are a sample.
    tangents : Mixture or None
        A density from the surrogate's gradients, where a sample alone could not find one.
    correction : float
        The share that the surrogate's own errors, and any bias, add to `probability`.
    scatter : Scatter
        What a noisy model's scatter has added to it.
    """

    probability: float
    below: float
    above: float
    points: Array
    weights: Array
    margins: Array
    mixture: Mixture | None
    doubtful: Array
    masses: Array
    is_sampled: bool = True
    tangents: Mixture | None = None
    correction: float = 0.0
    scatter: Scatter = NO_SCATTER

    @property
    def interval(self) -> tuple[float, float]:
        """The interval of the surrogate's and this sample's error."""
        inside = self.weights[self.margins <= 0]
        variance = max(inside @ inside - self.probability**2 / max(len(self.points), 1), 0)
        noise = 1.96 * np.sqrt(variance) if self.is_sampled else 0.0
        below, above = np.hypot([self.below, self.above], noise)
        centre = self.probability * (1 + self.correction)
        return centre - below, centre + above

    @property
    def relative_error(self) -> float:
        """The longer side of the surrogate's error, over the probability."""
        return max(self.below, self.above) / (self.probability or NEGLIGIBLE)

    @cached_property
    def parts(self) -> tuple[Array, Array]:
        """The centres and the probabilities of sizeable parts of the failure region."""
        points = self.points[self.margins <= 0]
        weights = self.weights[self.margins <= 0]
        if not self.probability:
            return points[:0], weights[:0]
        labels = cluster(points, weights / weights.max() + 1e-12, 6, np.random.default_rng(0))
        members = (labels == np.unique(labels)[:, None]) * weights
        members = members[members.sum(axis=1) > _LEAST_PART * self.probability]
        return members @ points / members.sum(axis=1)[:, None], members.sum(axis=1)

    def feet(self, centres: Array) -> Array:
        """Return the feet of half-spaces in these directions, each with half of the probability."""
        lengths = np.linalg.norm(centres, axis=1, keepdims=True) + 1e-300
        return centres / lengths * index_of(self.probability / 2)

    @cached_property
    def likely_radius(self) -> float:
        """The distance from the origin within which 99% of the probability lies."""
        if not self.probability:
            return 0.0
        inside = self.margins <= 0
        radii = np.linalg.norm(self.points[inside], axis=1)
        order = np.argsort(radii)
        shares = np.cumsum(self.weights[inside][order]) / self.probability
        return float(radii[order][np.argmax(shares >= 0.99)])

    def effect_of(self, errors: Array) -> Array:
        """Return the share by which each error would move the probability, were it everywhere."""
        if not self.probability:
            return np.full(len(errors), np.inf)
        order = np.argsort(np.abs(self.margins))
        within = np.searchsorted(np.abs(self.margins[order]), np.abs(errors))
        return np.append(0.0, np.cumsum(self.weights[order]))[within] / (2 * self.probability)

    def on_surface(self, n_points: int, rng: np.random.Generator) -> Array:
        """Return points of the predicted limit surface, drawn by their probability alone."""
        order = np.argsort(np.abs(self.margins))
        band = order[np.cumsum(self.weights[order]) <= 0.3 * self.probability]
        if not self.weights[band].any():
            return self.points[order[:n_points]]
        odds = self.weights[band] / self.weights[band].sum()
        return self.points[rng.choice(band, n_points, p=odds)]


def estimate_of(
    surrogate: Surrogate,
    options: StudyOptions,
    rng: np.random.Generator,
    n_points: int,
    mixture: Mixture | None = None,
    search: bool = True,
) -> tuple[Surrogate, SurrogateEstimate]:
    """Sample the surrogate, from the `mixture` of an earlier estimate and from a new `search`.

    The surrogate is returned too, since that of a noisy model gets its level from the sample.
    """
    estimate = _at_its_level(surrogate, options, rng, n_points, mixture, search)
    if options.filter_noise or not surrogate.scatters.any() or not estimate.is_sampled:
        return surrogate, estimate
    centres = estimate.parts[0]
    if not len(centres):
        centres = _lowest_points(surrogate, options.n_inputs, rng)
    surrogate, scatter = with_scatter(
        surrogate, options.measure, estimate.mixture, centres, 4 * n_points, rng
    )
    estimate = _at_its_level(surrogate, options, rng, n_points, estimate.mixture, search=False)
    doubt = scatter.doubt * estimate.probability
    below = min(np.hypot(estimate.below, doubt), estimate.probability)
    above = np.hypot(estimate.above, doubt)
    return surrogate, replace(estimate, below=below, above=above, scatter=scatter)


def _lowest_points(surrogate: Surrogate, n_inputs: int, rng: np.random.Generator) -> Array:
    """Return some points at which a trend that never fails comes nearest to it."""
    normal = rng.standard_normal((_N_PER_LEVEL, n_inputs))
    lowest = subset_simulation(surrogate.mean, normal, surrogate.mean(normal), rng, max_levels=2)
    return lowest.points[np.argsort(lowest.values)[:10]]


def _at_its_level(
    surrogate: Surrogate,
    options: StudyOptions,
    rng: np.random.Generator,
    n_points: int,
    mixture: Mixture | None,
    search: bool,
) -> SurrogateEstimate:
    steps = options.steps
    is_sampled = steps.outcomes is None
    tangents = None
    if (surrogate.series or options.has_many_inputs) and is_sampled and not surrogate.flipped:
        tangents = mixture_on(*surrogate.feet(rng.standard_normal((_N_STARTS, options.n_inputs))))
    points, weights = steps.outcomes or _sample(
        surrogate, options, rng, n_points, mixture, tangents, search
    )
    if not len(points):
        return SurrogateEstimate(0, 0, 0, points, weights, weights, None, points, weights)
    margins, deviations = surrogate.predict(points)
    # The chance of misclassification: that the model's sign is not the predicted one.
    wrong = special.ndtr(-np.abs(margins) / deviations)
    probability = float(weights @ (margins <= 0))
    if is_sampled:
        mixture = _next_density(
            options.measure, points, weights, margins, wrong, None if search else mixture, rng
        )

    # The moves are to see only points that can be run.
    points = steps.snapped(points)
    radius = options.measure.reach(100 * (probability or NEGLIGIBLE))
    doubt = weights * np.sqrt(wrong * (1 - wrong)) * (np.linalg.norm(points, axis=1) <= radius)
    doubtful = points[:0]
    masses = weights[:0]
    # Where all inputs are discrete, each point is an outcome of its own and no mere sample.
    is_smooth = not steps.is_discrete
    rise = _rise(options, weights, margins, wrong) if is_smooth else 0.0
    below = above = 0.0
    if doubt.sum() > 1e-9 * probability and doubt.any():
        rows, chances = systematic_sample(doubt * (doubt > 1e-6 * doubt.mean()), _N_DOUBTFUL, rng)
        doubtful = points[rows]
        masses = weights[rows] / chances[rows]
        covariance = surrogate.covariance(doubtful)
        low, high = _error_range(margins[rows], covariance, masses, is_smooth, rng)
        below = max(rise - low, 0.0)
        above = max(high - rise, 0.0)
    biased = float(weights @ (margins + surrogate.bias <= 0) - probability)
    share = _UNCANCELLED * min(np.sqrt(_FEW_TO_CANCEL / options.n_inputs), 1)
    uncancelled = share * weights @ wrong
    drift = max(_drift(surrogate, points, weights, probability), abs(biased))
    unmodelled = np.linalg.norm([drift, uncancelled, _RISE_IN_DOUBT * rise])
    is_lost = abs(biased) >= _MOST_RISE_IF_SCATTERED * probability
    return SurrogateEstimate(
        probability=probability,
        below=min(np.hypot(below, unmodelled), probability),
        above=np.hypot(above, unmodelled),
        points=points,
        weights=weights,
        margins=margins,
        mixture=mixture,
        doubtful=doubtful,
        masses=masses,
        is_sampled=is_sampled,
        tangents=tangents,
        correction=0.0 if is_lost else (rise + biased) / probability,
    )


def _next_density(
    measure: Measure,
    points: Array,
    weights: Array,
    margins: Array,
    wrong: Array,
    current: Mixture | None,
    rng: np.random.Generator,
) -> Mixture | None:
    """Return the `current` density or a better one; None if nothing fails or is in doubt."""
    # Doubtful points count for more than their chance, so that the next sample resolves them.
    interest = weights * np.maximum(margins <= 0, np.sqrt(wrong))
    if not interest.any():
        return None
    shares = interest / interest.sum()
    if current and 1 / (shares @ shares) > _GOOD_EFFICIENCY * len(shares) / measure.oversampling:
        return current
    chosen = rng.permutation(np.flatnonzero(interest > 1e-4 * interest.mean()))
    return measure.fit_mixture(points[chosen], interest[chosen], min(interest.sum(), 0.5), rng)


def _rise(options: StudyOptions, weights: Array, margins: Array, wrong: Array) -> float:
    """Return how much likelier failure is with the surrogate's errors than without them."""
    most = _MOST_RISE_IF_SCATTERED if options.errors_scatter else _MOST_RISE
    rise = weights @ np.where(margins > 0, wrong, -wrong)
    return float(np.clip(rise, 0.0, most * weights @ (margins <= 0)))


def _drift(surrogate: Surrogate, points: Array, weights: Array, probability: float) -> float:
    """Return how far the latest runs have moved the probability; all of it if the fit is wrong."""
    changes = [weights @ (mean <= 0) - probability for mean in surrogate.earlier_means(points)]
    return float(max([probability * surrogate.contradicts_data, *map(abs, changes)]))


def _sample(
    surrogate: Surrogate,
    options: StudyOptions,
    rng: np.random.Generator,
    n_points: int,
    mixture: Mixture | None,
    tangents: Mixture | None,
    search: bool,
) -> tuple[Array, Array]:
    """Return an importance sample and its weights; none if nothing may fail."""
    mixtures = [mixture] if mixture else []
    measure = options.measure
    if search or not mixtures:
        # A search of the whole system could follow one cut set, and lose the others.
        parts = surrogate.cut_sets()
        likely = measure.sample(_N_PER_LEVEL, rng)
        found = (_search(parts, optimism, likely, options, rng) for optimism in (0, 2))
        mixtures += filter(None, found)
    if search or n_points >= N_FINAL_POINTS:
        further, masses = measure.further_failures(surrogate.mean, rng, n_points >= N_FINAL_POINTS)
        if masses.sum() > 1e-3 * NEGLIGIBLE:
            mixtures.append(measure.fit_mixture(further, masses, min(masses.sum(), 1.0), rng))
    if tangents:
        mixtures += [tangents] * max(len(mixtures), 1)
    if not mixtures:
        return np.empty((0, options.n_inputs)), np.empty(0)
    points, weights = pooled_sample(mixtures, n_points * measure.oversampling, rng)
    return points, weights * measure.ratio(points)


def _search(
    parts: list[Prediction],
    optimism: float,
    likely: Array,
    options: StudyOptions,
    rng: np.random.Generator,
) -> Mixture | None:
    """Return a density on the union of the regions where a part is at most 0.

    Each part is first lowered by `optimism` times its standard deviation, so that the search also
    finds what may fail.
    """
    measure = options.measure
    # A stratum is entered by a map of the standard normal law.
    normal = likely if measure.is_normal else rng.standard_normal(likely.shape)
    found = []
    weights = []
    for predict in parts:

        def g(U: Array, predict: Prediction = predict) -> Array:
            margin, std = predict(U)
            return margin - optimism * std

        subset = subset_simulation(g, likely, g(likely), rng, measure=measure)
        found.append(subset.points[subset.values <= 0])
        weights.append(np.full(len(found[-1]), subset.level_probability / len(normal)))
        for further, masses in search_strata(
            g, options.steps.strata, normal, rng, subset.probability
        ):
            found.append(further)
            weights.append(masses * measure.ratio(further))
    points = np.vstack(found)
    masses = np.concatenate(weights)
    if not masses.any():
        return None
    order = rng.permutation(len(points)) if len(found) > 1 else slice(None)
    return measure.fit_mixture(points[order], masses[order], min(masses.sum(), 1.0), rng)


def _error_range(
    margins: Array, covariance: Array, masses: Array, is_sampled: bool, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the 95% range of the probabilities of sampled functions, less that of the mean."""
    # Pivoting copes with the rank deficiency that smooth processes have.
    factor, pivots, rank, _ = lapack.dpstrf(covariance, lower=1)
    order = pivots - 1
    noise = np.tril(factor)[:, :rank] @ rng.standard_normal((rank, _N_PATHS // 2))
    paths = margins[order, None] + np.hstack([noise, -noise])
    fails = paths <= 0
    changes = masses[order] @ fails - masses @ (margins <= 0)
    if is_sampled:
        # Each point stands for many, which would not all change their signs together. So its own
        # variance belongs to the sample, and not to the surrogate.
        own = masses[order] ** 2 @ fails.var(axis=1)
        share = np.sqrt(max(1 - own / (changes.var() or np.inf), _LEAST_SHARED))
        changes = changes.mean() + share * (changes - changes.mean())
    low, high = np.quantile(changes, [0.025, 0.975])
    return float(low), float(high)
