"""An average of models of a table, each of which yields to a ridge where it extrapolates.

With no distribution nothing says where queries will lie, and a curve that suits the rows can be
wild just beside them. Let d be a model's departure from the ridge, D the mean of d**2 over the
rows, and v the model's variance beyond that at any row. The departure is followed in full while v
is small beside D, and fades once v passes it. So a row is never moved, nor is an exact fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.gp import Targets
from skpce.surrogates._models._model import ROUND_OFF, Leaf, LeftOut, Model, Trial, coverage_factor
from skpce.surrogates._training import thinned

# A weight is the error to minus this power. A higher one is nearer to picking the best model,
# which gains where one is plainly right, and loses where rows are few.
_SHARPNESS = 3.0
# A lighter model is not worth its terms, its memory or its time.
_LEAST_WEIGHT = 0.08
# Choosing the penalties and the weights flatters the errors by about this many rows' worth.
_CHOICE_ROWS = 10
# The v / D at which half of a departure is followed. More is kinder to a good fit in the tails,
# where true departures are large, and less is safer.
_TOLERANCE = 3.0
# A fit whose error is far below D has earned more tolerance, up to this factor.
_MOST_CREDIT = 10.0
_DEPARTURE_ROWS = 200
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Ensemble(Model):
    """A weighted mean of guarded models.

    Attributes
    ----------
    plane : Model
        The ridge.
    members : tuple of Model
        The others.
    weights, tolerances : ndarray of shape (n_members, n_outputs)
        Their weights, of which the plane has the rest, and the excess variance that halves one.
    factor : ndarray of shape (n_outputs,)
        Scales the variances to cover the leave-one-out errors.
    """

    plane: Model
    members: tuple[Model, ...]
    weights: Array
    tolerances: Array
    factor: Array

    @property
    def noise(self) -> Array:
        """The members' mean noise."""
        gaps = (
            w * (one.noise - self.plane.noise)
            for w, one in zip(self.weights, self.members, strict=True)
        )
        return self.factor * (self.plane.noise + sum(gaps))

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances."""
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [member.predict_with_excess(X, return_variance) for member in self.members]
        plane = self.plane.predict(X, return_variance)
        mean, variance = _average(plane, parts, self.weights, self.tolerances)
        return mean, self.factor * variance if return_variance else None

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        gradient = self.plane.gradient(X)
        level = self.plane.predict(X)[0]
        slopes = gradient.copy()
        for member, weight, size in zip(self.members, self.weights, self.tolerances, strict=True):
            mean, _, excess = member.predict_with_excess(X, False)
            trust = _trust(excess, size)
            gradient += (weight * trust)[:, :, None] * (member.gradient(X) - slopes)
            if (guarded := (trust < 1).any(axis=1)).any():
                pull = (weight * (mean - level))[guarded, :, None]
                gradient[guarded] += pull * self._trust_gradient(member, size, X[guarded])
        return gradient

    def leaves(self) -> Iterator[Leaf]:
        """Yield the leaves of the members, and the plane if it has any weight."""
        weights = [*self.weights, 1 - self.weights.sum(axis=0)]
        for model, weight in zip([*self.members, self.plane], weights, strict=True):
            if weight.max() > _LEAST_WEIGHT / 2 or model is not self.plane:
                for leaf in model.leaves():
                    yield leaf._replace(weights=leaf.weights * weight[leaf.outputs])

    def _trust_gradient(self, member: Model, tolerance: Array, X: Array) -> Array:
        """Differentiate by central differences, which serve every kind of variance."""
        coordinates = next(self.plane.leaves()).model.coordinates
        # The plane's scales make the steps small in any units.
        per_unit = coordinates.pull(np.ones((len(X), 1, len(coordinates.columns))), X)[:, 0]
        gradient = np.zeros((len(X), len(tolerance), X.shape[1]))
        for column in coordinates.columns:
            step = np.zeros_like(X)
            step[:, column] = _STEP / per_unit[:, column]
            up, down = (member.predict_with_excess(X + s, False)[2] for s in (step, -step))
            change = _trust(up, tolerance) - _trust(down, tolerance)
            gradient[:, :, column] = change / (2 * step[:, [column]])
        return gradient


def combine(
    plane: Trial,
    trials: Sequence[Trial],
    targets: Targets,
    *,
    average: bool = True,
    n_vital: int = 0,
    n_tuned: int = 0,
) -> Trial:
    """Guard the trials, and weigh them and the plane by their guarded leave-one-out errors.

    `targets` are the rows that all have left out. Without `average`, the plane only guards the
    one trial. The best of the first `n_vital` trials stays, even with no weight. `n_tuned`
    lengths, if the trials have any, widen the intervals.
    """
    base = plane.tested()
    tests = [trial.tested() for trial in trials]
    X = thinned(targets, _DEPARTURE_ROWS)[1].points
    level = plane.model.predict(X)[0]
    tolerances = np.empty((len(trials), len(targets.scale)))
    for tolerance, trial, test in zip(tolerances, trials, tests, strict=True):
        departure = np.mean((trial.model.predict(X)[0] - level) ** 2, axis=0) + ROUND_OFF
        credit = (departure / (test.error(targets.weights) + ROUND_OFF)) ** 0.25
        tolerance[:] = _TOLERANCE * departure * np.clip(credit, 1, _MOST_CREDIT)
    parts = [(test.errors, test.variance, test.excess) for test in tests]

    def left_out(weights: Array) -> LeftOut:
        # Errors are the true values less the predictions, so they average in the same way.
        errors, variance = _average((base.errors, base.variance), parts, weights, tolerances)
        optimism = 1 + sum(w * (test.optimism - 1) for w, test in zip(weights, tests, strict=True))
        return LeftOut(errors, variance, np.zeros_like(errors), optimism)

    weights = np.ones_like(tolerances)
    kept = np.ones(len(trials), dtype=bool)
    if average:
        alone = np.eye(len(trials) + 1, len(trials))[:, :, None]
        errors = np.array([left_out(only).error(targets.weights) for only in alone])
        weights = weigh(errors)[:-1]
        kept[:] = weights.any(axis=1)
        kept[np.argsort(errors[:n_vital].sum(axis=1))[:1]] = True
    test = left_out(weights)
    squares = (
        test.errors**2
        * test.optimism
        * (1 + (_CHOICE_ROWS + min(n_tuned, 2 * _CHOICE_ROWS)) / len(test.errors))
    )
    scores = (squares + 1.96**2 * targets.scatter) / (test.variance + ROUND_OFF**2)
    members = tuple(trial.model for trial, stays in zip(trials, kept, strict=True) if stays)
    model = Ensemble(plane.model, members, weights[kept], tolerances[kept], coverage_factor(scores))
    test = replace(test, variance=model.factor * test.variance)
    return Trial(model, test.error(targets.weights) + targets.scatter, test)


def weigh(errors: Array) -> Array:
    """Return weights that sum to 1, for mean squared errors of shape (n_models, n_outputs)."""
    errors = np.maximum(errors, ROUND_OFF)
    weights = (errors.min(axis=0) / errors) ** _SHARPNESS
    weights[weights < _LEAST_WEIGHT * weights.sum(axis=0)] = 0.0
    return weights / weights.sum(axis=0)


def _trust(excess: Array, tolerance: Array) -> Array:
    """Return the share of a departure to follow. A variance that has overflowed gets none."""
    return 1 / (1 + np.fmin(excess / tolerance, 1e100) ** 2) * (excess < 1e100)


def _average(
    plane: tuple[Array, Any],
    parts: Sequence[tuple[Array, Any, Array]],
    weights: Array,
    tolerances: Array,
) -> tuple[Array, Any]:
    """Return the mean and the variance, from those of the plane and the members' with excess."""
    mean = plane[0].copy()
    variance = plane[1]
    for (own_mean, own_variance, excess), weight, size in zip(
        parts, weights, tolerances, strict=True
    ):
        trust = _trust(excess, size)
        mean += weight * trust * np.where(trust > 0, own_mean - plane[0], 0.0)
        if variance is not None:
            variance = variance + weight * trust * np.where(trust > 0, own_variance - plane[1], 0.0)
    return mean, variance
