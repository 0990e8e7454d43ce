"""Correlation matrices: their checks, and the Nataf model's copula correlation."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import optimize, special, stats

from skpce._typing import Array
from skpce.distributions._laws import describe
from skpce.distributions._scores import from_score

_SERIES_DEGREE = 60
_SMALLEST_EIGENVALUE = 1e-10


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
        ~identity & ~(np.abs(matrix) < 1),
        "it is not positive definite: keep correlations strictly between -1 and 1",
    )
    refuse_first(np.abs(matrix - matrix.T) > 1e-8, "it is not symmetric: fill both triangles alike")
    if len(matrix) > len(random):
        constant = ~np.isin(np.arange(len(names)), random)
        refuse_first(
            constant[:, None] & ~identity & (matrix != 0), "it correlates a constant: put 0 there"
        )
        matrix = matrix[np.ix_(random, random)]
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    _check_definite(matrix, f"{argument} is not positive definite")
    return matrix


def _as_matrix(argument: str, value: Any, names: Sequence[str], random: Array) -> Array:
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{argument}={value!r} is not valid: pass a matrix of numbers.") from None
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
            f"{len(names)} by {len(names)} matrix, a labelled data frame of the correlated ones, "
            "or one number for two random inputs."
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


def _check_definite(matrix: Array, problem: str) -> None:
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < _SMALLEST_EIGENVALUE:
        raise ValueError(
            f"{problem}: its smallest eigenvalue is {smallest:.3g}. The correlations contradict "
            "one another; weaken the strongest, or drop an input that the others determine."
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
        reached = Polynomial(series[i] * series[j])
        if not reached(-1.0) < pearson[i, j] < reached(1.0):
            raise ValueError(
                f"correlation {pearson[i, j]:g} between {names[i]!r} and {names[j]!r} is out of "
                f"reach of these marginals: pass a value between {reached(-1.0):.4f} and "
                f"{reached(1.0):.4f}, or use copula_correlation."
            )
        copula[i, j] = copula[j, i] = optimize.brentq(reached - pearson[i, j], -1, 1, xtol=1e-14)
    _check_definite(
        copula,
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
    z = np.linspace(-14, 14, 1401)
    degrees = np.arange(_SERIES_DEGREE + 1)
    weighted = (from_score(law, z) - law.median()) * stats.norm.pdf(z)
    series = special.eval_hermitenorm(degrees[:, None], z) @ weighted
    series /= np.sqrt(special.factorial(degrees))
    series[0] = 0.0
    return series / np.linalg.norm(series)
