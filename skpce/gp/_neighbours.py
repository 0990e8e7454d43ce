"""Gradients as observations: each slope is a made-up run, a short step from the real one.

Such a *neighbour* has the value that the gradient predicts. It shares the noise of its run, and so
says nothing but the slope. Whatever serves runs then serves gradients too: any coordinates, any
kernel, and any transform of the output.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from skpce._utils import Array
from skpce.distributions import JointDistribution, moved_by

# In standard deviations. A longer step would take a curvature for a slope, and a shorter one would
# lose the slope in round-off.
NEIGHBOUR_STEP = 0.02
# The gradients of so many runs decide which directions matter.
_MOST_FOR_SPAN = 40
# Below this share of a usual one, a gradient counts for less among those.
_VANISHING = 0.01


class Neighbours(NamedTuple):
    """Made-up runs, the most telling first: their points `X`, outputs `Y`, and `owners`' rows."""

    X: Array
    Y: Array
    owners: Array

    def at(self, rows: Array | slice) -> "Neighbours":
        """Return some of them."""
        return Neighbours(self.X[rows], self.Y[rows], self.owners[rows])


class Span(NamedTuple):
    """The principal `directions` of some slopes, as columns, and the falling `shares` of each."""

    shares: Array
    directions: Array

    @classmethod
    def of(cls, slopes: Array) -> "Span":
        """Return that of rows, which count alike however steep they are."""
        sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
        # A gradient that all but vanishes points wherever round-off has sent it.
        units = slopes / (np.maximum(sizes, _VANISHING * np.quantile(sizes, 0.8)) + 1e-300)
        spreads, directions = (part[..., ::-1] for part in np.linalg.eigh(units.T @ units))
        # LAPACK may give either sign.
        largest = np.take_along_axis(directions, np.abs(directions).argmax(axis=0)[None], axis=0)
        return cls(spreads.clip(0) / (spreads.sum() or 1.0), directions * np.sign(largest))


@dataclass(frozen=True, eq=False)
class Tangents:
    """Runs with their gradients.

    Attributes
    ----------
    X, Y : ndarray
        Their physical points, and their outputs as columns.
    gradients : ndarray of shape (n_runs, n_outputs, n_columns)
        With NaN where one is unknown.
    rows : ndarray
        Their rows in the whole table of runs.
    move : callable
        Gets physical points, and steps of shape (n_points, n_steps, n_inputs) in standard
        deviations. It returns the physical points that those lead to.
    n_inputs : int
        The number of independent ways in which a point can move.
    """

    X: Array
    Y: Array
    gradients: Array
    rows: Array
    move: Callable[[Array, Array], Array]
    n_inputs: int

    @classmethod
    def of(
        cls, X: Array, Y: Array, gradients: Array, order: Array, joint: JointDistribution | None
    ) -> "Tangents | None":
        """Return those of the rows in `order` that have a gradient; None if there are none.

        Without a law of the inputs, each column has the standard deviation of its values.
        """
        is_unknown = np.asarray(np.isnan(gradients[order]).any(axis=1))
        order = order[~is_unknown.all(axis=1)]
        if not len(order):
            return None
        parts = X[order], Y[order], gradients[order], order
        if joint is not None:
            return cls(*parts, partial(moved_by, joint), joint.n_random)
        spreads = np.diag(X.std(axis=0))[np.ptp(X, axis=0) > 0]
        if not len(spreads):
            return None
        return cls(*parts, lambda points, steps: points[:, None] + steps @ spreads, len(spreads))

    @property
    def are_whole(self) -> bool:
        """Whether the gradients speak for every way in which a point can move."""
        varying = np.ptp(self.X, axis=0) > 0
        is_moved = (self._along_axes[0] != 0).any(axis=(0, 2))
        return bool(np.all(is_moved) and not np.isnan(self.gradients[:, :, varying]).any())

    def neighbours(self, at_most: int) -> Neighbours | None:
        """Return so many, or None if no input that has a derivative can move.

        Their steps go along the directions in which the outputs change most. The earlier a run is,
        the more of those it gets, and the first gets all.
        """
        slopes = self._along_axes[1].swapaxes(1, 2).reshape(-1, self.n_inputs)
        ranks = np.outer(np.arange(len(self.X)), np.arange(1, self.n_inputs + 1))
        runs, ways = np.divmod(np.argsort(ranks, axis=None, kind="stable"), self.n_inputs)
        # Steps go both ways in turn, so that the errors which a curvature causes cancel.
        steps = (-1.0) ** runs[:at_most, None] * Span.of(slopes).directions.T[ways[:at_most]]
        runs = runs[:at_most]
        moves, rises = (part[:, 0] for part in self._changes(runs, steps[:, None]))
        found = Neighbours(self.X[runs] + moves, self.Y[runs] + rises, self.rows[runs])
        return found.at(np.flatnonzero(moves.any(axis=1))) if moves.any() else None

    def span_in(self, coordinates: Callable[[Array], Array]) -> Span:
        """Return that of the gradients by some coordinates."""
        moves, rises = self._along_axes
        X = self.X[: len(moves)]
        ends = coordinates((X[:, None] + moves).reshape(-1, X.shape[1]))
        steps = ends.reshape(len(X), self.n_inputs, -1) - coordinates(X)[:, None]
        slopes = [
            linalg.lstsq(own, rise, cond=1e-8, lapack_driver="gelsy")[0].T
            for own, rise in zip(steps, rises, strict=True)
        ]
        return Span.of(np.vstack(slopes))

    @cached_property
    def _along_axes(self) -> tuple[Array, Array]:
        """The `_changes` of the first few runs, for a step in each input."""
        runs = np.arange(min(len(self.X), _MOST_FOR_SPAN))
        shape = len(runs), self.n_inputs, self.n_inputs
        return self._changes(runs, np.broadcast_to(np.eye(self.n_inputs), shape))

    def _changes(self, runs: Array, directions: Array) -> tuple[Array, Array]:
        """Return how X and Y change from each of these runs, along each of its directions."""
        gradients = self.gradients[runs]
        moves = self.move(self.X[runs], NEIGHBOUR_STEP * directions) - self.X[runs, None]
        # Where one output's derivative is unknown, that input stays, so all outputs share a step.
        moves *= ~np.isnan(gradients).any(axis=1, keepdims=True)
        return moves, moves @ np.nan_to_num(gradients).swapaxes(1, 2)


def left_out_together(whiten: Array, values: Array, owners: Array) -> tuple[Array, Array]:
    """Return each row's error when all the rows of its run are left out, and its deviation.

    `whiten` is the inverse Cholesky factor of the rows' covariance.
    """
    whitened = whiten @ values
    errors = np.empty_like(values)
    deviations = np.empty(len(values))
    for owner in np.unique(owners):
        rows = np.flatnonzero(owners == owner)
        # The errors are what best explains the whitened values, through these rows' columns alone.
        basis, triangle = np.linalg.qr(whiten[:, rows])
        root = np.linalg.inv(triangle)
        errors[rows] = root @ (basis.T @ whitened)
        deviations[rows] = np.linalg.norm(root, axis=1)
    return errors, deviations
