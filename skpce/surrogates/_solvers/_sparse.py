"""The search for a sparse expansion, in a basis that adapts to the terms found so far.

Each round offers least-angle regression the best terms so far, their neighbours, and whole
truncated sets of a rising degree. So the degree, the q-norm and the interactions all grow only
where the response needs them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import MAX_TERMS, Basis, count_terms, graded_order, multi_indices, row_blocks
from skpce.gp import Targets
from skpce.surrogates._solvers._lars import ROUND_OFF, Selection, eliminate, least_angle
from skpce.surrogates._solvers._least_squares import thin_svd
from skpce.surrogates._training import thinned

MAX_SEARCH_ROWS = 2000
MAX_SPARSE_TERMS = 400
# Rows times candidates times steps, about a second's worth. It ends only the search for a long
# expansion of many rows, where a dense one does nearly as well.
_MOST_WORK = 1.3e9
_MAX_TERMS_PER_ROW = 0.7
_MAX_COMPONENTS = 16
_MAX_NEIGHBOURS = 20_000
_MAX_ROUNDS = 20
_PATIENCE = 4
_LEAST_GAIN = 0.05
# A neighbour's coefficient is expected to be this much smaller for each degree between them.
_DECAY = 0.3
# How strongly the expected sizes steer the selection. Taking turns escapes a poor early choice.
_STEERING = (0.25, 0.5, 0.75)
# Larger pools are screened down to this many new candidates, or to twice the terms so far.
_MAX_SCREENED = 600
_WIDE_TERMS = 3500
_WIDE_VALUES = 10**6
# One more try always gains a little by chance, so a rescue must halve the error.
_LEAST_RESCUE_GAIN = 0.7
_HEAD_START = 1e3
# The best of m useless terms gains about 2 log(m) / n, and the correction takes back only some.
_LUCK = 1.5
# Of a longer expansion's terms, only about so many are there by luck.
LUCKY_TERMS = 6


@dataclass(frozen=True)
class Truncation:
    """The terms that a fit may use. `highest` bounds the exponent of each input.

    The `lone` inputs may not enter products with others.
    """

    degree: int
    q: float
    max_interaction: int | None
    highest: Array
    lone: Array

    def holds(self, indices: Array) -> Array:
        """Tell which of the terms are allowed."""
        terms, inputs = np.nonzero(indices)
        exponents = indices[terms, inputs].astype(float)
        exponents[(exponents < 0) | (exponents > self.highest[inputs])] = np.inf
        norms = np.bincount(terms, exponents**self.q, len(indices))
        orders = np.bincount(terms, minlength=len(indices))
        most = np.where(indices[:, self.lone].any(axis=1), 1, self.max_interaction or np.inf)
        return (norms <= self.degree**self.q + 1e-9) & (orders <= most)


def select_terms(
    U: Array, targets: Targets, recurrence: Array | None, truncation: Truncation, *, whole: bool
) -> Array:
    """Return the exponents of the best sparse expansion found, in graded order.

    With `whole`, every round offers all the terms of `truncation`.
    """
    if not U.shape[1]:
        return np.zeros((1, 0), dtype=np.intp)
    rows, targets = thinned(targets, MAX_SEARCH_ROWS)
    root = np.sqrt(targets.weights)

    def values_of(indices: Array) -> Array:
        values = Basis(indices, recurrence).values(U[rows])
        values *= root
        return values

    return search_terms(values_of, targets.values * root[:, None], truncation, whole=whole)


def search_terms(
    values_of: Callable[[Array], Array], outputs: Array, truncation: Truncation, *, whole: bool
) -> Array:
    """Return what `select_terms` does, for any weighted rows. `values_of` gives terms there."""
    search = _SparseSearch(values_of, outputs, truncation)
    n_stale = 0
    for number, steering in zip(range(_MAX_ROUNDS), cycle(_STEERING)):
        earlier = search.best.score
        degree = None if whole else number + 2
        search.improve(search.pool(degree), steering)
        # A stalled search may lack a term that is no neighbour, or one that larger terms mask.
        if n_stale == 1 and not whole:
            search.improve(search.pool(degree, wide=True), steering, _LEAST_RESCUE_GAIN)
        if n_stale == 2:
            search.improve(search.pool(degree), steering, _LEAST_RESCUE_GAIN, extend=True)
        n_stale = 0 if search.best.score < earlier - _LEAST_GAIN else n_stale + 1
        if n_stale == _PATIENCE or search.best.error < 100 * ROUND_OFF:
            break
    indices = search.indices.astype(np.intp)
    return indices[graded_order(indices)]


class _SparseSearch:
    """The best terms so far (`indices`) and their fit (`best`)."""

    def __init__(
        self, values_of: Callable[[Array], Array], outputs: Array, truncation: Truncation
    ) -> None:
        self._values = values_of
        self._truncation = truncation
        self._n_rows = len(outputs)
        self._n_inputs = len(truncation.highest)
        self._outputs = _leading_components(outputs)
        self._max_terms = max(min(int(_MAX_TERMS_PER_ROW * self._n_rows), MAX_SPARSE_TERMS), 1)
        self._sets: dict[tuple[int, float], Array] = {}
        self._work = 0
        self.indices = np.zeros((1, self._n_inputs), dtype=np.int8)
        self.best = self._select(self.indices, np.ones(1))

    def pool(self, degree: int | None, *, wide: bool = False) -> Array:
        """Return affordable truncated sets of at most this degree, or else all allowed terms."""
        limits = self._truncation
        n_rows = self._n_rows
        n_inputs = self._n_inputs
        if degree is None:
            return self._set(limits.degree, limits.q)
        sets = []
        affordable = min(3 * n_rows, 2000)
        if wide:
            affordable = max(affordable, min(_WIDE_VALUES // n_rows, _WIDE_TERMS))
        for q in {limits.q, min(limits.q, 0.5)}:
            for top in range(min(degree, limits.degree), 0, -1):
                # Products of two inputs have no neighbour if neither acts alone: offer them all.
                most = MAX_TERMS if top == 2 else affordable
                if top == 1 or count_terms(n_inputs, top, q, limits.max_interaction) <= most:
                    sets.append(self._set(top, q))
                    break
        return np.vstack(sets)

    def improve(
        self, pool: Array, steering: float, least_gain: float = 0.0, *, extend: bool = False
    ) -> None:
        """Select anew among the best terms, their neighbours and the pool.

        To `extend`, the best terms are all but fitted before any other enters.
        """
        if self._work > _MOST_WORK:
            return
        candidates, sizes = self._candidates(pool)
        priors = sizes**steering
        kept = self._screen(candidates, priors)
        candidates = candidates[kept]
        priors = priors[kept]
        if extend:
            priors *= self._head_starts(candidates)
        trial = self._select(candidates, priors)
        if trial.score < self.best.score - least_gain:
            self.best = trial
            self.indices = candidates[trial.terms]

    def _set(self, degree: int, q: float) -> Array:
        if (degree, q) not in self._sets:
            indices = multi_indices(self._n_inputs, degree, q, self._truncation.max_interaction)
            self._sets[degree, q] = indices.astype(np.int8)
        return self._sets[degree, q]

    def _candidates(self, pool: Array) -> tuple[Array, Array]:
        """Return distinct terms, the best so far first, and the expected size of each."""
        n_rows = self._n_rows
        n_inputs = self._n_inputs
        noise = np.sqrt(self.best.error / n_rows)
        sizes = np.linalg.norm(self.best.coef, axis=1)
        sizes[0] = sizes[1:].max(initial=noise)
        parents = np.argsort(-sizes, kind="stable")[: max(_MAX_NEIGHBOURS // (4 * n_inputs), 1)]
        blocks = [self.indices, pool]
        expected = [sizes, np.zeros(len(pool))]
        # An odd or an even response has no use for the very next degree.
        for step in (1, -1, 2, -2):
            moved = self.indices[parents, None] + step * np.eye(n_inputs, dtype=np.int8)
            blocks.append(moved.reshape(-1, n_inputs))
            expected.append(np.repeat(sizes[parents] * _DECAY ** abs(step), n_inputs))
        candidates = np.vstack(blocks)
        _, first, group = np.unique(
            candidates.view(f"V{n_inputs}").ravel(), return_index=True, return_inverse=True
        )
        largest = np.full(len(first), noise)
        np.maximum.at(largest, group, np.concatenate(expected))
        order = np.argsort(first)
        order = order[self._truncation.holds(candidates[first[order]])]
        return candidates[first[order]], largest[order]

    def _screen(self, candidates: Array, priors: Array) -> Array:
        """Return the terms so far, and the candidates most correlated with their residual."""
        n_kept = len(self.indices) + max(_MAX_SCREENED, 2 * len(self.indices))
        if len(candidates) <= n_kept:
            return np.arange(len(candidates))
        promise = np.empty(len(candidates))
        for terms in row_blocks(len(candidates), self._n_rows, 2**21):
            values = self._values(candidates[terms])
            lengths = np.sqrt(np.einsum("ij,ij->i", values, values)) + 1e-300
            promise[terms] = np.linalg.norm(values @ self.best.residuals, axis=1) / lengths
        promise *= priors
        promise[: len(self.indices)] = np.inf
        return np.sort(np.argsort(-promise, kind="stable")[:n_kept])

    def _head_starts(self, candidates: Array) -> Array:
        """Return factors that judge each candidate by its part that the best terms cannot mimic."""
        values = self._values(candidates)
        frame = np.linalg.qr(values[: len(self.indices)].T)[0]
        shared = ((values @ frame) ** 2).sum(axis=1) / ((values**2).sum(axis=1) + 1e-300)
        return 1 / np.sqrt(np.maximum(1 - shared, _HEAD_START**-2))

    def _select(self, candidates: Array, priors: Array) -> Selection:
        values = self._values(candidates)
        terms, dual = least_angle(values, self._outputs, priors, self._max_terms)
        self._work += values.size * len(terms)
        return eliminate(values, self._outputs, terms, dual, _charges(candidates) / self._n_rows)


def luck(indices: Array, n_rows: int) -> float:
    """Return the factor by which selecting these terms may have lowered the error by chance."""
    return float(np.exp(min(_LUCK * _charges(indices).sum() / n_rows, 100.0)))


def _charges(indices: Array) -> Array:
    """Return about the logarithm of the number of terms as simple as each.

    The best of many useless terms lowers the error by chance, and the more so the more there are.
    """
    n_inputs = indices.shape[1]
    orders = np.count_nonzero(indices, axis=1)
    log_choices = -np.log1p(n_inputs) - special.betaln(orders + 1, n_inputs - orders + 1)
    return log_choices + np.maximum(indices.sum(axis=1) - 1, 0)


def _leading_components(outputs: Array) -> Array:
    """Return the outputs, or the principal components that stand for many."""
    if outputs.shape[1] <= _MAX_COMPONENTS:
        return outputs
    left, singular, _ = thin_svd(outputs)
    return left[:, :_MAX_COMPONENTS] * singular[:_MAX_COMPONENTS]
