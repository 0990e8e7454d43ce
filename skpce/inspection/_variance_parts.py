"""The parts of a response's variance that belong to groups of its inputs."""

from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.inspection._sampling import spread_normal
from skpce.inspection._subject import Subject
from skpce.surrogates import ExpansionRegressor

# Each block of a Sobol' sequence is balanced by itself, so their scatter bounds the error.
_N_BLOCKS = 16
# A sample says little of a variance if one point makes this share of it, beyond the second number
# of points' worth. Points yet to be drawn would then make more.
_ONE_POINT_SHARE = 0.04
_USUAL_POINTS = 50


class VarianceParts(NamedTuple):
    """Each has a first axis for the outputs, and then one or two for the groups.

    `errors` are the standard errors of the `first` and the `total` shares, times the variance.
    `is_erratic` tells where a few points make most of that.
    """

    mean: Array
    variance: Array
    first: Array
    total: Array
    second: Array
    errors: Array
    is_erratic: Array


def exact_parts(expansion: ExpansionRegressor, groups: list[Array]) -> VarianceParts:
    """Return them from the coefficients of orthonormal terms."""
    coef = np.atleast_2d(expansion.term_coef_)
    used = expansion.multi_indices_[1:] > 0
    squares = coef[:, 1:] ** 2
    counts = np.column_stack([used[:, at].sum(axis=1) for at in groups])
    present = counts > 0
    sizes = used.sum(axis=1)
    first = squares @ (counts == sizes[:, None])
    total = squares @ present
    second = np.zeros((len(coef), len(groups), len(groups)))
    for place, own in enumerate(counts.T):
        rows = np.flatnonzero((own > 0) & (own < sizes))
        second[:, place] = squares[:, rows] @ (counts[rows] == (sizes - own)[rows, None])
    errors = np.zeros((2, *first.shape))
    is_erratic = np.zeros(len(coef), dtype=bool)
    return VarianceParts(coef[:, 0], squares.sum(axis=1), first, total, second, errors, is_erratic)


def sampled_parts(
    subject: Subject, groups: list[Array], size: int, rng: np.random.Generator
) -> VarianceParts:
    """Return them by swapping each group's columns between two samples, A and B."""
    halves = np.hsplit(spread_normal(size, 2 * subject.n_random, rng), 2)
    weights = np.full(size, 1 / size)
    if subject.steps:
        halves, tilts = map(list, zip(*map(subject.steps.tilted, halves), strict=True))
        weights = tilts[0] * tilts[1] / (tilts[0] @ tilts[1])
    A, B = (subject.from_standard(half) for half in halves)

    def predict(X: Array) -> Array:
        return subject.predict(X).reshape(size, -1).T

    def changes(base: Array, other: Array, values: Array) -> Array:
        """Return what swapping each group does, with shape (n_outputs, n_groups, size)."""
        result = np.zeros((len(values), len(groups), size))
        for place, columns in enumerate(groups):
            if (base[:, columns] != other[:, columns]).any():
                swapped = base.copy()
                swapped[:, columns] = other[:, columns]
                result[:, place] = predict(swapped) - values
        return result

    def by_block(terms: Array) -> Array:
        return (terms * weights).reshape(*terms.shape[:-1], _N_BLOCKS, -1).sum(axis=-1)

    at_a = predict(A)
    at_b = predict(B)
    from_a = changes(A, B, at_a)
    from_b = changes(B, A, at_b)
    mean = (at_a + at_b) @ weights / 2
    squares = ((at_a - mean[:, None]) ** 2 + (at_b - mean[:, None]) ** 2) / 2
    # Products of differences alone: an input that does nothing gets exactly 0.
    total = by_block((from_a**2 + from_b**2) / 4)
    first = by_block((from_a - from_b) * (at_b - at_a)[:, None] / 2) - total
    second = from_a * weights @ from_b.transpose(0, 2, 1)

    blocks = np.array([first, total])
    variances = by_block(squares)
    parts = blocks.sum(axis=-1)
    variance = variances.sum(axis=-1)
    shares = variances / (variance[:, None] + 1e-300)
    errors = np.sqrt(_N_BLOCKS) * (blocks - parts[..., None] * shares[:, None]).std(axis=-1, ddof=1)
    is_erratic = (squares * weights).max(axis=1) > (
        _ONE_POINT_SHARE + _USUAL_POINTS / size
    ) * variance
    # Any share from 0 to 1 is then possible, and two standard errors are to reach them all.
    reach = np.maximum(np.abs(parts), np.abs(parts - variance[:, None])) / 2
    errors = np.where(is_erratic[:, None] & (parts[1] > 0), np.maximum(errors, reach), errors)
    second = (second + second.transpose(0, 2, 1)) / 2
    return VarianceParts(mean, variance, parts[0], parts[1], second, errors, is_erratic)
