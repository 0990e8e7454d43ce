"""What the reference process believes about the probability, and where it doubts the sign of g."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import lapack

from skpce._typing import Array, BatchFunction
from skpce.rare_events import (
    MOSTLY_FAILING,
    Mixture,
    as_failure_interval,
    as_failure_probability,
    fit_mixture,
    reach,
    safe_side,
    subset_simulation,
    systematic_sample,
)
from skpce.reliability._system_reference import Prediction, SystemReference

# Below this, a region counts as impossible when nothing is predicted to fail.
NEGLIGIBLE = 1e-10
_N_DOUBTFUL = 400
_N_PATHS = 400
_UNCANCELLED = 0.35
_N_PER_LEVEL = 300


@dataclass(frozen=True)
class Assessment:
    """The reference's view of the rarer of the failure and the safe region.

    Attributes
    ----------
    rare_is_safe : bool
        Whether that is the safe region.
    rare_probability : float
        Its probability under the process's mean, with the sampling noise of `points`.
    below, above : float
        How far below and above that the 95% interval of the surrogate's error reaches.
    points, weights : ndarray
        An importance sample; sums of its weights are probabilities.
    margins : ndarray
        The process's mean there. A margin is at most 0 in the rare region.
    mixture : Mixture or None
        A density for the next sample.
    best_runs : ndarray
        Candidates for the next run, the most informative first.
    masses : ndarray or None
        The probability that each candidate stands for; None if no sign is in doubt.
    """

    rare_is_safe: bool
    rare_probability: float
    below: float
    above: float
    points: Array
    weights: Array
    margins: Array
    mixture: Mixture | None
    best_runs: Array
    masses: Array | None = None

    @property
    def probability(self) -> float:
        """The probability of failure."""
        return as_failure_probability(self.rare_probability, self.rare_is_safe)

    @property
    def interval(self) -> tuple[float, float]:
        """The interval of the surrogate's and this sample's error, for the failure probability."""
        rare, inside = self.rare_probability, self.weights[self.margins <= 0]
        variance = max(inside @ inside - rare**2 / max(len(self.points), 1), 0)
        below, above = np.hypot([self.below, self.above], 1.96 * np.sqrt(variance))
        return as_failure_interval(rare - below, rare + above, self.rare_is_safe)

    @property
    def relative_error(self) -> float:
        """The longer side of the interval, over the probability."""
        return max(self.below, self.above) / (self.rare_probability or NEGLIGIBLE)

    def disputes(self, g: BatchFunction) -> Array:
        """Return the weights where only `g` sees the rare region, negated where only we do."""
        if not len(self.points):
            return self.weights
        claimed = (g(self.points) <= 0) != self.rare_is_safe
        return self.weights * (claimed.astype(float) - (self.margins <= 0))

    def test_runs(self, rng: np.random.Generator, size: int) -> Array:
        """Return ample points of the predicted surface g = 0, drawn by their probability alone."""
        order = np.argsort(np.abs(self.margins))
        band = order[np.cumsum(self.weights[order]) <= 0.3 * self.rare_probability]
        if not self.weights[band].any():
            return self.best_runs
        odds = self.weights[band] / self.weights[band].sum()
        return self.points[rng.choice(band, 3 * size + 2, p=odds)]


def assess(
    reference: SystemReference,
    n_inputs: int,
    rng: np.random.Generator,
    previous: Assessment | None,
    n_points: int,
    search: bool,
) -> Assessment:
    """Assess the reference, with the density of a `previous` assessment and a new `search`."""
    normal = rng.standard_normal((_N_PER_LEVEL, n_inputs))
    # The threshold favours the side already chosen, so that sampling noise does not flip it.
    threshold = MOSTLY_FAILING - 0.1 * bool(previous and previous.rare_is_safe)
    rare_is_safe = bool(np.mean(reference.mean(normal) <= 0) > threshold)

    def predict(U: Array) -> tuple[Array, Array]:
        mean, std = reference.predict(U)
        return (safe_side(mean) if rare_is_safe else mean), std

    mixtures = []
    if previous is not None and previous.mixture and previous.rare_is_safe == rare_is_safe:
        mixtures.append(previous.mixture)
    if search or not mixtures:
        # A search of the whole system could follow one cut set, and lose the others.
        parts: list[Prediction] = [predict] if rare_is_safe else reference.cut_sets()
        mixtures += filter(None, (_search(parts, optimism, normal, rng) for optimism in (0, 2)))
    if not mixtures:
        none, nowhere = np.empty(0), np.empty((0, n_inputs))
        return Assessment(rare_is_safe, 0, 0, 0, nowhere, none, none, None, nowhere)

    points = np.vstack([mixture.sample(n_points // len(mixtures), rng) for mixture in mixtures])
    with np.errstate(divide="ignore", over="ignore"):
        density = np.mean([1 / mixture.weights(points) for mixture in mixtures], axis=0)
    weights = 1 / (density * len(points))
    margins, deviations = predict(points)
    inside = margins <= 0
    wrong = special.ndtr(-np.abs(margins) / deviations)
    rare_probability, misclassified = float(weights @ inside), float(weights @ wrong)

    mixture = None
    # Doubtful points count for more than their chance, so that the next sample resolves them.
    interest = weights * np.maximum(inside, np.sqrt(wrong))
    if interest.any():
        chosen = rng.permutation(np.flatnonzero(interest > 1e-4 * interest.mean()))
        mixture = fit_mixture(points[chosen], interest[chosen], min(interest.sum(), 0.5), rng)

    radius = reach(100 * max(rare_probability, NEGLIGIBLE * (rare_probability == 0)), n_inputs)
    doubt = weights * np.sqrt(wrong * (1 - wrong)) * (np.linalg.norm(points, axis=1) <= radius)
    below = above = 0.0
    masses = None
    best_runs = points[inside][np.argsort(-margins[inside])[:_N_DOUBTFUL]]
    if doubt.sum() > 1e-9 * rare_probability and doubt.any():
        rows, chances = systematic_sample(doubt * (doubt > 1e-6 * doubt.mean()), _N_DOUBTFUL, rng)
        masses = weights[rows] / chances[rows]
        covariance = reference.covariance(points[rows])
        below, above = _error_range(margins[rows], covariance, masses, rng)
        doubtful = margins[rows], deviations[rows], covariance, masses
        order = np.argsort(-merits_of_runs(*doubtful, reference.noise))
        best_runs, masses = points[rows[order]], masses[order]
    # What the latest runs changed is an error estimate that owes nothing to the process's model.
    changes = (
        weights @ ((mean > 0) if rare_is_safe else (mean <= 0)) - rare_probability
        for mean in reference.earlier_means(points)
    )
    drift = max(map(abs, changes), default=0.0)
    if reference.contradicts_data:
        drift = max(drift, rare_probability)
    # Wrong signs of both kinds cancel in the probability, but that is trusted only so far.
    unmodelled = np.hypot(drift, _UNCANCELLED * misclassified)
    below, above = float(np.hypot(below, unmodelled)), float(np.hypot(above, unmodelled))
    return Assessment(
        rare_is_safe,
        rare_probability,
        min(below, rare_probability),
        above,
        points,
        weights,
        margins,
        mixture,
        best_runs,
        masses,
    )


def _search(
    parts: list[Prediction], optimism: float, normal: Array, rng: np.random.Generator
) -> Mixture | None:
    """Return a density on the union of the regions where a part, less its doubt, is at most 0."""
    found, weights = [], []
    for predict in parts:

        def g(U: Array, predict: Prediction = predict) -> Array:
            margin, std = predict(U)
            return margin - optimism * std

        subset = subset_simulation(g, normal, g(normal), rng)
        found.append(subset.points[subset.values <= 0])
        weights.append(np.full(len(found[-1]), subset.level_probability / len(normal)))
    points, masses = np.vstack(found), np.concatenate(weights)
    if not len(points):
        return None
    order = rng.permutation(len(points)) if len(parts) > 1 else slice(None)
    return fit_mixture(points[order], masses[order], min(masses.sum(), 1.0), rng)


def _error_range(
    margins: Array, covariance: Array, masses: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """Return how far the probabilities of sampled functions lie below and above the mean's."""
    # Pivoting copes with the rank deficiency that smooth processes have.
    factor, pivots, rank, _ = lapack.dpstrf(covariance, lower=1)
    order = pivots - 1
    noise = np.tril(factor)[:, :rank] @ rng.standard_normal((rank, _N_PATHS // 2))
    paths = margins[order, None] + np.hstack([noise, -noise])
    changes = masses[order] @ (paths <= 0) - masses @ (margins <= 0)
    low, high = np.quantile(changes, [0.025, 0.975])
    return max(-float(low), 0.0), max(float(high), 0.0)


def merits_of_runs(
    margins: Array, deviations: Array, covariance: Array, masses: Array, noise: float
) -> Array:
    """Rate the points by the doubt that a run there would remove, locally and from the total."""
    scores = np.abs(margins) / deviations
    gain = covariance / np.sqrt(deviations**2 + noise)
    local = (masses * special.ndtr(-scores) / deviations**2) @ gain**2
    sensitivity = masses * np.exp(-(scores**2) / 2) / deviations
    total = (sensitivity @ gain) ** 2
    merit = local / (local.max() + 1e-300) + 0.5 * total / (total.max() + 1e-300)
    # Of equally informative runs, one on the surface is the least spoilt by a wrong warp or kink.
    return merit * (1 + 0.3 * np.exp(-(scores**2) / 2))
