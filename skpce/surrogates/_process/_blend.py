"""The share of a sparse trend in a process, and the size of their deviations, by cross-validation.

With a trend t, and K(v) for the kriging of values v, there are three predictors: the process K(y),
the trend with its kriged residual t + K(y - t), and the trend t. Any mixture of them is a share of
the trend plus one kriging. Choosing terms, parameters or axes flatters the leave-one-out error, so
every fold chooses them anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.gp import Hyperparameters, Posterior, Targets, TrainingData, place, retune
from skpce.surrogates._models._model import Model, Trial, coverage_factor
from skpce.surrogates._solvers._sloped_terms import fit_terms_and_slopes
from skpce.surrogates._solvers._term_search import MAX_AUTO_DEGREE, Options, best_fit
from skpce.surrogates._spaces import own_spaces

_N_FOLDS = 5
# Folds stop once they have tested this many rows.
_ENOUGH_TESTS = 500
# The trend's leave-one-out error over the process's, past which folds need not compare them.
_HOPELESS = 10.0
_OVERWHELMING = 1e-3
_LEAST_GAIN = 0.01
_LEAST_FACTOR = 0.5
# Folds that do worse than this have missed a structure that all the rows show.
_MOST_OPTIMISM = 4.0
_ROUND_OFF = 1e-30
_STEPS = 10
# The shares of the three predictors. The process alone comes first.
_MIXTURES = (
    np.array([(_STEPS - a - b, a, b) for b in range(_STEPS + 1) for a in range(_STEPS + 1 - b)])
    / _STEPS
)


class Blend(NamedTuple):
    """A process's posterior and the factor on its variance, and the fields of its `Draft`."""

    posterior: Posterior
    factor: Array
    misses: Array
    optimism: Array
    values: Array
    trend: tuple[Model, Array] | None = None
    unkriged: Array | float = 0.0


class _Fold(NamedTuple):
    """The errors of the three predictors, each of shape (3, n_rows, n_outputs), in one fold."""

    left_out: Array
    tested: Array
    variance: Array  # The process's own, at the tested rows.
    weights: Array


@dataclass(frozen=True)
class Blender:
    """All the rows, with those that tune the process (`tuning`) and those it knows (`kept`)."""

    targets: Targets
    joint: JointDistribution | None
    data: TrainingData
    views: Sequence[Array]
    tuning: Array
    kept: Array

    def blend(
        self, fitted: Sequence[Hyperparameters], posterior: Posterior, *, sparse: bool
    ) -> Blend:
        """Mix the process of the best `fitted` candidate, its `posterior`, with a trend."""
        wide = self.targets.is_wide
        trend = self._fit_trend(self.targets) if sparse else None
        left_out = self._left_out(posterior, trend, self.kept)[0]
        process, with_trend, trend_alone = np.mean(left_out**2, axis=1) + _ROUND_OFF
        if not wide and (np.minimum(with_trend, trend_alone) > _HOPELESS * process).all():
            trend = None
        n_folds = min(_N_FOLDS, -(-_ENOUGH_TESTS * _N_FOLDS // len(self.kept)))
        folds = [self._fold(number, fitted, trend is not None) for number in range(n_folds)]

        mixture = np.tile(_MIXTURES[0], (len(process), 1))
        if trend is not None:
            # A process that passes through its rows goes on doing so. In many columns, though, it
            # can pass through noise too.
            noisy = wide or posterior.noise > process.mean() / 4
            mixture = _best_mixture(folds, _MIXTURES if noisy else _MIXTURES[: _STEPS + 1])
            # All the rows may just suffice to find a short formula that the folds miss.
            if not wide and 2 * len(next(trend.model.leaves()).model.indices) < len(self.kept):
                mixture[(with_trend < _OVERWHELMING * process) & (mixture[:, 0] > 0)] = 0, 1, 0
        scores = [
            _mix(fold.tested, mixture) ** 2 / np.outer(fold.variance, _gain(fold.left_out, mixture))
            for fold in folds
        ]
        factor = np.maximum(coverage_factor(np.vstack(scores)), _LEAST_FACTOR)
        factor = factor * _gain(left_out, mixture)
        misses = _mix(left_out, mixture)
        if wide:
            # Its folds tune quite different processes, so their ratios alone are a poor guide.
            scaled = misses / posterior.leave_one_out()[1][:, None]
            factor = np.maximum(factor, np.mean(scaled**2, axis=0))
        tested, expected = (
            sum(np.mean(_mix(errors, mixture) ** 2, axis=0) for errors in kind) + _ROUND_OFF
            for kind in zip(*((fold.tested, fold.left_out) for fold in folds), strict=True)
        )
        blend = Blend(
            posterior,
            factor,
            misses,
            np.clip(tested / expected, 1.0, _MOST_OPTIMISM),
            self.data.values,
        )
        if trend is None or not mixture[:, 1:].any():
            return blend
        y = self.data.values
        residuals = self._residuals(trend, slice(None))
        values = mixture[:, 0] * y + mixture[:, 1] * residuals
        return blend._replace(
            posterior=posterior.with_values(values[self.kept]),
            values=values,
            trend=(trend.model, mixture[:, 1:].sum(axis=1)),
            unkriged=mixture[:, 2] * residuals,
        )

    def _fit_trend(self, targets: Targets) -> Trial:
        """Fit a sparse expansion; to a wide table, perhaps a ridge."""
        return fit_trend(targets, self.joint, "auto" if self.targets.is_wide else "lars")

    def _fold(self, number: int, fitted: Sequence[Hyperparameters], sparse: bool) -> _Fold:
        held = self.kept[number::_N_FOLDS]
        rest = np.delete(np.arange(len(self.data.values)), held)
        tuning = np.setdiff1d(self.tuning, held)
        kept = np.setdiff1d(self.kept, held)
        tuned = self.data.subset(tuning), [view[tuning] for view in self.views]
        wide = self.targets.is_wide
        candidate = retune(*tuned, fitted, afresh=wide)
        inputs = self.views[candidate.view]
        axes = place(*tuned, candidate)[1]
        known = replace(self.data.subset(kept), points=inputs[kept] @ axes, nu=candidate.nu)
        posterior = Posterior.of(known, candidate.parameters, axes)
        trend = self._fit_trend(self.targets.subset(rest)) if sparse else None
        left_out, of_residuals = self._left_out(posterior, trend, kept)

        weights = self.data.weights[held]
        mean, variance = posterior.mean_and_variance(inputs[held])
        residuals = self._residuals(trend, held)
        tested = [self.data.values[held] - mean, residuals - of_residuals.mean(inputs[held])]
        variance += posterior.noise / weights
        return _Fold(left_out, np.array([*tested, residuals]), variance, weights)

    def _left_out(
        self, posterior: Posterior, trend: Trial | None, rows: Array
    ) -> tuple[Array, Posterior]:
        """Return the predictors' leave-one-out errors, and the process of the trend's residuals."""
        residuals = self._residuals(trend, rows)
        growth = 1.0
        of_residuals = posterior.with_values(residuals)
        if trend is not None:
            # The trend has seen these rows, so its residuals are raised to its own stated error.
            seen = np.average(residuals**2, axis=0, weights=self.data.weights[rows]) + _ROUND_OFF
            unseen = np.nan_to_num(trend.error, nan=1.0) - self.targets.scatter
            growth = np.sqrt(np.maximum(unseen / seen, 1.0))
        errors = [posterior.leave_one_out()[0], growth * of_residuals.leave_one_out()[0]]
        return np.array([*errors, growth * residuals]), of_residuals

    def _residuals(self, trend: Trial | None, rows: Array | slice) -> Array:
        values = self.data.values[rows]
        return (
            values if trend is None else values - trend.model.predict(self.targets.points[rows])[0]
        )


def fit_trend(targets: Targets, joint: JointDistribution | None, solver: str) -> Trial:
    """Fit an expansion in the inputs' own families, to the rows and any gradients."""
    spaces = own_spaces(joint, targets.points, targets.weights, MAX_AUTO_DEGREE, 1)
    # Whether a row outside the supports is refused is up to the process's coordinates.
    spaces = [replace(one, coordinates=replace(one.coordinates, bounds=None)) for one in spaces]
    options = Options(solver=solver)
    return best_fit(
        [fit_terms_and_slopes(one, options, targets, joint, joint is None) for one in spaces]
    )


def _mix(errors: Array, mixture: Array) -> Array:
    """Return the errors of a mixture for each output, from those of the three predictors."""
    return np.einsum("pio,op->io", errors, mixture)


def _gain(errors: Array, mixture: Array) -> Array:
    """Return each output's mean squared error under its mixture, over that of the process."""
    mixed, plain = (np.mean(e**2, axis=0) + _ROUND_OFF for e in (_mix(errors, mixture), errors[0]))
    return mixed / plain


def _best_mixture(folds: Sequence[_Fold], mixtures: Array) -> Array:
    """Return the best of `mixtures` for each output, with shape (n_outputs, 3)."""
    scores = np.zeros((len(mixtures), folds[0].tested.shape[2]))
    for fold in folds:
        products = np.einsum("pio,qio,i->pqo", fold.tested, fold.tested, fold.weights)
        squares = np.einsum("mp,mq,pqo->mo", mixtures, mixtures, products)
        # In logarithms, one fold whose search fails does not outweigh four that succeed.
        scores += np.log(np.maximum(squares, _ROUND_OFF)) / len(folds)
    scores[0] -= _LEAST_GAIN
    return mixtures[scores.argmin(axis=0)]
