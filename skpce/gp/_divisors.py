"""Finding what a model divides by, from its runs alone.

An output with a pole has the form N / D, where N is smooth and the *divisor* D passes through 0. D
is taken to be linear in a few inputs, as in a stiffness or in 1 - load / critical load, or in their
logarithms, as in a ratio of products. It is chosen so that the output times D is as smooth as can
be. Multiplying through makes that a least-squares problem, whose solutions for different inputs
are compared by their likelihood.

A resonance resembles one over the *size* of D: it has the same sign on both sides. Its output times
D has a step where D is 0, so it is sought by allowing for such a step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.gp._selection import MANY_INPUTS

# A divisor is sought once there are this many runs, and two more for each input. Fewer runs are
# fitted well by a pole in almost any place.
_LEAST_RUNS = 8
# The search reads at most this many runs, since its time grows with their cube.
_MOST_RUNS = 120
# A divisor that stays above this at every run has no pole within reach.
_NEARLY_ZERO = 0.1
# A run lies at the pole if the divisor is smaller than this there.
_AT_THE_POLE = 0.05
# The most inputs of a divisor, and the most inputs among which pairs are tried.
_MOST_INPUTS = 5
_MOST_PAIRED = 12
# What each input of a divisor must add to the log likelihood, since it was picked among many.
_CHARGE = 3.0
# A peak is sought beside this many of the best poles, in so many gaps between the nearest runs.
_MOST_PEAKS = 4
_MOST_GAPS = 10
# A peak must gain this many times what a pole does. It is that pole with a step added, so it often
# fits a true pole a little better too.
_OUTDOING = 1.05
# The variances of what the polynomial leaves of N, from a rough output to an exact one.
_MISFITS = (1e-2, 1e-4, 1e-6, 1e-9)
# The variance of N's other products of inputs, over that of the misfit.
_CURVATURE = 10.0
# The variance of the step that a peak leaves in N, over that of the linear terms.
_STEP = 0.01


@dataclass(frozen=True, eq=False)
class Divisor:
    """One plus a weighted sum of some columns' offsets from their `centers`.

    Attributes
    ----------
    columns : tuple of int
        The columns of X that it reads.
    centers, weights : ndarray
        One for each of them.
    in_logs : bool
        Whether the offsets are those of the columns' logarithms.
    is_even : bool
        Whether the output has a peak of one sign where this is 0, and not a pole.
    """

    columns: tuple[int, ...]
    centers: Array
    weights: Array
    in_logs: bool
    is_even: bool = False

    def __call__(self, X: Array) -> Array:
        """Return its values at physical points."""
        return 1 + self.offsets(X) @ self.weights

    def gradients(self, X: Array) -> Array:
        """Return its gradients by all the columns of X."""
        columns = list(self.columns)
        gradients = np.zeros(X.shape)
        gradients[:, columns] = self.weights / (X[:, columns] if self.in_logs else 1.0)
        return gradients

    def offsets(self, X: Array) -> Array:
        """Return the terms that the `weights` multiply."""
        values = X[:, list(self.columns)]
        if self.in_logs:
            return np.log(np.maximum(values / self.centers, 1e-300))
        return values - self.centers


def likeliest_divisor(
    X: Array, y: Array, center: Array, *, with_peaks: bool = True
) -> tuple[Divisor | None, float]:
    """Return the divisor that explains the runs best, and what it adds to their log likelihood.

    It is 1 at the physical point `center`, and near 0 or below at some run. There is none if the
    runs are too few to tell, or the inputs too many. It may be even only `with_peaks`.
    """
    X, y = _thinned(X, y)
    n_varying = np.count_nonzero(np.ptp(X, axis=0))
    if n_varying > MANY_INPUTS or len(y) < _LEAST_RUNS + 2 * n_varying or not np.ptp(y):
        return None, 0.0
    search = _DivisorSearch(X, y, center)
    found = [search.best(in_logs, with_peaks) for in_logs in (False, True)]
    divisor, cost = min(found, key=lambda pair: pair[1])
    return (None, 0.0) if divisor is None else (divisor, search.cost_without_divisor() - cost)


def likeliest_pole(X: Array, y: Array, center: Array) -> tuple[Divisor | None, float]:
    """Return what `likeliest_divisor` does, but none unless the runs bear out a true pole."""
    pole, gain = likeliest_divisor(X, y, center, with_peaks=False)
    if pole is None or gain <= 0 or not _is_a_pole(pole, X, y, center):
        return None, 0.0
    # Peaks take most of the search, and matter only if there is a pole for them to outdo.
    is_outdone = likeliest_divisor(X, y, center)[1] > _OUTDOING * gain
    return (None, 0.0) if is_outdone else (pole, gain)


def _is_a_pole(divisor: Divisor, X: Array, y: Array, center: Array) -> bool:
    """Tell whether a divisor has runs past its zero, and is borne out from afar.

    A pole placed right at an odd run would explain any value there. A real one shows in the others.
    """
    is_afar = np.abs(divisor(X)) > _AT_THE_POLE
    if divisor(X).min() >= 0:
        return False
    X, y = _thinned(X[is_afar], y[is_afar])
    if len(y) < _LEAST_RUNS or not (np.ptp(y) and np.ptp(divisor.offsets(X), axis=0).all()):
        return False
    search = _DivisorSearch(X, y, center)
    return search.scored(divisor.columns, divisor.in_logs)[1] < search.cost_without_divisor()


def _thinned(X: Array, y: Array) -> tuple[Array, Array]:
    """Return few enough runs: the extreme ones, where a pole shows most, and a spread of others."""
    if len(y) <= _MOST_RUNS:
        return X, y
    order = np.argsort(-np.abs(y - np.median(y)))
    n_extreme = _MOST_RUNS // 4
    others = np.linspace(n_extreme, len(y) - 1, _MOST_RUNS - n_extreme).astype(int)
    rows = order[np.append(np.arange(n_extreme), others)]
    return X[rows], y[rows]


class _DivisorSearch:
    """The divisors of one table of runs, each scored with a polynomial for N."""

    def __init__(self, X: Array, y: Array, center: Array) -> None:
        self._X = X
        self._center = center
        self._varying = np.flatnonzero(np.ptp(X, axis=0) > 0).tolist()
        # Neither a shift nor a scale of the output moves a pole.
        self._y = (y - np.median(y)) / np.ptp(y)
        self._inputs = (X - center) / np.maximum(np.abs(X - center).max(axis=0), 1e-300)
        self._linear = 1 + self._inputs @ self._inputs.T
        rest = _CURVATURE * self._linear**2 + np.eye(len(y))
        self._misfits = np.multiply.outer(_MISFITS, rest)

    def cost_without_divisor(self) -> float:
        """Return the least cost of a polynomial alone, or of two that meet at a step."""
        shapes: list[tuple[tuple[int, ...], Array | None]] = [((), None)]
        for column in self._varying:
            shapes += [((column,), None), ((), self._sides_of_step(column) / np.sqrt(_STEP))]
        ones = np.ones(len(self._y))
        return min(
            _cost(_whitened(factor, self._y), ones, factor)
            for columns, sides in shapes
            for factor in self._factors(columns, sides)
        )

    def _sides_of_step(self, column: int) -> Array:
        """Return 1 for the runs past the threshold that explains most, and -1 for the others."""
        values = self._X[:, column]
        factor = self._factors(())[0]
        steps = np.where(values[:, None] > np.unique(values)[:-1], 1.0, -1.0)
        whitened = _whitened(factor, steps)
        explained = (_whitened(factor, self._y) @ whitened) ** 2 / (whitened**2).sum(axis=0)
        return steps[:, explained.argmax()]

    def best(self, in_logs: bool, with_peaks: bool) -> tuple[Divisor | None, float]:
        """Try single inputs and pairs, and then add one input at a time to the best."""
        is_positive = (self._X > 0).all(axis=0) & (self._center > 0)
        usable = [column for column in self._varying if is_positive[column] or not in_logs]
        scored: dict[tuple[int, ...], tuple[Divisor, float]]
        scored = {(column,): self.scored((column,), in_logs) for column in usable}
        if not scored:
            return None, np.inf
        ranked = sorted(usable, key=lambda column: scored[column,][1])[:_MOST_PAIRED]
        scored |= {pair: self.scored(pair, in_logs) for pair in combinations(ranked, 2)}
        for size in range(2, _MOST_INPUTS):
            of_size = [columns for columns in scored if len(columns) == size]
            parent = min(of_size, key=lambda columns: scored[columns][1], default=tuple(ranked))
            for column in set(ranked).difference(parent):
                scored[*parent, column] = self.scored((*parent, column), in_logs)
        poles = sorted(scored.values(), key=lambda pair: pair[1])
        # A peak makes a poor pole, and further inputs would only blur its place.
        suspects = [poles[0][0], *(scored[column,][0] for column in ranked[: _MOST_PEAKS - 1])]
        peaks = [peak for divisor in suspects if with_peaks for peak in self._peaks(divisor)]
        for divisor, cost in sorted(poles + peaks, key=lambda pair: pair[1]):
            if (divisor(self._X) < _NEARLY_ZERO).any():
                return divisor, cost
        return None, np.inf

    def _peaks(self, pole: Divisor) -> Iterator[tuple[Divisor, float]]:
        """Yield even divisors of a pole's columns, for each way to put the runs on their sides."""
        values = pole(self._X)
        levels = np.unique(values)
        gaps = (levels[1:] + levels[:-1]) / 2
        for gap in gaps[np.argsort(np.abs(gaps))][:_MOST_GAPS]:
            sides = np.sign(values - gap)
            peak, cost = self.scored(pole.columns, pole.in_logs, sides)
            if abs(np.sign(peak(self._X)) @ sides) == len(sides):
                yield peak, cost + _CHARGE

    def scored(
        self, columns: tuple[int, ...], in_logs: bool, sides: Array | None = None
    ) -> tuple[Divisor, float]:
        """Return the least-squares divisor of these columns, and its cost.

        It is even if `sides` has the side of its peak on which each run lies.
        """
        centers = self._center[list(columns)]
        divisor = Divisor(columns, centers, np.zeros(len(columns)), in_logs, sides is not None)
        offsets = divisor.offsets(self._X)
        sizes = np.abs(offsets).max(axis=0)
        offsets /= sizes
        # N = y * D is linear in the weights of D: a constant part, and a term for each weight.
        parts = self._y[:, None] * np.column_stack([np.ones(len(offsets)), offsets])
        least = np.inf
        best = divisor.weights
        for factor in self._factors(columns, sides):
            whitened = _whitened(factor, parts)
            constant = whitened[:, 0]
            terms = whitened[:, 1:]
            weights = -lapack.dgelss(terms, constant)[1][: len(columns)]
            cost = _cost(constant + terms @ weights, 1 + offsets @ weights, factor)
            if cost < least:
                best = weights
                least = cost
        return replace(divisor, weights=best / sizes), least + _CHARGE * len(columns)

    def _factors(self, columns: tuple[int, ...], sides: Array | None = None) -> list[Array]:
        """Return the Cholesky factor of N's covariance, for each size of misfit.

        An output that is linear apart from its pole has an N with the products of the divisor's
        inputs and all the others, so those terms are as large as the linear ones.
        """
        own = self._inputs[:, list(columns)]
        products = 1 + own @ own.T
        if sides is not None:
            products += _STEP * np.outer(sides, sides)
        covariances = self._misfits + self._linear * products
        return [lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)[0] for matrix in covariances]


def _whitened(factor: Array, values: Array) -> Array:
    return lapack.dtrtrs(factor, values, lower=1)[0]


def _cost(whitened: Array, divisors: Array, factor: Array) -> float:
    """Return the negative log density of the outputs, with the variance of N at its best."""
    log_squares = math.log(whitened @ whitened + 1e-300)
    log_volume = np.log(factor.diagonal() / (np.abs(divisors) + 1e-300)).sum()
    return float(len(divisors) / 2 * log_squares + log_volume)
