"""The record of the inputs given the evidence."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skpce._utils import (
    Array,
    RandomState,
    Report,
    Table,
    as_generator,
    as_html,
    as_text,
    columns_by_input,
    span,
    warn,
    with_unit,
)
from skpce.basis import row_blocks
from skpce.distributions import JointDistribution, checked_n_points, moments_of, runs_of
from skpce.evidence._belief import Belief, prior_values
from skpce.evidence._errors import EvidenceErrors, unseen_peaks
from skpce.evidence._observations import in_words

# The record keeps this many points, or fewer if they would have more than so many values.
_N_KEPT = 40_000
_MOST_KEPT_VALUES = 10**6
# A larger error than this share of a deviation is said to be rough.
_ROUGH = 0.1
# In prior deviations: the least change of a mean or a deviation that is worth a plot.
_CHANGED = 0.05


class Reading(NamedTuple):
    """What was `stated` of one `key`, and the surrogate's mean and deviation of it.

    Those are rows, `before` and `after` the evidence, with a column for each value under the key
    that has a reading.
    """

    key: str
    stated: str
    before: Array
    after: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InputPosterior:
    """The inputs given the evidence. It is the `posterior_` of a study.

    Attributes
    ----------
    names : tuple of str
        The name of each column of X.
    mean, std : ndarray of shape (n_inputs,)
        Their means and standard deviations.
    error : float
        The 95% half-width of any of those, as a share of that input's deviation.
    prior : JointDistribution
        The law of the inputs before the evidence.
    readings : tuple
        For each key of the evidence, a record of the `key`, what was `stated`, and the mean and
        the deviation that the surrogate gives it `before` and `after`.
    points : ndarray of shape (n_points, n_random)
        Equally likely points of the posterior, in the prior's standard-normal space.
    """

    names: tuple[str, ...]
    mean: Array
    std: Array
    error: float
    prior: JointDistribution
    readings: tuple[Reading, ...]
    points: Array

    @classmethod
    def _of(cls, belief: Belief) -> Self:
        if belief.conflict:
            warn(f"Unless the runs are just too few to tell, {belief.conflict}")
        prior = belief.predictor.joint
        sample = belief.final_points
        mean, std, by_sampling = _moments(belief)
        error = np.hypot(EvidenceErrors.of_inputs(belief).of_moments, 1.96 * by_sampling)
        n_kept = min(_N_KEPT, _MOST_KEPT_VALUES // belief.n_inputs)
        rng = belief.rng("kept")
        marks = (np.arange(n_kept) + rng.random()) / n_kept
        kept = np.searchsorted(np.cumsum(sample.weights), marks).clip(max=len(sample.V) - 1)
        return cls(
            names=prior.names,
            mean=mean,
            std=std,
            error=float(np.hypot(error, unseen_peaks(belief)[1].sum())),
            prior=prior,
            readings=_readings(belief),
            points=belief.frame.to_prior(sample.V[rng.permutation(kept)]),
        )

    @cached_property
    def correlation(self) -> Array:
        """Pearson's, of shape (n_inputs, n_inputs). An input that is constant has none."""
        X = self.prior.from_standard(self.points[: 10**8 // len(self.names) ** 2 + 2000])
        varies = np.ptp(X, axis=0) > 0
        correlation = np.eye(len(self.names))
        correlation[np.ix_(varies, varies)] = np.corrcoef(X[:, varies].T)
        return correlation

    def sample(self, n: int, random_state: RandomState = None) -> Array:
        """Draw physical points from the `points` that the study has kept.

        There are up to 40,000 of those, so a large sample has repeats, and no far tail.

        Parameters
        ----------
        n : int
            Number of points. At most 1e9 values are drawn in one call.
        random_state : int, Generator, RandomState or None
            Source of randomness.

        Returns
        -------
        X : ndarray of shape (n, n_inputs)
        """
        n = checked_n_points(n, self.prior)
        rng = as_generator(random_state)
        rows = rng.choice(len(self.points), n, replace=n > len(self.points))
        return self.prior.from_standard(self.points[rows])

    def summary(self) -> str:
        """Return the evidence, and what it did to each input, as plain text.

        Returns
        -------
        str
        """
        return as_text(self._report())

    def __repr__(self) -> str:
        return f"InputPosterior(given {[reading.key for reading in self.readings]!r:.200})"

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self) -> Report:
        return ["The inputs given the evidence", *evidence_part(self)]


def prior_moments(joint: JointDistribution) -> Array:
    """Return a row of the columns' means, and one of their standard deviations."""
    moments = np.empty((2, len(joint.names)))
    for law, columns in runs_of(joint.marginals):
        moments[:, columns] = np.c_[list(moments_of(law))]
    return moments


def most_changed(posterior: InputPosterior) -> list[str]:
    """Return the columns whose law the evidence has plainly changed, the most changed first.

    There is always one.
    """
    means, stds = prior_moments(posterior.prior)
    varies = np.flatnonzero(stds > 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        shifts = (posterior.mean - means)[varies] / stds[varies]
        changes = np.nan_to_num(np.hypot(shifts, np.log(posterior.std[varies] / stds[varies])))
    order = np.argsort(-changes, kind="stable")[: max(np.count_nonzero(changes > _CHANGED), 1)]
    return [posterior.names[column] for column in varies[order]]


def evidence_part(posterior: InputPosterior) -> Report:
    """Return a table of the evidence, one of what it did to the inputs, and how to read them."""
    readings = [["Evidence on", "What was observed", "Model before", "Model after"]]
    for key, stated, *moments in posterior.readings:
        cells = [
            f"{_rounded(mean, 5)} +/- {_rounded(std, 2)}" if len(mean) else "-"
            for mean, std in moments
        ]
        readings.append([with_unit(key, posterior.prior.units), stated, *cells])
    prior = prior_moments(posterior.prior)
    inputs = [["Input", "Mean before", "Mean after", "Deviation before", "Deviation after"]]
    for name, at in columns_by_input(posterior.names).items():
        if np.any(prior[1, at]):
            means = (_rounded(mean[at], 5) for mean in (prior[0], posterior.mean))
            stds = (_rounded(std[at], 3) for std in (prior[1], posterior.std))
            inputs.append([with_unit(name, posterior.prior.units), *means, *stds])
    accuracy = "known only" if posterior.error > _ROUGH else "known"
    return [
        Table(readings, n_left=2),
        Table(inputs, n_left=1),
        "All results are conditional on this evidence. The model's values are the surrogate's mean "
        f"and standard deviation. The inputs' moments after it are {accuracy} to within "
        f"{posterior.error:.0%} of their deviations.",
    ]


def _rounded(values: Array, digits: int) -> str:
    """Return a value or a range to so many digits, and with no exponent below a million."""
    return span(np.char.mod(f"%.{digits}g", values).astype(float), ".6g")


def _moments(belief: Belief) -> tuple[Array, Array, float]:
    """Return the inputs' means and deviations, and their greatest sampling error in deviations."""
    sample = belief.final_points
    # About a likely point, the powers of a narrow posterior keep their digits.
    centre = belief.joint.from_standard(sample.V[sample.weights.argmax()])
    by_weight, by_square = np.zeros((2, 5, len(centre)))
    for rows in row_blocks(len(sample.V), len(centre), 2**21):
        offsets = belief.joint.from_standard(sample.V[rows]) - centre
        powers = np.ones_like(offsets)
        for order in range(5):
            by_weight[order] += sample.weights[rows] @ powers
            by_square[order] += sample.weights[rows] ** 2 @ powers
            powers = powers * offsets
    shift = by_weight[1]
    variances = (by_weight[2] - shift**2).clip(0)
    second, fourth = (
        sum(math.comb(order, k) * by_square[k] * (-shift) ** (order - k) for k in range(order + 1))
        / np.where(variances, variances, 1.0) ** (order / 2)
        for order in (2, 4)
    )
    squares = np.maximum(second, (fourth - 2 * second + by_square[0]) / 4)
    return centre + shift, np.sqrt(variances), float(np.sqrt(squares.max()))


def _readings(belief: Belief) -> tuple[Reading, ...]:
    likelihood = belief.likelihood
    sample = belief.final_points
    values = prior_values(belief.predictor)
    before = np.array([values.mean(axis=0), values.std(axis=0)])
    means = sample.weights @ sample.values
    after = np.array([means, np.sqrt(sample.weights @ (sample.values - means) ** 2)])
    return tuple(
        Reading(key, in_words(parts), before[:, own], after[:, own])
        for key, parts in likelihood.statements.items()
        for own in [np.array(likelihood.keys) == key]
    )


def posterior_of(belief: Belief | None) -> InputPosterior | None:
    """Return the record of a study's last belief, if it has one."""
    return None if belief is None else InputPosterior._of(belief)
