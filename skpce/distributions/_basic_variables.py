"""The basic variables of a joint law, which lie between its columns and standard-normal space.

Each is a random input, or a term of a field or of a singular correlation. There is one for each
coordinate of U, and the copula's correlation is that of their normal scores.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from skpce._utils import Array, columns_by_input
from skpce.distributions._laws import support_of
from skpce.distributions._scores import (
    ROUNDING,
    by_column,
    has_atoms,
    nearest_possible,
    runs_of,
    to_score,
)

if TYPE_CHECKING:
    from skpce.distributions._joint import JointDistribution
    from skpce.distributions._vines import Edge

_BLOCK_VALUES = 2**22
_STANDARD_NORMAL = stats.norm()
# In standard deviations. Values that were rounded to four digits are well within it.
_MOST_MISFIT = 0.01


def input_laws(joint: "JointDistribution") -> dict[str, Any]:
    """Return the law of each input by name, with a field as one."""
    inputs = columns_by_input(joint.names).items()
    return {
        name: joint.marginals[at] if isinstance(at, int) else joint.fields[name]
        for name, at in inputs
    }


def basic_laws(joint: "JointDistribution") -> list[Any]:
    """Return the law of each basic variable: a random input, or a term of an expansion."""
    laws = [joint.marginals[column] for column in joint._random]
    for expansion in joint._expansions:
        for place in expansion.places:
            laws[place] = _STANDARD_NORMAL
    return laws


def basic_names(joint: "JointDistribution") -> list[str]:
    """Return their names."""
    names = [joint.names[column] for column in joint._random]
    for expansion in joint._expansions:
        for place, name in zip(expansion.places, expansion.term_names, strict=True):
            names[place] = name
    return names


def to_basic(joint: "JointDistribution", X: Array) -> Array:
    """Return their values at physical points."""
    values = X[:, joint._random]
    for expansion in joint._expansions:
        values[:, expansion.places] = expansion.terms(X)
    return values


def from_basic(joint: "JointDistribution", values: Array) -> Array:
    """Invert `to_basic`."""
    X = np.empty((len(values), len(joint.names)))
    for law, columns in runs_of(joint.marginals):
        if isinstance(law, float):
            X[:, columns] = law
    X[:, joint._random] = values
    for expansion in joint._expansions:
        for rows in point_blocks(joint, len(X)):
            X[rows, expansion.columns] = expansion.values(values[rows, expansion.places])
    return X


def basic_scores(joint: "JointDistribution", X: Array) -> Array:
    """Return their normal scores, even at values that they cannot take."""
    return by_column(to_score, basic_laws(joint), to_basic(joint, X))


def point_blocks(joint: "JointDistribution", n_points: int) -> list[slice]:
    """Return slices of rows whose fields take little memory. Without a field there is one."""
    size = max(_BLOCK_VALUES // len(joint.names) if joint.fields else n_points, 1)
    return [slice(start, start + size) for start in range(0, max(n_points, 1), size)]


def outside_support(joint: "JointDistribution", X: Array) -> Array:
    """Tell which values of X their inputs cannot take."""
    lower, upper = support_of(joint.marginals)
    outside = np.less(X, lower - ROUNDING * abs(lower)) | (upper + ROUNDING * abs(upper) < X)
    for law, columns in runs_of(joint.marginals):
        if has_atoms(law):
            values = X[:, columns]
            outside[:, columns] |= abs(nearest_possible(law, values) - values) > ROUNDING * abs(
                values
            )
    if joint._conditionals:
        rows = np.flatnonzero(~outside.any(axis=1))
        outside[np.ix_(rows, joint._random)] = joint.dependence.are_impossible(
            to_basic(joint, X[rows])
        )
    return outside


def outside_terms(joint: "JointDistribution", X: Array) -> dict[str, Array]:
    """Tell, for each expansion, which rows have more detail than its terms can give."""
    return {one.name: one.misfit(X) > _MOST_MISFIT for one in joint._expansions}


def can_take(joint: "JointDistribution", X: Array) -> Array:
    """Tell which rows have the same constants as the law, and lie inside its support."""
    is_outside = outside_support(joint, X).any(axis=1)
    return ~np.any([is_outside, *outside_terms(joint, X).values()], axis=0)


def count_columns(joint: "JointDistribution") -> tuple[int, ...]:
    """Return the columns of the inputs that are an ``int``, or have a law of integers."""
    return tuple(column for column, name in enumerate(joint.names) if name in joint._counts)


def correlated_pairs(joint: "JointDistribution") -> list[tuple[str, str, float | None, float]]:
    """Return the names of each, with Pearson's correlation if that was given, and the copula's."""
    names = [joint.names[i] for i in joint._single_columns()]
    copula = joint.copula_correlation
    pearson = joint._pearson
    return [
        (names[i], names[j], None if pearson is None else float(pearson[i, j]), float(copula[i, j]))
        for i, j in np.argwhere(np.triu(copula, 1))
    ]


def copula_edges(joint: "JointDistribution") -> list["Edge"]:
    """Return each two inputs that a copula other than independence joins, with that copula."""
    return [edge for edge in joint._edges if not edge.copula.is_independence]


def conditional_parents(joint: "JointDistribution") -> dict[str, tuple[str, ...]]:
    """Return the inputs on which each conditional one depends."""
    return {name: parents for name, _, parents in joint._conditionals}


def dependent_pairs(joint: "JointDistribution") -> list[tuple[str, str]]:
    """Return the names of each two random inputs that are tied directly, in whatever way."""
    pairs = [pair[:2] for pair in [*correlated_pairs(joint), *copula_edges(joint)]]
    for name, parents in conditional_parents(joint).items():
        laws = input_laws(joint)
        pairs += [(parent, name) for parent in parents if not isinstance(laws[parent], float)]
    return pairs
