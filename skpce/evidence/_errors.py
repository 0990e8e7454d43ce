"""What the surrogate's errors in the observed outputs do to a result, and the runs that lessen it.

An error changes the log likelihood of each point, and so the point's weight. To first order, a
statistic then changes by the sum of those changes, each times the point's *influence* on it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import Frame
from skpce.evidence._belief import Belief, spreads_of, wide_prior
from skpce.evidence._tempering import BLUR_PER_DEVIATION, N_POINTS, Draw
from skpce.learning import Batch, DrawnOutput, filled_by_variance
from skpce.rare_events import systematic_sample

# Unless they are the question, the half-width of an input's mean and deviation may be this share of
# that deviation.
MOMENTS_TOL = 0.06
# With an error of this size, in the log of a probability or in a moment, the evidence comes before
# all else. Other runs would be placed in a posterior that is wrong.
GROSS_ERROR = 0.4
_N_DRAWS = 96
_MOST_POINTS = 6000
_ROUGH_POINTS = 400
_N_CANDIDATES = 200
# A study stops when its error happens to look small, so a 95% half-width is this many deviations.
REACH = 1.96 * 1.5
# The sample's own noise is taken out of an error's variance, but for this share of it.
_LEAST_REAL = 0.1
# The statistics have this share of the say in where to run, and the single points the rest.
_DIRECT_SHARE = 0.5
# A point's likelihood is *underrated* if the surrogate's doubt there could raise it by this factor.
_UNDERRATED = 20.0


@dataclass(frozen=True, eq=False)
class EvidenceErrors:
    """The errors of some statistics, and then those of each input's mean and deviation.

    The latter are in units of that deviation.

    Attributes
    ----------
    V : ndarray of shape (n_points, n_inputs)
        Points of the belief's frame.
    influences : ndarray of shape (n_points, n_statistics)
        Theirs on each statistic.
    draws : ndarray of shape (n_points, n_draws)
        Plausible errors of their log likelihoods.
    by_blur : ndarray of shape (n_points,)
        The relative change that the blur has made to their weights.
    n_given : int
        How many statistics come before the inputs' moments.
    is_in_conflict : bool
        Whether the belief has a conflict, so that nothing is known of those.
    """

    V: Array
    influences: Array
    draws: Array
    by_blur: Array
    n_given: int
    is_in_conflict: bool

    @classmethod
    def of(
        cls,
        belief: Belief,
        V: Array,
        influences: Array,
        by_posterior: float = 0.0,
        is_rough: bool = False,
    ) -> Self:
        """Return those of statistics on which the points V have these influences.

        Each statistic also has `by_posterior` times the log of the evidence's probability in it.
        A result that `is_rough` is quicker, and good enough to show a gross error.
        """
        rng = belief.rng("errors")
        size = _ROUGH_POINTS if is_rough else _MOST_POINTS
        V, influences = _thinned(V, influences, size, rng)
        weights = belief.points.weights[:, None]
        scores = belief.frame.to_prior(belief.points.V)
        scores -= weights.T @ scores
        scores /= np.sqrt(weights.T @ scores**2) + 1e-300
        columns = weights * np.hstack([np.ones_like(weights), scores, (scores**2 - 1) / 2])
        own, columns = _thinned(belief.points.V, columns, size, rng)
        weights = columns[:, :1] / columns[:, 0].sum()
        moments = columns[:, 1:]
        shared = np.tile(by_posterior * weights, influences.shape[1])
        influences = np.block(
            [[influences, np.zeros((len(V), moments.shape[1]))], [shared, moments]]
        )
        V = np.vstack([V, own])
        draws = np.zeros((len(V), _N_DRAWS))
        by_blur = np.zeros(len(V))
        predictor = belief.predictor
        if predictor.groups:
            U = belief.frame.to_prior(V)
            steps = np.maximum(
                belief.softness.blur / BLUR_PER_DEVIATION, 1e-9 * spreads_of(predictor)
            )
            values = predictor.values(U)
            slopes = belief.likelihood.slopes(values, belief.softness.blur, steps)
            draws = predictor.error_draws(U, slopes, _shares(influences).sum(axis=1), _N_DRAWS, rng)
            # A blur acts by its variance, so as much again changes the weights as much again.
            blurs = np.hypot(belief.softness.blur, belief.blur), belief.softness.blur
            with np.errstate(invalid="ignore"):
                changes = np.subtract(*(belief.likelihood.log(values, blur) for blur in blurs))
            by_blur = np.exp(np.minimum(np.nan_to_num(changes), 3.0))
            by_blur = by_blur / (by_blur[-len(own) :] @ weights[:, 0] + 1e-300) - 1
        return cls(V, influences, draws, by_blur, shared.shape[1], belief.conflict is not None)

    @classmethod
    def of_inputs(cls, belief: Belief) -> Self:
        """Return those of the inputs' moments alone."""
        return cls.of(belief, np.empty((0, belief.n_inputs)), np.empty((0, 0)))

    @classmethod
    def of_probability(
        cls, belief: Belief, failures: Array, weights: Array, is_rough: bool = False
    ) -> Self:
        """Return those of the log of a probability, from a weighted sample of its region."""
        total = weights.sum()
        return cls.of(
            belief, failures, weights[:, None] / (total or 1.0), -float(total > 0), is_rough
        )

    @cached_property
    def half_widths(self) -> Array:
        """Those of the statistics' 95% intervals."""
        variances = np.mean((self.influences.T @ self.draws) ** 2, axis=1)
        # Each point stands for many, whose errors would not all have its sign.
        noise = self.influences.T**2 @ np.mean(self.draws**2, axis=1)
        biases = (self.by_blur @ self.influences) ** 2 - 4 * self.by_blur**2 @ self.influences**2
        deviations = np.sqrt(np.maximum(variances - noise, _LEAST_REAL * variances))
        return REACH * deviations + np.sqrt(biases.clip(0))

    @property
    def of_given(self) -> Array:
        """The half-widths of the statistics that were given."""
        return self.half_widths[: self.n_given]

    @property
    def of_log_probability(self) -> float:
        """That of `of_probability`."""
        return float(self.of_given[0])

    @property
    def of_moments(self) -> float:
        """The greatest half-width of an input's mean or deviation, over that deviation."""
        return max(float(self.half_widths[self.n_given :].max()), float(self.is_in_conflict))

    def learn(self, batch: Batch, allowed: Array | float, of_moments: float) -> Batch:
        """Fill a batch with the runs that bring the half-widths nearest to those `allowed`."""
        limits = np.full(len(self.half_widths), of_moments)
        limits[: self.n_given] = allowed
        excess = self.half_widths / limits
        # The widest interval sets the cost of the study, so the others count for much less.
        needs = (excess / (excess.max() or 1.0)) ** 4 + 1e-12
        needs /= needs.sum()
        sizes = np.linalg.norm(self.draws, axis=1)
        bearings = _shares(self.influences * sizes[:, None]) @ needs
        rows, chances = systematic_sample(
            bearings, _N_CANDIDATES, np.random.default_rng(len(batch.runs))
        )
        candidates = self.draws[rows] / sizes[rows, None]
        effects = self.influences.T @ self.draws
        effects /= np.linalg.norm(effects, axis=1, keepdims=True) + 1e-300
        targets = [
            candidates * np.sqrt((1 - _DIRECT_SHARE) * bearings[rows] / chances[rows])[:, None],
            effects * np.sqrt(_DIRECT_SHARE * needs)[:, None],
        ]
        # A planned run teaches about what the nearest candidate would.
        planned = np.linalg.norm(batch.planned[:, None] - self.V[rows], axis=2).argmin(axis=1)
        order = np.append(planned, np.arange(len(rows)))
        output = DrawnOutput(candidates[order], np.vstack(targets), np.full(len(order), 0.02))
        is_open = np.arange(len(order)) >= len(planned)
        return filled_by_variance(batch, self.V[rows][order], [output], is_open, "evidence")


def unseen_peaks(belief: Belief) -> tuple[Array, Array]:
    """Return points of the frame where the posterior may be that it is not, and their masses.

    The surrogate can be far off where no run has been, and so hide a whole peak. The heaviest of
    these points come first.
    """
    predictor = belief.predictor
    if not predictor.groups:
        return np.empty((0, belief.n_inputs)), np.empty(0)
    prior = Frame.identity(belief.n_inputs)
    draw = Draw.of(predictor, prior, wide_prior(predictor.joint), N_POINTS, belief.rng("peaks"))
    deviations = predictor.deviations(draw.U)
    wider = belief.softness._replace(blur=np.hypot(belief.softness.blur, 1.3 * deviations))
    shifted = (replace(draw, values=draw.values + side * deviations) for side in (-1.7, 0, 1.7))
    at_best = special.logsumexp(
        [one.log_weights(predictor, wider) for one in shifted], axis=0, b=1 / 3
    )
    is_underrated = at_best > draw.log_weights(predictor, belief.softness) + np.log(_UNDERRATED)
    masses = is_underrated * np.exp(np.minimum(at_best - belief.points.log_mass, 30.0)) / N_POINTS
    rows = np.argsort(-masses)[: np.count_nonzero(masses)]
    return belief.frame.from_prior(draw.U[rows]), masses[rows]


def with_unseen_peak(belief: Belief, batch: Batch, most_mass: float) -> Batch:
    """Add runs where the surrogate may be hiding peaks, if those could hold over `most_mass`."""
    points, masses = unseen_peaks(belief)
    return batch.adding(points, "evidence") if masses.sum() > most_mass else batch


def _shares(columns: Array) -> Array:
    return np.abs(columns) / (np.abs(columns).sum(axis=0) + 1e-300)


def _thinned(
    V: Array, influences: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return at most so many of the points, with influences that have the same sums on average."""
    odds = _shares(influences).sum(axis=1)
    if not odds.any():
        return V[:0], influences[:0]
    rows, chances = systematic_sample(odds * (odds > 1e-4 * odds.mean()), size, rng)
    return V[rows], influences[rows] / chances[rows, None]
