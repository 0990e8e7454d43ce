"""The least degree of each input that scattered data support, by stepwise F-tests."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import Basis, capped_indices, count_capped
from skpce.gp import Targets
from skpce.surrogates._solvers._least_squares import thin_svd

MAX_SEARCH_TERMS = 1000
MAX_SEARCH_ROWS = 3000
# Rows times terms squared, over all the fits of a search: about two seconds. It ends only those
# that go on raising degrees to chase a response that no polynomial suits.
_MOST_WORK = 1.1e10
# Many raises are tried, so their test is strict. Leaving an input out altogether is a larger loss.
_LEVEL = 1e-3
_LINEAR_LEVEL = 0.05
_LENIENCE = 100.0
_DEPENDENT = 1e-9
# Down to this, the Gram matrix gives the SVD accurately, and so many times quicker.
_LEAST_EIGENVALUE = 1e-5
_SVD_COST = 4


@dataclass(frozen=True)
class Shape:
    """A degree for each input, and the highest total degree of a term in several inputs."""

    degrees: tuple[int, ...]
    mixed: int

    def moved(self, column: int, by: int) -> "Shape":
        """Return the shape with one input's degree changed."""
        degrees = list(self.degrees)
        degrees[column] += by
        return Shape(tuple(degrees), self.mixed)

    def holds(self, indices: Array) -> Array:
        """Tell which of the terms belong to this shape."""
        totals = indices.sum(axis=1)
        pure = totals == indices.max(axis=1)
        return (indices <= self.degrees).all(axis=1) & (pure | (totals <= self.mixed))


def search_degrees(U: Array, targets: Targets, max_degree: int, tol: float) -> Shape:
    """Raise degrees while that helps, lower those that do not, and repeat until nothing moves."""
    root = np.sqrt(targets.weights)
    highest = [min(len(np.unique(column)) - 1, max_degree) for column in U.T]
    outputs = targets.values * root[:, None]
    # Inputs that act only through products show once all are in.
    start = int(2 * len(highest) + 2 <= min(len(U), MAX_SEARCH_TERMS))
    shape = Shape(tuple(min(start, top) for top in highest), 1)
    seen = set()
    work = 0
    # Missing terms pass for noise and hide one another, so the first raises are lenient.
    while (
        highest and count_capped(shape.degrees, shape.mixed) < len(U) / 2 and work < _MOST_WORK / 2
    ):
        fit = _Fit(shape, U, root, outputs, tol)
        raised = fit.best_raise(highest, _LENIENCE)
        work += fit.work
        if raised is None:
            break
        shape = raised
    cut: Shape | None = None
    while highest and shape not in seen and work < _MOST_WORK:
        seen.add(shape)
        fit = _Fit(shape, U, root, outputs, tol)
        # Raises are dear to test, so cuts go on until there is none left.
        cut = cut and fit.best_cut()
        shape = cut or fit.best_raise(highest) or (cut := fit.best_cut()) or shape
        work += fit.work
    return shape


class _Fit:
    """Least squares in one shape, from which its neighbours are tested without a new fit."""

    def __init__(self, shape: Shape, U: Array, root: Array, outputs: Array, tol: float) -> None:
        self._shape = shape
        self._U = U
        self._root = root
        self._outputs = outputs
        self._indices = capped_indices(shape.degrees, shape.mixed)
        self.work = 0
        self._span, self._singular, self._directions = self._range_of(self._columns(self._indices))
        self._residuals = outputs - self._span @ (self._span.T @ outputs)
        self._error = float((self._residuals**2).sum())
        self._freedom = len(U) - self._span.shape[1]
        self._least_gain = max(tol**2, 1e-20) * float((outputs**2).sum()) / outputs.shape[1]

    def best_raise(self, highest: list[int], lenience: float = 1.0) -> Shape | None:
        """Return the larger shape whose new terms are the most significant, if any are."""
        best = None
        least = lenience
        if self._error <= self._least_gain:
            return None
        for shape in self._raises(highest):
            n_terms = count_capped(shape.degrees, shape.mixed)
            if not len(self._indices) < n_terms <= min(len(self._U) - 2, MAX_SEARCH_TERMS):
                continue
            indices = capped_indices(shape.degrees, shape.mixed)
            new = ~self._shape.holds(indices)
            columns = self._columns(indices[new])
            self.work += columns.size * len(self._indices)
            span = self._range_of(columns - self._span @ (self._span.T @ columns))[0]
            gain = float(((span.T @ self._residuals) ** 2).sum())
            size = span.shape[1]
            doubt = self._doubt(gain, indices[new], size, self._error - gain, self._freedom - size)
            # Overwhelming evidence underflows, and the gain for each term then decides.
            doubt = doubt or -gain / size
            if doubt < least and (doubt < 1 or indices[new].sum() > 1):
                best = shape
                least = doubt
        return best

    def best_cut(self) -> Shape | None:
        """Return the smaller shape whose lost terms are the least significant, if any are not."""
        shape = self._shape
        cuts = [Shape(shape.degrees, shape.mixed - 1)] * (shape.mixed > 1)
        cuts += [shape.moved(column, -1) for column in np.flatnonzero(shape.degrees).tolist()]
        whitened = self._directions / self._singular[:, None]
        projected = self._span.T @ self._outputs
        best = None
        most = (1.0, -np.inf)
        for cut in cuts:
            lost = ~cut.holds(self._indices)
            if not lost.any():
                return cut
            # Only combinations of the lost terms that the others cannot mimic are a loss.
            shares, combinations = np.linalg.eigh(
                self._directions[:, lost].T @ self._directions[:, lost]
            )
            only_theirs = np.linalg.qr(
                whitened[:, lost] @ combinations[:, shares > 1 - _DEPENDENT]
            )[0]
            loss = float(((only_theirs.T @ projected) ** 2).sum())
            size = only_theirs.shape[1]
            doubt = self._doubt(loss, self._indices[lost], size, self._error, self._freedom)
            if (doubt, -loss) > most:
                best = cut
                most = (doubt, -loss)
        return best

    def _raises(self, highest: list[int]) -> Iterator[Shape]:
        degrees = self._shape.degrees
        mixed = self._shape.mixed
        # An odd or an even function gains nothing from the very next degree.
        for by in (1, 2):
            for column, (degree, top) in enumerate(zip(degrees, highest, strict=True)):
                if degree + by <= top:
                    yield self._shape.moved(column, by)
        for total in range(max(mixed, 2), min(mixed + 2, max(highest)) + 1):
            yield Shape(degrees, total)
            for least in {1, total - 1}:
                pairs = zip(degrees, highest, strict=True)
                yield Shape(tuple(min(max(degree, least), top) for degree, top in pairs), total)
        if max(highest) < 2:
            yield Shape(degrees, mixed + 1)

    def _doubt(self, gain: float, terms: Array, size: int, error: float, freedom: int) -> float:
        """Return the p-value of some terms over its level, or infinity if they add too little."""
        if gain <= self._least_gain or size < 1 or freedom < 1:
            return np.inf
        unexplained = max(error, 0.0) / (max(error, 0.0) + gain)
        level = _LINEAR_LEVEL if terms.sum() == 1 else _LEVEL
        # With more inputs than the rows can hold, chance alone would pass a lenient test.
        level = _LEVEL if 2 * terms.shape[1] + 2 > len(self._U) else level
        return float(special.betainc(freedom / 2, size / 2, unexplained)) / level

    def _columns(self, indices: Array) -> Array:
        values = Basis(indices).values(self._U) * self._root
        return (values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-300)).T

    def _range_of(self, columns: Array) -> tuple[Array, Array, Array]:
        """Return the SVD of columns of at most unit length, without the dependent directions."""
        self.work += columns.size * columns.shape[1]
        values, vectors = np.linalg.eigh(columns.T @ columns)
        if values[0] > _LEAST_EIGENVALUE:
            return columns @ (vectors / np.sqrt(values)), np.sqrt(values), vectors.T
        self.work += _SVD_COST * columns.size * columns.shape[1]
        left, singular, right = thin_svd(columns)
        kept = singular > _DEPENDENT
        return left[:, kept], singular[kept], right[kept]
