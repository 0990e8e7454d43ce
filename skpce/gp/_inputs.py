"""The map from standard-normal points to the inputs of a process, without going through X.

A study predicts at thousands of points after every run. SciPy's quantile functions would then cost
more than the process itself, so they are tabulated.
"""

from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from skpce._utils import Array
from skpce.distributions import (
    Coordinates,
    JointDistribution,
    Steps,
    basic_laws,
    by_column,
    from_score,
    is_normal,
    prior_of,
)

_SCORES = np.linspace(-16, 16, 1601)
# In standard deviations. So wide a difference gives a slope to an input with steps, too.
_HALF_STEP = 0.25


class InputMap:
    """The law of the inputs, prepared for any `Coordinates` that a process may choose."""

    def __init__(self, joint: JointDistribution) -> None:
        self.joint = joint
        self.steps = Steps(joint)

    def __call__(self, coordinates: Coordinates, U: Array) -> Array:
        """Return standard-normal points in these coordinates."""
        if self._is_identity(coordinates):
            return self.joint.dependence.in_prior(U)
        values = self._by_variable(coordinates, self.joint.dependence.to_scores(U))
        return coordinates.joint.dependence.to_standard(values) if coordinates.joint else values

    def pull(self, coordinates: Coordinates, U: Array, gradients: Array) -> Array:
        """Turn gradients by these coordinates, at the points U, into gradients by U."""
        if self._is_identity(coordinates) and prior_of(self.joint) is self.joint:
            return gradients
        if coordinates.joint:
            points = self.joint.dependence.in_prior(U)
            gradients = coordinates.joint.dependence.gradients_in_scores(gradients, points)
        scores = self.joint.dependence.to_scores(U)
        above = self._by_variable(coordinates, scores + _HALF_STEP)
        below = self._by_variable(coordinates, scores - _HALF_STEP)
        by_scores = gradients * (above - below) / (2 * _HALF_STEP)
        return self.joint.dependence.gradients_in_standard(by_scores, U)

    def _is_identity(self, coordinates: Coordinates) -> bool:
        return coordinates.joint is not None and not (self.steps or self._unscored(coordinates))

    def _unscored(self, coordinates: Coordinates) -> list[int]:
        """Return the smooth variables that are read in physical values, unlike their scores."""
        return sorted(self._not_normal.difference(dict(coordinates.scored), self.steps.laws))

    @cached_property
    def _not_normal(self) -> set[int]:
        return {place for place, law in enumerate(basic_laws(self.joint)) if not is_normal(law)}

    def _by_variable(self, coordinates: Coordinates, scores: Array) -> Array:
        """Return each variable as the coordinates read it: as its score, or in its own scale."""
        if coordinates.joint is None:
            values = (self._physical(scores) - coordinates.center) / coordinates.scale
        else:
            values = scores.copy()
            if places := self._unscored(coordinates):
                scaled = (self._physical(scores) - coordinates.center) / coordinates.scale
                values[:, places] = scaled[:, places]
        # No table could follow the quantiles of a law with steps.
        for place, law in self.steps.laws.items():
            values[:, place] = from_score(law, scores[:, place]) - coordinates.center[place]
            values[:, place] /= coordinates.scale[place]
        return values

    def _physical(self, scores: Array) -> Array:
        scores = np.clip(scores, _SCORES[0], _SCORES[-2])
        pieces = ((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).astype(int)
        offset = scores - _SCORES.take(pieces)
        places = pieces * scores.shape[1] + np.arange(scores.shape[1])
        values = self._cubics[0].take(places)
        for coefficients in self._cubics[1:]:
            values *= offset
            values += coefficients.take(places)
        return values

    @cached_property
    def _cubics(self) -> Array:
        """The coefficients of the quantile functions, of shape (4, n_pieces, n_variables)."""
        laws = basic_laws(self.joint)
        values = by_column(from_score, laws, np.tile(_SCORES[:, None], len(laws)))
        return np.ascontiguousarray(PchipInterpolator(_SCORES, values).c)
