"""The map from physical columns to the coordinates in which a surrogate works."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions._basic_variables import basic_laws, basic_scores
from skpce.distributions._columns import column_moments
from skpce.distributions._joint import JointDistribution
from skpce.distributions._karhunen_loeve import Expansion
from skpce.distributions._laws import support_of
from skpce.distributions._scores import (
    EDGE_SCORE,
    from_score,
    is_lognormal,
    is_normal,
    parameters_of,
    score_slope,
    to_score,
)
from skpce.distributions._steps import Steps

# The scores to which a law with steps is scaled, as far out as the runs of a study usually go.
_USUAL_SCORES = np.array([-4.5, -3, -2, -1, 1, 2, 3, 4.5])


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each varying column, shifted and scaled or else as its normal score, and then decorrelated.

    Attributes
    ----------
    columns : ndarray of shape (n_coordinates,)
        The columns that vary.
    center, scale : ndarray of shape (n_coordinates,)
        Their shift and scale; 0 and 1 for those that are scored.
    joint : JointDistribution or None
        The law that gives the scores and the correlation. None only shifts and scales.
    scored : tuple of (int, float)
        The coordinates that are scores, each with the score to give the edge of its support.
    bounds : ndarray of shape (2, n_features) or None
        The supports, outside which a row is refused.
    compressed : tuple of (int, float, float)
        The coordinates whose column x is first replaced by asinh((x - anchor) / knee), each with
        its anchor and its knee. Only columns without a law are.
    expansions : tuple of Expansion
        Their terms stand in for their first columns.
    """

    columns: Array
    center: Array
    scale: Array
    joint: JointDistribution | None = None
    scored: tuple[tuple[int, float], ...] = ()
    bounds: Array | None = None
    compressed: tuple[tuple[int, float, float], ...] = ()
    expansions: tuple[Expansion, ...] = ()

    def __call__(self, X: Array) -> Array:
        """Return the coordinates of physical rows."""
        # NumPy is far quicker along long rows, and the basis reads the result this way round too.
        values = X.T.copy()
        if self.joint is not None and self.bounds is not None:
            lower, upper = self.bounds
            if (values.min(axis=1) < lower).any() or (values.max(axis=1) > upper).any():
                self.joint._scores(X)  # It names the row, unless that was only rounded.
        if len(self.columns) < len(values):
            values = values[self.columns]
        for expansion in self.expansions:
            values[expansion.places] = expansion.terms(X).T
        for place, anchor, knee in self.compressed:
            values[place] = np.arcsinh((values[place] - anchor) / knee)
        values -= self.center[:, None]
        values /= self.scale[:, None]
        if self.joint is None:
            return values.T
        for place, edge in self.scored:
            z = to_score(self.joint.marginals[self.columns[place]], values[place])
            values[place] = np.where(np.abs(z) == EDGE_SCORE, np.copysign(edge, z), z)
        return self.joint.dependence.to_standard(values.T)

    @property
    def is_affine(self) -> bool:
        """Whether the map is linear about `center`, and refuses no row."""
        return not (self.scored or self.compressed or self.expansions) and self.bounds is None

    def pull(self, gradient: Array, X: Array) -> Array:
        """Turn gradients of shape (n_rows, n_outputs, n_coordinates) into those in every column."""
        slopes = np.tile(1 / self.scale, (len(X), 1))
        for place, anchor, knee in self.compressed:
            slopes[:, place] /= np.hypot(X[:, self.columns[place]] - anchor, knee)
        if self.joint is not None:
            for place, _ in self.scored:
                law = self.joint.marginals[self.columns[place]]
                x = X[:, self.columns[place]]
                slopes[:, place] = score_slope(law, x, to_score(law, x))
            gradient = self.joint.dependence.gradients_in_scores(gradient, self(X))
        physical = np.zeros((*gradient.shape[:2], X.shape[1]))
        gradient = gradient * slopes[:, None]
        physical[:, :, self.columns] = gradient
        for expansion in self.expansions:
            physical[:, :, expansion.columns] = expansion.pull(gradient[:, :, expansion.places], X)
        return physical

    def with_scales(self, scales: dict[int, tuple[float, float]]) -> "Coordinates":
        """Return the map with some scores replaced by the column, less a center, over a scale."""
        center = self.center.copy()
        scale = self.scale.copy()
        for place, moments in scales.items():
            center[place], scale[place] = moments
        scored = tuple(pair for pair in self.scored if pair[0] not in scales)
        return replace(self, center=center, scale=scale, scored=scored)


def standard_coordinates(joint: JointDistribution | None, X: Array, weights: Array) -> Coordinates:
    """Return the standard-normal coordinates of `joint`, or else standardise the columns of X.

    An input with point masses keeps its own scale, since the response has steps in its score.
    """
    if joint is None:
        center, scale = column_moments(X, weights)
        columns = np.flatnonzero(scale)
        return Coordinates(columns, center[columns], scale[columns])
    # The edge of a support is infinitely far out, where polynomials are wild. The response levels
    # off there, so such a value is read as the farthest one inside.
    sizes = np.abs(basic_scores(joint, X))
    least = -special.ndtri(0.25 / len(X))
    edge_scores = sizes.max(axis=0, where=sizes != EDGE_SCORE, initial=least)
    steps = Steps(joint)
    # Mixing physical values with scores would give coordinates that are not even bounded alike.
    scores = _score_coordinates(
        joint._uncorrelated() if steps.are_correlated else joint, edge_scores
    )
    return scores.with_scales(
        {place: _stepped_scale(steps.laws[place]) for place in steps.with_atoms}
    )


def smooth_coordinates(joint: JointDistribution, X: Array, weights: Array) -> list[Coordinates]:
    """Return coordinates in which a smooth model has no steps: scores, and physical values.

    The second is left out where it is the same as the first.
    """
    laws = basic_laws(joint)
    stepped = Steps(joint).laws
    scales = {place: _stepped_scale(law) for place, law in stepped.items()}
    standard = standard_coordinates(joint, X, weights).with_scales(scales)
    if joint.dependence.is_independent and not standard.scored:
        return [standard]
    low, center, high = np.transpose([law.ppf([0.16, 0.5, 0.84]) for law in laws])
    physical = Coordinates(standard.columns, center, (high - low) / 2, expansions=joint._expansions)
    return [standard, physical.with_scales(scales)]


def with_factors_in_logs(joint: JointDistribution, choices: list[Coordinates]) -> list[Coordinates]:
    """Add to `smooth_coordinates` a mixture of the two, if that is a third choice.

    Lognormal inputs tend to multiply, and keep their scores. Others, such as loads, tend to add.
    """
    laws = basic_laws(joint)
    standard, *others = choices
    adding = [place for place, _ in standard.scored if not is_lognormal(laws[place])]
    is_plain = joint.dependence.is_independent and not joint._expansions
    if not is_plain or not 0 < len(adding) < len(standard.scored):
        return choices
    scales = {place: (others[0].center[place], others[0].scale[place]) for place in adding}
    return [*choices, standard.with_scales(scales)]


def _stepped_scale(law: Any) -> tuple[float, float]:
    """Return the median, and the least scale in which no usual value is larger than its score.

    The standard deviation of a rare load would put the load itself a hundred units out.
    """
    median = law.median()
    first_step = law._edges[np.abs(law._edges).argmin()]
    scores = np.append(_USUAL_SCORES, first_step + np.copysign(0.5, first_step))
    return float(median), float(np.abs((from_score(law, scores) - median) / scores).max())


def _score_coordinates(joint: JointDistribution, edge_scores: Array) -> Coordinates:
    """Return the standard-normal coordinates that give these scores to the supports' edges."""
    laws = basic_laws(joint)
    bounds = support_of(joint.marginals)
    scores = Coordinates(
        joint.random_columns,
        np.zeros(len(laws)),
        np.ones(len(laws)),
        joint,
        tuple(enumerate(edge_scores.tolist())),
        bounds if np.isfinite(bounds).any() else None,
        expansions=joint._expansions,
    )
    return scores.with_scales(
        {place: parameters_of(law)[1:] for place, law in enumerate(laws) if is_normal(law)}
    )
