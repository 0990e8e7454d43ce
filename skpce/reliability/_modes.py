"""The failure modes of a fitted study, each with what a code's check asks of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.active_learning import output_sizes, system_for
from skpce.distributions import alpha_factors, partial_safety_factors


@dataclass(frozen=True, eq=False)
class Mode:
    """One failure mode.

    Attributes
    ----------
    share, index : float
        Its share of the probability, and the signed distance of its design point.
    point, alphas, factors : ndarray of shape (n_inputs,)
        That point, the direction cosines (positive for a resistance) and the partial factors.
    outputs : list of int
        The cut set that fails there; empty for one output, or where the model breaks down.
    """

    share: float
    index: float
    point: Array
    alphas: Array
    factors: Array
    outputs: list[int]


def modes_of(study: Any) -> list[Mode]:
    """Return the modes of a fitted `SequentialReliabilityEstimator`, the nearest first."""
    joint, points = study._joint, study.design_points_
    if not len(points):
        return []
    indices, alphas, factors = study._mode_indices, study._mode_alphas, study._mode_factors
    if alphas is None:
        # Version 0.2.0 kept only the points.
        U = joint.to_standard(points) * np.copysign(1, study.hasofer_lind_index_)
        indices, alphas = np.linalg.norm(U, axis=1), [alpha_factors(joint, u) for u in U]
        factors = [partial_safety_factors(joint, x, u) for x, u in zip(points, U, strict=True)]
    indices = np.copysign(indices, study.hasofer_lind_index_).tolist()
    outputs = _failing_outputs(study) if study.y_train_.ndim > 1 else [[] for _ in points]
    columns = study.mode_shares_.tolist(), indices, points, alphas, factors, outputs
    return [Mode(*row) for row in zip(*columns, strict=True)]


def _failing_outputs(study: Any) -> list[list[int]]:
    system = system_for(study._system, study.y_train_.shape[1])
    margins = study.estimator_.predict(study.design_points_) / output_sizes(study.y_train_)
    cuts: Any = np.arange(margins.shape[1])[:, None] if system.is_series else system.cut_sets
    if not system.is_series:
        margins = np.array([margins[:, cut].max(axis=1) for cut in cuts]).T
    return [list(map(int, cuts[row.argmin()])) if row.min() < 1e-3 else [] for row in margins]
