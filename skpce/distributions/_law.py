"""What our own laws share: the methods of a frozen SciPy law, from two tails and a density."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from skpce._utils import Array, RandomState, as_generator, check_integer, masked_as_nan
from skpce.distributions._quantile_table import MAX_SCORE, QuantileTable, score_of

# A moment is infinite if more than this share of it lies past this score.
_DIVERGENT_SHARE = 1e-3
_FAR_SCORE = 20.0
# A probability that is a point mass's own may come out this much higher, as a score.
_ROUND_OFF = 1e-11


class Law(ABC):
    """The law of one input. It never changes, so copies of it share its table."""

    _label: str
    _support: tuple[float, float]
    # The values that have a probability of their own, in rising order, and those probabilities.
    _atoms: Array = np.empty(0)
    _masses: Array = np.empty(0)
    # The continuous laws that are mixed with them.
    _parts: tuple[Any, ...] = ()

    @abstractmethod
    def _tails(self, x: Array) -> tuple[Array, Array]:
        """Return the probabilities of at most x and of more, each accurate where it is small."""

    @abstractmethod
    def _density(self, x: Array) -> Array:
        """Return the density of the continuous part."""

    @abstractmethod
    def _seeds(self) -> Array:
        """Return values all over the continuous part, with which to start its table."""

    @cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable.of(self._tails, self._density, self._seeds(), self._atoms)

    @cached_property
    def _rule(self) -> tuple[Array, Array, Array]:
        """The scores, values and weights of a quadrature rule, in rising order."""
        atoms = self._atom_scores[1], self._atoms, self._masses
        rule = np.hstack([self._table.continuous_rule(), atoms])
        scores, values, weights = rule[:, np.argsort(rule[0], kind="stable")]
        return scores, values, weights / weights.sum()

    @cached_property
    def _atom_scores(self) -> Array:
        """The least score of each point mass, that of the middle of its mass, and the greatest."""
        before = self._tails(np.nextafter(self._atoms, -np.inf))
        after = self._tails(self._atoms)
        middle = score_of(before[0] + self._masses / 2, after[1] + self._masses / 2)
        return np.array([score_of(*before), middle, score_of(*after)])

    @cached_property
    def _edges(self) -> Array:
        """The scores at which the value jumps, or all but jumps, in rising order."""
        edges = np.unique(self._atom_scores[[0, 2]])
        return edges[np.abs(edges) < MAX_SCORE]

    def cdf(self, x: Any) -> Any:
        """Return the probability of at most x."""
        return _elementwise(lambda x: self._tails(x)[0], x)

    def sf(self, x: Any) -> Any:
        """Return the probability of more than x."""
        return _elementwise(lambda x: self._tails(x)[1], x)

    def pdf(self, x: Any) -> Any:
        """Return the density at x. Point masses are not in it, but in `pmf`."""
        return _elementwise(self._density, x)

    def pmf(self, x: Any) -> Any:
        """Return the probability of exactly x."""
        atoms = np.append(self._atoms, np.nan)
        masses = np.append(self._masses, 0.0)
        rows = np.searchsorted(self._atoms, x)
        return (masses[rows] * (atoms[rows] == x))[()]

    def logcdf(self, x: Any) -> Any:
        """Return the logarithm of `cdf`."""
        return _elementwise(np.log, self.cdf(x))

    def logsf(self, x: Any) -> Any:
        """Return the logarithm of `sf`."""
        return _elementwise(np.log, self.sf(x))

    def logpdf(self, x: Any) -> Any:
        """Return the logarithm of `pdf`."""
        return _elementwise(np.log, self.pdf(x))

    def logpmf(self, x: Any) -> Any:
        """Return the logarithm of `pmf`."""
        return _elementwise(np.log, self.pmf(x))

    def ppf(self, q: Any) -> Any:
        """Return the least value whose `cdf` is at least q."""
        return _elementwise(self._quantile, special.ndtri(q))

    def isf(self, q: Any) -> Any:
        """Return the least value whose `sf` is at most q."""
        return _elementwise(self._quantile, -special.ndtri(q))

    def rvs(self, size: Any = None, random_state: RandomState = None) -> Any:
        """Draw independent values, in an array of this `size`."""
        return _elementwise(self._table.value_at, as_generator(random_state).standard_normal(size))

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return self._support

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """Return the ends of the central interval that has this probability."""
        tail = (1 - np.asarray(masked_as_nan(confidence))) / 2
        return self.ppf(tail), self.isf(tail)

    def median(self) -> float:
        """Return the median."""
        return self.ppf(0.5)

    def mean(self) -> float:
        """Return the mean."""
        return self._moment(1, 0.0)

    def var(self) -> float:
        """Return the variance."""
        return self._moment(2, self.mean())

    def std(self) -> float:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    def moment(self, order: int) -> float:
        """Return the mean of the value to this power."""
        return self._moment(check_integer("order", order, 0), 0.0)

    def stats(self, moments: str = "mv") -> Any:
        """Return any of the mean "m", variance "v", skewness "s" and excess kurtosis "k"."""
        mean = self.mean()
        variance = self.var()
        with np.errstate(all="ignore"):
            third, fourth = (self._moment(k, mean) / variance ** (k / 2) for k in (3, 4))
        known = {"m": mean, "v": variance, "s": third, "k": fourth - 3}
        found = tuple(value for letter, value in known.items() if letter in moments)
        return found[0] if len(found) == 1 else found

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """Return the integral of `func`, or of x, from `lb` to `ub`; if `conditional`, its mean."""
        low = -np.inf if lb is None else lb
        high = np.inf if ub is None else ub
        cuts = np.array([low, high])
        table = QuantileTable.of(
            self._tails, self._density, np.append(self._table.values, cuts), self._atoms
        )
        values, weights = np.hstack([table.continuous_rule()[1:], [self._atoms, self._masses]])
        inside = (low <= values) & (values <= high) & (weights > 1e-60)
        results = values[inside] if func is None else [func(value) for value in values[inside]]
        return weights[inside] @ results / (weights[inside].sum() if conditional else 1.0)

    def entropy(self) -> float:
        """Return minus the mean of `logpmf` at point masses, and of `logpdf` elsewhere."""
        _, values, weights = self._table.continuous_rule()
        density = np.maximum(self.pdf(values), np.finfo(float).tiny)
        return special.entr(self._masses).sum() - weights @ np.log(density)

    def __repr__(self) -> str:
        return self._label

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        def is_derived(name: str) -> bool:
            return isinstance(getattr(type(self), name, None), cached_property)

        return {name: value for name, value in vars(self).items() if not is_derived(name)}

    def _quantile(self, z: Array) -> Array:
        values = self._table.value_at(z - _ROUND_OFF * bool(len(self._atoms)))
        return np.where(np.isinf(z), np.where(z > 0, self._support[1], self._support[0]), values)

    def _moment(self, order: int, center: float) -> float:
        if not np.isfinite(center):
            return np.float64(np.inf)
        scores, values, weights = self._rule
        with np.errstate(all="ignore"):
            terms = (weights ** (1 / order) * (values - center)) ** order if order else weights
            far = np.abs(scores) > _FAR_SCORE
            if not np.abs(terms[far]).sum() <= _DIVERGENT_SHARE * np.abs(terms).sum() < np.inf:
                return np.copysign(np.inf, terms[far].sum())
        return terms.sum()


def _elementwise(function: Callable[[Array], Array], x: Any) -> Any:
    """Apply a function of flat arrays to a number or any array. NaN stays NaN."""
    x = np.asarray(masked_as_nan(x), dtype=float)
    result = np.full(x.shape, np.nan)
    is_number = ~np.isnan(x)
    with np.errstate(all="ignore"):
        result[is_number] = function(x[is_number])
    return result[()]
