"""The parts of a response's variance that belong to groups of its inputs."""

from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.inspection._input_law import InputLaw
from skpce.inspection._sampling import N_BLOCKS, Responses, spread_normal
from skpce.inspection._shares import ROUND_OFF
from skpce.inspection._statistics import Measured
from skpce.surrogates import ExpansionRegressor

# A sample says little of a variance if one point makes this share of it, beyond the second number
# of points' worth. Points yet to be drawn would then make more.
_ONE_POINT_SHARE = 0.04
_USUAL_POINTS = 50
# A rough sample takes about so many predictions, and a fair one so many times as many.
_ROUGH_POINTS = 6000
FAIR_OVER_ROUGH = 8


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

    @classmethod
    def joined(cls, blocks: list["VarianceParts"]) -> "VarianceParts":
        """Return those of all the outputs of some blocks."""
        axes = [int(name == "errors") for name in cls._fields]
        return cls(*map(np.concatenate, zip(*blocks, strict=True), axes))

    @property
    def is_constant(self) -> Array:
        """Whether each output's standard deviation is mere round-off."""
        return np.sqrt(self.variance) <= ROUND_OFF * np.abs(self.mean)

    @property
    def shares(self) -> Measured:
        """The first-order shares and then the total ones, side by side; 0 for a constant."""
        variance = np.where(self.is_constant, np.inf, self.variance)[:, None]
        return Measured(
            np.hstack([self.first, self.total]) / variance, np.hstack([*self.errors]) / variance
        )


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
    inputs: InputLaw, responses: Responses, groups: list[Array], size: int, rng: np.random.Generator
) -> VarianceParts:
    """Return those of some responses, by swapping each group's columns between samples A and B."""
    halves = np.hsplit(spread_normal(size, 2 * inputs.n_random, rng), 2)
    weights = np.full(size, 1 / size)
    if inputs.steps:
        halves, tilts = map(list, zip(*map(inputs.steps.tilted, halves), strict=True))
        weights = tilts[0] * tilts[1] / (tilts[0] @ tilts[1])
    A, B = (inputs.from_standard(half) for half in halves)

    def predict(X: Array) -> Array:
        return responses(X, rng.standard_normal(size)).T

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
        return (terms * weights).reshape(*terms.shape[:-1], N_BLOCKS, -1).sum(axis=-1)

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
    errors = np.sqrt(N_BLOCKS) * (blocks - parts[..., None] * shares[:, None]).std(axis=-1, ddof=1)
    is_erratic = (squares * weights).max(axis=1) > (
        _ONE_POINT_SHARE + _USUAL_POINTS / size
    ) * variance
    # Any share from 0 to 1 is then possible, and two standard errors are to reach them all.
    reach = np.maximum(np.abs(parts), np.abs(parts - variance[:, None])) / 2
    errors = np.where(is_erratic[:, None] & (parts[1] > 0), np.maximum(errors, reach), errors)
    second = (second + second.transpose(0, 2, 1)) / 2
    return VarianceParts(mean, variance, parts[0], parts[1], second, errors, is_erratic)


def rough_size(n_groups: int) -> int:
    """Return a size of sample that is quick, and tells how like responses differ in their parts."""
    return int(np.clip(2 ** round(np.log2(_ROUGH_POINTS / (2 * n_groups + 2))), 64, 1024))
