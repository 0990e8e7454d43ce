"""Quadrature rules for one input, as normal scores and weights."""

from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from skpce._utils import Array
from skpce.basis import discrete_recurrence
from skpce.distributions import (
    JointDistribution,
    Steps,
    basic_laws,
    basic_names,
    column_moments,
    discretised,
    has_atoms,
    is_normal,
    to_score,
)

# Past this score lies less than the round-off of a probability of 1.
_BOUNDED_REACH = 8.5


def hermite_rule(n_nodes: int) -> tuple[Array, Array]:
    """Return the Gauss rule of the standard normal law."""
    nodes, weights = special.roots_hermitenorm(n_nodes)
    return nodes, weights / weights.sum()


def independent_laws(joint: JointDistribution) -> list[Any]:
    """Return the law of each basic variable; None for a normal or a correlated one."""
    laws = zip(basic_laws(joint), joint.dependence.are_alone, strict=True)
    return [law if alone and not is_normal(law) else None for law, alone in laws]


def check_integrable(joint: JointDistribution) -> None:
    """Refuse correlated point masses, for which no product of rules is right."""
    laws = independent_laws(joint)
    for place in Steps(joint).with_atoms:
        if laws[place] is None:
            raise ValueError(
                f"Input {basic_names(joint)[place]!r} has point masses and is correlated, which "
                "quadrature cannot honour: use propagate or monte_carlo."
            )


def own_rules(law: Any, sizes: list[int]) -> list[tuple[Array, Array]]:
    """Return, for each size n, a rule that is exact to degree 2n - 1 in the law's own value.

    That is the Gauss rule of n nodes. Those of a law with point masses would be values that it
    cannot take, so it gets up to 2n that it can. A law that is None, or lacks the moments, gets
    Hermite's rule in its score.
    """
    if law is None:
        return [hermite_rule(size) for size in sizes]
    scores, values, weights = discretised(law, _BOUNDED_REACH)
    if has_atoms(law):
        return [_on_possible_values(scores, values, weights, size) for size in sizes]
    if not np.isfinite(values).all():
        return own_rules(None, sizes)
    (mean,), (std,) = column_moments(values[:, None], weights)
    outermost = np.array([0, len(values) - 1])[np.isinf(law.support())]
    (a, b), highest = discrete_recurrence((values - mean) / std, weights, max(sizes), outermost)
    if highest < max(sizes):
        return own_rules(None, sizes)
    rules = []
    for size in sizes:
        # Golub and Welsch (1969). The rules of a symmetric law must share their middle node.
        nodes, vectors = linalg.eigh_tridiagonal(a[:size], b[1:size])
        nodes[np.abs(nodes) < 1e-9] = 0.0
        rules.append((to_score(law, mean + std * nodes), vectors[0] ** 2))
    return rules


def _on_possible_values(
    scores: Array, values: Array, weights: Array, size: int
) -> tuple[Array, Array]:
    """Match the moments with positive weights on few values, as Tchakaloff's theorem allows."""
    weights = weights / weights.sum()
    if len(values) <= 2 * size:
        return scores, weights
    (mean,), (std,) = column_moments(values[:, None], weights)
    standard = (values - mean) / std
    rows = [np.sqrt(weights)]
    for _ in range(2 * size - 1):
        row = standard * rows[-1]
        basis = np.array(rows)
        for _ in range(2):
            row = row - (basis @ row) @ basis
        rows.append(row / np.linalg.norm(row))
    # Each column holds the root of its probability, which favours the likely values.
    shares = optimize.nnls(np.array(rows), np.eye(len(rows))[0], maxiter=100 * len(rows) + 1000)[0]
    return scores[shares > 0], (shares * rows[0])[shares > 0]
