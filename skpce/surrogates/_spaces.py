"""Coordinates together with the polynomial families that are orthonormal in them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.basis import (
    MAX_DEGREE,
    discrete_recurrence,
    hermite_recurrence,
    jacobi_recurrence,
    laguerre_recurrence,
)
from skpce.distributions import (
    Coordinates,
    JointDistribution,
    Steps,
    column_moments,
    discretised,
    parameters_of,
    standard_coordinates,
)
from skpce.gp import Targets
from skpce.surrogates._columns import compressed_coordinates

_CLASSICAL: dict[type, Any] = {
    type(stats.uniform): jacobi_recurrence,
    type(stats.beta): jacobi_recurrence,
    type(stats.expon): laguerre_recurrence,
    type(stats.gamma): laguerre_recurrence,
}
# Other laws are integrated numerically, towards a finite bound as far as this score.
_BOUNDED_REACH = 7
# Doubling a large score takes an exponential tail four times as far out, and a heavy one farther.
_HEAVY_GROWTH = 4.5


@dataclass(frozen=True)
class Space:
    """Where a chaos lives.

    Attributes
    ----------
    coordinates : Coordinates
        Coordinates of mean 0 and variance 1.
    recurrence : ndarray of shape (2, n_degrees, n_coordinates) or None
        Their families; None is Hermite's.
    highest : ndarray of shape (n_coordinates,) or int
        The highest degree that each family has.
    """

    coordinates: Coordinates
    recurrence: Array | None = None
    highest: Array | int = MAX_DEGREE

    @property
    def is_empirical(self) -> bool:
        """Whether the families are those of the columns' own values."""
        return self.recurrence is not None and self.coordinates.joint is None


@dataclass(frozen=True)
class _Family:
    """The polynomials of one law, in (x - mean) / std."""

    mean: float
    std: float
    recurrence: Array
    highest: int
    heavy_tailed: bool = False


def own_spaces(
    joint: JointDistribution | None, X: Array, weights: Array, degree: int, least_degree: int
) -> list[Space]:
    """Return the space of each input's own polynomials, up to `degree`, or of the columns' data.

    An input that is correlated, or whose polynomials do not reach `least_degree`, gets Hermite's
    in its standard-normal coordinate. The polynomials of a heavy-tailed law need not converge to a
    response, so a second space follows in which such inputs get Hermite's too.
    """
    standard = standard_coordinates(joint, X, weights)
    degree = max(degree, 1)
    if not len(standard.columns):
        return [Space(standard)]
    if joint is None:
        return [_empirical_space(standard, X, weights, degree)]

    families = _families_of_atoms(joint, degree)
    assert standard.joint is not None
    is_alone = standard.joint.dependence.are_alone
    for place, _ in standard.scored:
        if is_alone[place]:
            family = _family_of(joint.marginals[standard.columns[place]], degree)
            if family is not None and family.highest >= max(least_degree, 1):
                families[place] = family
    light = {place: family for place, family in families.items() if not family.heavy_tailed}
    choices = [families, light] if len(light) < len(families) else [families]
    return [_space_of(standard, choice, degree) for choice in choices]


def hermite_space(joint: JointDistribution | None, targets: Targets) -> Space:
    """Return the space of Hermite's polynomials; an input with point masses has its own."""
    standard = standard_coordinates(joint, targets.points, targets.weights)
    return _space_of(standard, _families_of_atoms(joint, MAX_DEGREE) if joint else {}, MAX_DEGREE)


def table_spaces(targets: Targets, degree: int) -> list[Space]:
    """Return the space of the columns' data, and that of their compressed values if any are."""
    X = targets.points
    weights = targets.weights
    compressed = compressed_coordinates(targets)
    spaces = own_spaces(None, X, weights, degree, 1)
    return (
        spaces
        if compressed is None
        else [*spaces, _empirical_space(compressed, X, weights, degree)]
    )


def _empirical_space(coordinates: Coordinates, X: Array, weights: Array, degree: int) -> Space:
    """Return the space of the polynomials that are orthonormal on each coordinate's own values."""
    families = (discrete_recurrence(column, weights, degree) for column in coordinates(X).T)
    recurrences, highest = zip(*families, strict=True)
    return Space(coordinates, np.stack(recurrences, axis=-1), np.array(highest))


def _space_of(standard: Coordinates, families: dict[int, _Family], degree: int) -> Space:
    if not families:
        return Space(standard)
    highest = np.full(len(standard.columns), degree)
    recurrence = np.repeat(hermite_recurrence(degree)[..., None], len(highest), axis=-1)
    for place, family in families.items():
        recurrence[..., place] = family.recurrence
        highest[place] = family.highest
    scales = {place: (family.mean, family.std) for place, family in families.items()}
    return Space(standard.with_scales(scales), recurrence, highest)


def _families_of_atoms(joint: JointDistribution, degree: int) -> dict[int, _Family]:
    """Return the families of the inputs with point masses, whose scores no polynomial suits."""
    steps = Steps(joint)
    families = {place: _numerical_family(steps.laws[place], degree) for place in steps.with_atoms}
    return {
        place: replace(family, highest=max(family.highest, 1), heavy_tailed=False)
        for place, family in families.items()
        if family
    }


def _family_of(law: Any, degree: int) -> _Family | None:
    if type(getattr(law, "dist", None)) not in _CLASSICAL:
        return _numerical_family(law, degree)
    shapes, loc, scale = parameters_of(law)
    a, b = _CLASSICAL[type(law.dist)](degree, **shapes)
    return _Family(loc + scale * a[0], scale * b[1], np.array([a - a[0], b]) / b[1], degree)


def _numerical_family(law: Any, degree: int) -> _Family | None:
    """Return None for a law whose tails are too heavy to have a variance."""
    unbounded = np.isinf(law.support())
    scores, nodes, weights = discretised(law, _BOUNDED_REACH)
    if not np.isfinite(nodes).all():
        return None
    (mean,), (std,) = column_moments(nodes[:, None], weights)
    if not std:
        return None
    outermost = np.array([0, len(nodes) - 1])[unbounded]
    recurrence, highest = discrete_recurrence((nodes - mean) / std, weights, degree, outermost)
    median = np.interp(0, scores, nodes)
    halfway = np.interp(scores[outermost] / 2, scores, nodes)
    grows = np.abs(nodes[outermost] - median) > _HEAVY_GROWTH * np.abs(halfway - median)
    # A narrow lognormal shows its tail only farther out.
    heavy = bool(grows.any()) or isinstance(getattr(law, "dist", None), type(stats.lognorm))
    return _Family(mean, std, recurrence, highest, heavy)
