"""Correlation matrices: their checks, and the Nataf model's copula correlation."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import optimize, special, stats
from scipy.sparse.csgraph import connected_components

from skpce._utils import Array, is_number, refuse_masked
from skpce.distributions._karhunen_loeve import Modes
from skpce.distributions._law import Law
from skpce.distributions._laws import describe
from skpce.distributions._predictive import results_behind
from skpce.distributions._quantile_table import normal_density
from skpce.distributions._scores import from_score, has_steps

# The series of a law that jumps converges far more slowly.
_SERIES_DEGREE = 60
_STEPPED_DEGREE = 2000
# A matrix is singular below the first eigenvalue, and its terms are dropped below the second.
_SMALLEST_EIGENVALUE = 1e-10
_SMALLEST_TERM = 1e-8
# A singular matrix gets negative eigenvalues by being rounded, or by the Nataf model. They are
# dropped if that changes no entry by more than this.
_MOST_ROUNDED = 1e-3
_MOST_NATAF = 1e-2


def check_correlation(argument: str, value: Any, names: Sequence[str], random: Array) -> Array:
    """Return the correlation matrix of the inputs at positions `random`."""
    matrix = _as_matrix(argument, value, names, random)
    labels = names if len(matrix) == len(names) else [names[i] for i in random]

    def refuse_first(faults: Array, problem: str) -> None:
        if faults.any():
            i, j = np.argwhere(faults)[0]
            raise ValueError(
                f"{argument} has {matrix[i, j]:g} at ({labels[i]!r}, {labels[j]!r}), so {problem}."
            )

    identity = np.eye(len(matrix), dtype=bool)
    refuse_first(
        identity & ~(np.abs(matrix - 1) <= 1e-8),
        "its diagonal is not 1: pass correlations, not covariances",
    )
    refuse_first(
        ~identity & ~(np.abs(matrix) <= 1 + 1e-8),
        "it is not positive definite: keep correlations between -1 and 1",
    )
    refuse_first(np.abs(matrix - matrix.T) > 1e-8, "it is not symmetric: fill both triangles alike")
    if len(matrix) > len(random):
        constant = ~np.isin(np.arange(len(names)), random)
        refuse_first(
            constant[:, None] & ~identity & (matrix != 0),
            "it correlates a constant or a field: put 0 there",
        )
        matrix = matrix[np.ix_(random, random)]
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1.0)
    _check_definite(matrix, _MOST_ROUNDED, f"{argument} is not positive definite")
    return matrix


def _as_matrix(argument: str, value: Any, names: Sequence[str], random: Array) -> Array:
    if isinstance(value, Mapping):
        return _from_pairs(argument, value, names)
    refuse_masked(argument, value, "give each correlation, with 0 for none")
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{argument}={value!r:.80} is not valid: pass a matrix of numbers, or a dict of pairs."
        ) from None
    if matrix.ndim == 0 and len(random) == 2:
        return np.array([[1.0, matrix], [matrix, 1.0]])
    labels = list(getattr(value, "columns", []))
    varying = [names[i] for i in random]
    if matrix.shape == (len(labels),) * 2 and set(labels) < set(varying):
        # The inputs that a labelled matrix leaves out are uncorrelated.
        places = [varying.index(label) for label in labels]
        whole = np.eye(len(varying))
        whole[np.ix_(places, places)] = _as_matrix(argument, value, labels, np.arange(len(labels)))
        return whole
    if matrix.shape not in ((len(names),) * 2, (len(random),) * 2):
        raise ValueError(
            f"{argument} has shape {matrix.shape}, but there are {len(names)} inputs: pass a "
            f"{len(names)} by {len(names)} matrix, a dict of pairs of names, a labelled data "
            "frame of the correlated ones, or one number for two random inputs."
        )
    wanted = list(names) if len(matrix) == len(names) else varying
    if set(labels) == set(wanted):
        row_labels = list(getattr(value, "index", []))
        row_labels = row_labels if set(row_labels) == set(wanted) else labels
        rows, columns = ([given.index(name) for name in wanted] for given in (row_labels, labels))
        return matrix[np.ix_(rows, columns)]
    if set(labels) & set(wanted):
        raise ValueError(f"{argument} has the columns {labels}: label it with the inputs {wanted}.")
    return matrix


def _from_pairs(argument: str, pairs: Mapping[Any, Any], names: Sequence[str]) -> Array:
    matrix = np.eye(len(names))
    seen: dict[frozenset[str], float] = {}
    for pair, value in pairs.items():
        if not (isinstance(pair, tuple | frozenset) and len(pair) == len(set(pair)) == 2):
            raise ValueError(
                f"{argument} has the key {pair!r:.80}: pass two different names for each value, as "
                'in {("c", "phi"): -0.5}.'
            )
        if unknown := [name for name in pair if name not in names]:
            raise ValueError(
                f"{argument} names {unknown[0]!r}, which is no input: choose from "
                f"{', '.join(names):.200}."
            )
        if not is_number(value):
            raise TypeError(f"{argument} has {value!r:.80} for {pair!r}: pass a number.")
        if frozenset(pair) in seen and seen[frozenset(pair)] != value:
            raise ValueError(
                f"{argument} has both {seen[frozenset(pair)]!r} and {value!r} for {pair!r}: pass "
                "each pair once."
            )
        i, j = map(names.index, pair)
        matrix[i, j] = matrix[j, i] = seen[frozenset(pair)] = value
    return matrix


def singular_blocks(matrix: Array) -> Iterator[tuple[Array, Modes]]:
    """Yield each group of correlated inputs that has fewer terms than members, with the terms."""
    if np.count_nonzero(matrix) == len(matrix):
        return
    labels = connected_components(matrix != 0, directed=False)[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        values, vectors = np.linalg.eigh(matrix[np.ix_(members, members)])
        if values[0] < _SMALLEST_EIGENVALUE:
            # Positive eigenvalues that are no larger than the negative ones are noise too.
            kept = np.flatnonzero(values > max(_SMALLEST_TERM, min(-values[0], 0.5)))[::-1]
            shapes = (vectors[:, kept] * np.sqrt(values[kept])).T
            # Each input keeps its own law exactly.
            yield members, Modes.of(np.ascontiguousarray(shapes / np.linalg.norm(shapes, axis=0)))


def _check_definite(matrix: Array, most_change: float, problem: str) -> None:
    for members, modes in singular_blocks(matrix):
        block = matrix[np.ix_(members, members)]
        if not np.abs(modes.shapes.T @ modes.shapes - block).max() <= most_change:
            raise ValueError(
                f"{problem}: its smallest eigenvalue is {np.linalg.eigvalsh(block)[0]:.3g}. The "
                "correlations contradict one another; weaken the strongest, or give more digits."
            )


def nataf_correlation(pearson: Array, laws: Sequence[Any], names: Sequence[str]) -> Array:
    """Return the Gaussian copula's correlation that gives `laws` the correlation `pearson`.

    Notes
    -----
    Let a and b be the Hermite coefficients of two standardised inputs as functions of their
    normal scores. By Mehler's formula, a copula correlation r gives the inputs the correlation
    sum(a[k] * b[k] * r**k), which rises with r.
    """
    copula = np.eye(len(laws))
    correlated = np.flatnonzero((pearson != copula).any(axis=1)).tolist()
    series = {i: _hermite_series(laws[i], names[i]) for i in correlated}
    for i, j in combinations(series, 2):
        if pearson[i, j] == 0:
            continue
        n_terms = min(len(series[i]), len(series[j]))
        reached = Polynomial(series[i][:n_terms] * series[j][:n_terms])
        if abs(reached(end := np.sign(pearson[i, j])) - pearson[i, j]) < 1e-12:
            copula[i, j] = copula[j, i] = end
            continue
        if not reached(-1.0) < pearson[i, j] < reached(1.0):
            raise ValueError(
                f"correlation {pearson[i, j]:g} between {names[i]!r} and {names[j]!r} is out of "
                f"reach of these marginals: pass a value between {reached(-1.0):.4f} and "
                f"{reached(1.0):.4f}, or use copula_correlation."
            )
        copula[i, j] = copula[j, i] = optimize.brentq(reached - pearson[i, j], -1, 1, xtol=1e-14)
    _check_definite(
        copula,
        _MOST_NATAF,
        "correlation is out of reach of these marginals, because the copula correlation "
        "that it needs is not positive definite",
    )
    return copula


def _hermite_series(law: Any, name: str) -> Array:
    if not np.isfinite(law.var()):
        raise ValueError(
            f"correlation involves {name!r}, but {describe(law)} has no finite variance and so no "
            "Pearson correlation: use copula_correlation."
        )
    if has_steps(law):
        return _stepped_series(law)
    z = np.linspace(-14, 14, 1401)
    degrees = np.arange(_SERIES_DEGREE + 1)
    weighted = (_as_measured(law, z) - law.median()) * stats.norm.pdf(z)
    series = special.eval_hermitenorm(degrees[:, None], z) @ weighted
    series /= np.sqrt(special.factorial(degrees))
    series[0] = 0.0
    return series / np.linalg.norm(series)


def _as_measured(law: Any, z: Array) -> Array:
    """Return the values at some scores; for a fitted law, in a line past the reach of its results.

    Its far tails are doubt, and no scatter. They would make most of its variance, and so call for a
    far stronger copula than the correlation of any measurements does.
    """
    if not (n_results := results_behind(law)):
        return from_score(law, z)
    inside = np.clip(z, *special.ndtri([0.5 / n_results, 1 - 0.5 / n_results]))
    values = from_score(law, inside)
    return values + (z - inside) * (from_score(law, inside + 0.01) - values) / 0.01


def _stepped_series(law: Law) -> Array:
    """Integrate by parts, which turns each jump into one exact term."""
    table = law._table
    series = np.zeros(_STEPPED_DEGREE + 1)
    z = (table.scores[:-1] + table.scores[1:]) / 2
    rises = np.diff(table.values)
    z, rises = (column[(rises > 0) & (np.abs(z) < 14)] for column in (z, rises))
    previous = np.zeros_like(z)
    current = rises * normal_density(z)
    for k in range(1, len(series)):
        series[k] = current.sum() / np.sqrt(k)
        previous, current = current, (z * current - np.sqrt(k - 1) * previous) / np.sqrt(k)
    return series / law.std()
