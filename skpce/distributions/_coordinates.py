"""The map from physical columns to the coordinates in which a surrogate works."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from skpce._typing import Array
from skpce.distributions._columns import column_moments
from skpce.distributions._joint import JointDistribution
from skpce.distributions._laws import support_of
from skpce.distributions._scores import EDGE_SCORE, is_normal, parameters_of, score_slope, to_score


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
    """

    columns: Array
    center: Array
    scale: Array
    joint: JointDistribution | None = None
    scored: tuple[tuple[int, float], ...] = ()
    bounds: Array | None = None
    compressed: tuple[tuple[int, float, float], ...] = ()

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
        for place, anchor, knee in self.compressed:
            values[place] = np.arcsinh((values[place] - anchor) / knee)
        values -= self.center[:, None]
        values /= self.scale[:, None]
        if self.joint is None:
            return values.T
        for place, edge in self.scored:
            z = to_score(self.joint.marginals[self.columns[place]], values[place])
            values[place] = np.where(np.abs(z) == EDGE_SCORE, np.copysign(edge, z), z)
        return self.joint._decorrelate(values.T)

    @property
    def is_affine(self) -> bool:
        """Whether the map is linear about `center`, and refuses no row."""
        return not self.scored and not self.compressed and self.bounds is None

    def pull(self, gradient: Array, X: Array) -> Array:
        """Turn gradients of shape (n_rows, n_outputs, n_coordinates) into those in every column."""
        slopes, scored = np.tile(1 / self.scale, (len(X), 1)), dict(self.scored)
        for place, anchor, knee in self.compressed:
            slopes[:, place] /= np.hypot(X[:, self.columns[place]] - anchor, knee)
        if self.joint is not None:
            for place, column in enumerate(self.columns):
                law, x = self.joint.marginals[column], X[:, column]
                if place in scored or is_normal(law):
                    slopes[:, place] = score_slope(law, x, to_score(law, x))
            gradient = self.joint._decorrelate(gradient)
        physical = np.zeros((*gradient.shape[:2], X.shape[1]))
        physical[:, :, self.columns] = gradient * slopes[:, None]
        return physical

    def with_scales(self, scales: dict[int, tuple[float, float]]) -> "Coordinates":
        """Return the map with some scores replaced by the column, less a center, over a scale."""
        center, scale = self.center.copy(), self.scale.copy()
        for place, moments in scales.items():
            center[place], scale[place] = moments
        scored = tuple(pair for pair in self.scored if pair[0] not in scales)
        return replace(self, center=center, scale=scale, scored=scored)


def standard_coordinates(joint: JointDistribution | None, X: Array, weights: Array) -> Coordinates:
    """Return the standard-normal coordinates of `joint`, or else standardise the columns of X."""
    if joint is None:
        center, scale = column_moments(X, weights)
        columns = np.flatnonzero(scale)
        return Coordinates(columns, center[columns], scale[columns])
    # The edge of a support is infinitely far out, where polynomials are wild. The response levels
    # off there, so such a value is read as the farthest one inside.
    edge_scores = np.full(joint.n_random, -special.ndtri(0.25 / len(X)))
    for place, column in enumerate(joint.random_columns):
        sizes = np.abs(to_score(joint.marginals[column], X[:, column]))
        edge_scores[place] = sizes.max(where=sizes != EDGE_SCORE, initial=edge_scores[place])
    return score_coordinates(joint, edge_scores)


def score_coordinates(joint: JointDistribution, edge_scores: Array) -> Coordinates:
    """Return the standard-normal coordinates that give these scores to the supports' edges."""
    laws = [joint.marginals[column] for column in joint.random_columns]
    bounds = support_of(joint.marginals)
    scores = Coordinates(
        joint.random_columns,
        np.zeros(len(laws)),
        np.ones(len(laws)),
        joint,
        tuple(enumerate(edge_scores.tolist())),
        bounds if np.isfinite(bounds).any() else None,
    )
    return scores.with_scales(
        {place: parameters_of(law)[1:] for place, law in enumerate(laws) if is_normal(law)}
    )
