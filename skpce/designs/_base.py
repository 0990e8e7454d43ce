"""The protocol of the designs that need no model."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skpce._utils import Array, check_size
from skpce.designs._rules import check_integrable
from skpce.distributions import JointDistribution, as_joint
from skpce.evaluation import Ledger, any_outputs

MAX_POINTS = 1_000_000
MAX_VALUES = 100_000_000


class GridDesign(BaseEstimator, ABC):
    """A fixed set of points in standard-normal space. A subclass fills in `_grid`."""

    @abstractmethod
    def _grid(self, joint: JointDistribution, weighted: bool) -> tuple[Array, Array]:
        """Return standard-normal points, and weights that matter only if `weighted`."""

    def sample(self, distribution: Any) -> Array:
        """Return the design's points.

        Parameters
        ----------
        distribution : JointDistribution, list or dict
            The law of the inputs.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs)
            Distinct points in physical units.
        """
        return self._physical(as_joint(distribution), weighted=False)[0]

    def quadrature(self, distribution: Any) -> tuple[Array, Array]:
        """Return points and weights such that ``weights @ f(X)`` estimates the mean of f.

        Parameters
        ----------
        distribution : JointDistribution, list or dict
            The law of the inputs.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs)
            The points of `sample`.
        weights : ndarray of shape (n_points,)
            They sum to 1. Those of a sparse grid can be negative.
        """
        check_integrable(joint := as_joint(distribution))
        return self._physical(joint, weighted=True)

    def run(self, limit_state: Any, distribution: Any) -> tuple[Array, Array]:
        """Run a model at the design's points.

        Parameters
        ----------
        limit_state : callable, fitted regressor or LimitState
            The model.
        distribution : JointDistribution, list or dict
            The law of the inputs.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs)
            Distinct points in physical units, without those where the model gave no value.
        y : ndarray of shape (n_points,) or (n_points, n_outputs)
            The model's values.
        """
        joint = as_joint(distribution)
        X = self.sample(joint)
        with Ledger(
            limit_state, X.shape[1], joint.given_names, None, any_outputs, fitting=True, law=joint
        ) as ledger:
            ledger.run(X)
        return ledger.X, ledger.y

    def _physical(self, joint: JointDistribution, weighted: bool) -> tuple[Array, Array]:
        U, weights = self._grid(joint, weighted)
        check_grid_size("The design", len(U), len(joint.names), "Give the field fewer points.")
        # Nodes at one point mass, or far out in a bounded input, have the same physical value.
        X = joint.from_standard(U)
        _, first, group = np.unique(X, axis=0, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return X[first[order]], np.bincount(group.ravel(), weights)[order]


def check_grid_size(what: str, n_points: int, n_inputs: int, remedy: str) -> None:
    """Refuse a grid that is too large to build."""
    check_size(what, n_points, min(MAX_POINTS, MAX_VALUES // n_inputs), "points", remedy)
