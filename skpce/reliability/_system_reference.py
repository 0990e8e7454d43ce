"""The reference processes of a model's outputs, joined into one for the system."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from skpce._typing import Array
from skpce.distributions import JointDistribution
from skpce.reliability._reference import Reference
from skpce.reliability._system import System
from skpce.surrogates import PCKrigingRegressor

# Breakdown needs its own process once the outputs put one such run this many deviations on the
# safe side, or this many such runs on it at all.
_PLAINLY_SAFE, _MOST_IN_DOUBT = 3.0, 4
Prediction: TypeAlias = Callable[[Array], tuple[Array, Array]]


class SystemReference:
    """Independent processes, one for each output, with the interface of a single one.

    The mean is the system's margin of their means. The doubt about its sign at a point is that of
    the component which decides it there.

    Runs without a value can count as failures. Unless the outputs predict failure at all of them
    anyway, where the model breaks down is learned as one more component in series, valued -1 or 1.

    Parameters
    ----------
    outputs : sequence of Reference
        One for each output.
    system : System
        How they combine.
    """

    def __init__(self, outputs: Sequence[Reference], system: System) -> None:
        self.outputs, self._of_outputs = list(outputs), system
        self.components, self.system = self.outputs, system
        self._breakdown: Reference | None = None

    @classmethod
    def of(
        cls, template: PCKrigingRegressor, joint: JointDistribution, system: System, n_outputs: int
    ) -> "SystemReference":
        """Return unfitted processes."""
        return cls([Reference(template, joint) for _ in range(n_outputs)], system)

    @property
    def breakdown(self) -> Reference | None:
        """The process of where the model gives no value, if it is in use."""
        return None if self.components is self.outputs else self._breakdown

    @property
    def noise(self) -> float:
        """The variance of a run about the process."""
        return max(component.noise for component in self.components)

    @property
    def contradicts_data(self) -> bool:
        """Whether a run that matters is plainly on the wrong side of a process."""
        members = {member for cut in self.system.cut_sets for member in cut}
        return any(self.components[member].regressor._contradicts_data for member in members)

    def alone(self, output: int) -> "SystemReference":
        """Return the system of one output."""
        return SystemReference([self.outputs[output]], System(((0,),)))

    def test(self, U: Array, Y: Array) -> None:
        """Take runs aimed at the limit surface, and not yet learned, as tests."""
        if not len(U):
            return
        governing = self.governing(U)
        has_value = np.asarray(np.isfinite(Y).all(axis=1))
        for position, component in enumerate(self.components):
            mine = governing == position
            if component is self._breakdown:
                component.test(U[mine], np.where(has_value[mine], 1.0, -1.0), len(U))
            elif has_value.any():
                mine &= has_value
                component.test(U[mine], Y[mine, position], int(has_value.sum()))

    def update(self, X: Array, Y: Array, broken_X: Array, broken_U: Array) -> None:
        """Fit the runs, and the points without a value that count as failures."""
        for output, y in zip(self.outputs, Y.T, strict=True):
            output.update(X, y)
        self.components, self.system = self.outputs, self._of_outputs
        scores = np.divide(*self.predict(broken_U)) if len(broken_U) else np.empty(0)
        if (scores > _PLAINLY_SAFE).any() or (scores > 0).sum() > _MOST_IN_DOUBT:
            self._breakdown = self._breakdown or self.outputs[0].unfitted()
            signs = np.repeat([1.0, -1.0], [len(X), len(broken_X)])
            self._breakdown.update(np.vstack([X, broken_X]), signs)
            self.components = [*self.outputs, self._breakdown]
            self.system = self._of_outputs.in_series_with(len(self.outputs))

    def latent(self, Y: Array) -> Array:
        """Return the margin of runs in the processes' warped units; NaN where there is no value."""
        Y = np.where(np.isfinite(Y), Y, np.nan)
        columns = [output.latent(y) for output, y in zip(self.outputs, Y.T, strict=True)]
        return self._of_outputs.margin(np.column_stack(columns))

    def mean(self, U: Array) -> Array:
        """Return the means. They are at most 0 where the system is predicted to fail."""
        return self.system.margin(np.column_stack([one.mean(U) for one in self.components]))

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        return self._predict(self.system, U)

    def cut_sets(self) -> list[Prediction]:
        """Return `predict` for each cut set alone."""
        return [partial(self._predict, System((cut,))) for cut in self.system.cut_sets]

    def governing(self, U: Array) -> Array:
        """Return the component that decides the system's sign at each point."""
        if len(self.components) == 1:
            return np.zeros(len(U), dtype=np.intp)
        scores = [np.divide(*component.predict(U)) for component in self.components]
        return self.system.governing(np.column_stack(scores))

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        if len(self.components) == 1:
            return self.components[0].covariance(U)
        covariance, governing, std = (
            np.zeros((len(U), len(U))),
            self.governing(U),
            self.predict(U)[1],
        )
        for position in np.unique(governing):
            rows, component = np.flatnonzero(governing == position), self.components[position]
            scale = std[rows] / component.predict(U[rows])[1]
            covariance[np.ix_(rows, rows)] = component.covariance(U[rows]) * np.outer(scale, scale)
        return covariance

    def earlier_means(self, U: Array) -> list[Array]:
        """Return the means as they were before some of the latest runs aimed at the surface."""
        histories = [component.earlier_means(U) for component in self.components]
        n_lags = max(map(len, histories))
        for history, component in zip(histories, self.components, strict=True):
            history += [component.mean(U) for _ in range(n_lags - len(history))]
        return [self.system.margin(np.column_stack(lag)) for lag in zip(*histories, strict=True)]

    def _predict(self, system: System, U: Array) -> tuple[Array, Array]:
        members = sorted({member for cut in system.cut_sets for member in cut})
        if len(members) == 1:
            return self.components[members[0]].predict(U)
        means, stds = np.ones((2, len(U), len(self.components)))
        for member in members:
            means[:, member], stds[:, member] = self.components[member].predict(U)
        mean, score = system.margin(means), system.margin(means / stds)
        # The deviation that gives the mean the deciding component's chance of a wrong sign.
        return mean, np.divide(mean, score, out=stds[:, members].min(axis=1), where=score != 0)
