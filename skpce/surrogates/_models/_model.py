"""The interface of a fitted model: physical rows in, standardised outputs out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skpce._utils import Array

# Squared errors below this are round-off, and count as equal.
ROUND_OFF = 1e-22


class Leaf(NamedTuple):
    """A polynomial, process or local fit inside a model, and its weight in the outputs it has."""

    model: Any
    outputs: Array
    weights: Array


class Model(ABC):
    """Arrays have the shape (n_rows, n_outputs), unless a method says otherwise."""

    @property
    @abstractmethod
    def noise(self) -> Array:
        """For each output, the variance that is left where the rows are dense."""

    @abstractmethod
    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means, and the variance of a new observation's error or else None."""

    @abstractmethod
    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means, of shape (n_rows, n_outputs, n_features)."""

    def predict_with_excess(self, X: Array, return_variance: bool) -> tuple[Array, Any, Array]:
        """Return also the variance beyond the most that any training row has."""
        mean, variance = self.predict(X, return_variance)
        return mean, variance, np.zeros_like(mean)

    def shift_without(self, X: Array) -> Array | float:
        """Return how its means at its own rows X would move, were each row left out in turn.

        A fit that averages over many rows may give 0.
        """
        return 0.0

    def leaves(self) -> Iterator[Leaf]:
        """Yield the models that this one is made of."""
        yield Leaf(self, np.arange(len(self.noise)), np.ones(len(self.noise)))


@dataclass(frozen=True)
class LeftOut:
    """What a model predicts for each of some rows when it is fitted to the others.

    Attributes
    ----------
    errors, variance, excess : ndarray of shape (n_rows, n_outputs)
        The true value less the predicted one, and the variances of `Model.predict_with_excess`.
    optimism : float or ndarray of shape (n_outputs,)
        The factor by which tuning on the same rows has lowered the squared errors.
    """

    errors: Array
    variance: Array
    excess: Array
    optimism: Array | float = 1.0

    def error(self, weights: Array) -> Array:
        """Return the mean squared error to expect at new rows."""
        return np.average(self.errors**2, axis=0, weights=weights) * self.optimism


@dataclass(frozen=True)
class Trial:
    """A model, its `loo_error_`, and the rows' part in that if an ensemble is to weigh it."""

    model: Model
    error: Array
    left_out: LeftOut | None = None

    def tested(self) -> LeftOut:
        """Return `left_out`, which must be there."""
        assert self.left_out is not None
        return self.left_out

    def at(self, rows: Array) -> "Trial":
        """Return the trial with the leave-one-out results of some rows alone."""
        test = self.tested()
        return replace(
            self,
            left_out=LeftOut(
                test.errors[rows], test.variance[rows], test.excess[rows], test.optimism
            ),
        )


def coverage_factor(scores: Array) -> Array:
    """Return the factor on variances with which 95% of rows lie within 1.96 deviations.

    `scores` are squared errors over predicted variances, with a column for each output.
    """
    # Of n scores, the one of rank 0.95 (n + 1) exceeds a new one 95% of the time.
    return np.quantile(scores, 0.95, axis=0, method="weibull") / 1.96**2
