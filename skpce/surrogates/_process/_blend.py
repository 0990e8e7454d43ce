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

from skpce._typing import Array
from skpce.distributions import JointDistribution
from skpce.surrogates._process._likelihood import Data
from skpce.surrogates._process._posterior import Posterior, condition, with_values
from skpce.surrogates._process._selection import Candidate, place, retune
from skpce.surrogates._process._trend import SparseTrend, fit_trend
from skpce.surrogates._training import Targets

_N_FOLDS = 5
# Folds stop once they have tested this many rows.
_ENOUGH_TESTS = 500
# The trend's leave-one-out error over the process's, past which folds need not compare them.
_HOPELESS, _OVERWHELMING = 10.0, 1e-3
_LEAST_GAIN = 0.01
_LEAST_FACTOR = 0.5
_ROUND_OFF = 1e-30
_STEPS = 10
# The shares of the three predictors. The process alone comes first.
_MIXTURES = (
    np.array([(_STEPS - a - b, a, b) for b in range(_STEPS + 1) for a in range(_STEPS + 1 - b)])
    / _STEPS
)


class Blend(NamedTuple):
    """A process's state, its trend, the factor on its variance, and the leave-one-out errors."""

    state: dict[str, Array]
    trend: SparseTrend | None
    factor: Array
    misses: Array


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
    data: Data
    views: Sequence[Array]
    tuning: Array
    kept: Array

    def blend(self, fitted: Sequence[Candidate], state: dict[str, Array], *, sparse: bool) -> Blend:
        """Mix the process of the best `fitted` candidate, whose state is given, with a trend."""
        wide = self.targets.is_wide
        trend = fit_trend(self.joint, self.targets, wide=wide) if sparse else None
        left_out = self._left_out(state, trend, self.kept)[0]
        process, with_trend, trend_alone = np.mean(left_out**2, axis=1) + _ROUND_OFF
        if not wide and (np.minimum(with_trend, trend_alone) > _HOPELESS * process).all():
            trend = None
        n_folds = min(_N_FOLDS, -(-_ENOUGH_TESTS * _N_FOLDS // len(self.kept)))
        folds = [self._fold(number, fitted, trend is not None) for number in range(n_folds)]

        mixture = np.tile(_MIXTURES[0], (len(process), 1))
        if trend is not None:
            # A process that passes through its rows goes on doing so. In many columns, though, it
            # can pass through noise too.
            noisy = wide or Posterior(state).noise > process.mean() / 4
            mixture = _best_mixture(folds, _MIXTURES if noisy else _MIXTURES[: _STEPS + 1])
            # All the rows may just suffice to find a short formula that the folds miss.
            if not wide and 2 * len(trend.expansion.multi_indices_) < len(self.kept):
                mixture[(with_trend < _OVERWHELMING * process) & (mixture[:, 0] > 0)] = 0, 1, 0
        scores = [
            _mix(fold.tested, mixture) ** 2 / np.outer(fold.variance, _gain(fold.left_out, mixture))
            for fold in folds
        ]
        # Of n scores, the one of rank 0.95 (n + 1) exceeds a new one 95% of the time.
        factor = np.quantile(np.vstack(scores), 0.95, axis=0, method="weibull") / 1.96**2
        factor = np.maximum(factor, _LEAST_FACTOR)
        factor, misses = factor * _gain(left_out, mixture), _mix(left_out, mixture)
        if wide:
            # Its folds tune quite different processes, so their ratios alone are a poor guide.
            scaled = misses / Posterior(state).leave_one_out()[1][:, None]
            factor = np.maximum(factor, np.mean(scaled**2, axis=0))
        if trend is None or not mixture[:, 1:].any():
            return Blend(state, None, factor, misses)
        y, t = state["values"], trend.predict(self.targets.points[self.kept])[0]
        state = with_values(state, mixture[:, 0] * y + mixture[:, 1] * (y - t))
        return Blend(state, replace(trend, share=mixture[:, 1:].sum(axis=1)), factor, misses)

    def _fold(self, number: int, fitted: Sequence[Candidate], sparse: bool) -> _Fold:
        held = self.kept[number::_N_FOLDS]
        rest = np.delete(np.arange(len(self.data.values)), held)
        tuning, kept = np.setdiff1d(self.tuning, held), np.setdiff1d(self.kept, held)
        tuned = self.data.subset(tuning), [view[tuning] for view in self.views]
        wide = self.targets.is_wide
        candidate = retune(*tuned, fitted, afresh=wide)
        inputs, axes = self.views[candidate.view], place(*tuned, candidate)[1]
        known = replace(self.data.subset(kept), points=inputs[kept] @ axes, nu=candidate.nu)
        state = condition(known, candidate.parameters, axes)
        trend = fit_trend(self.joint, self.targets.subset(rest), wide=wide) if sparse else None
        left_out, of_residuals = self._left_out(state, trend, kept)

        process, weights = Posterior(state), self.data.weights[held]
        mean, variance = process.mean_and_variance(inputs[held])
        residuals = self._residuals(trend, held)
        tested = [self.data.values[held] - mean, residuals - of_residuals.mean(inputs[held])]
        variance += process.noise / weights
        return _Fold(left_out, np.array([*tested, residuals]), variance, weights)

    def _left_out(
        self, state: dict[str, Array], trend: SparseTrend | None, rows: Array
    ) -> tuple[Array, Posterior]:
        """Return the predictors' leave-one-out errors, and the process of the trend's residuals."""
        residuals, growth = self._residuals(trend, rows), 1.0
        of_residuals = Posterior(with_values(state, residuals))
        if trend is not None:
            # The trend has seen these rows, so its residuals are raised to its own stated error.
            seen = np.average(residuals**2, axis=0, weights=self.data.weights[rows]) + _ROUND_OFF
            unseen = np.nan_to_num(trend.expansion.loo_error_, nan=1.0) - self.targets.scatter
            growth = np.sqrt(np.maximum(unseen / seen, 1.0))
        errors = [Posterior(state).leave_one_out()[0], growth * of_residuals.leave_one_out()[0]]
        return np.array([*errors, growth * residuals]), of_residuals

    def _residuals(self, trend: SparseTrend | None, rows: Array) -> Array:
        values = self.data.values[rows]
        return values if trend is None else values - trend.predict(self.targets.points[rows])[0]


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
