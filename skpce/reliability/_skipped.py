"""How near a region may reach in which the model gives no value, when such runs are left out.

Probing leaves a few directions open. Where many runs without a value point the same way, that
direction is no longer one of many, and is followed up.
"""

import numpy as np
from scipy import optimize, special

from skpce._typing import Array
from skpce.rare_events import index_of
from skpce.reliability._assessment import Assessment
from skpce.reliability._study import Study

# Fewer runs than this can lie apart from the others by chance.
_LEAST_GROUP = 5
_MAX_GROUPS = 12
# The cosine within which runs are taken for one region.
_SAME_WAY = 0.5
# In standard deviations.
_DEPTH = 0.2


def skipped_probability(study: Study, belief: Assessment) -> float:
    """Return the probability of the likeliest half-space that may give no value, if it matters."""
    foot = _nearest_foot(study, belief)
    return 0.0 if foot is None else float(special.ndtr(-np.linalg.norm(foot)))


def skipped_probe(study: Study, belief: Assessment) -> Array | None:
    """Return a run that would rule that half-space out, unless others have confirmed it."""
    foot = _nearest_foot(study, belief)
    if foot is None:
        return None
    radius = index_of(study.hiding_places(belief)[2]) + _DEPTH
    inside = study.skipped[study.skipped @ foot >= 0.999 * foot @ foot]
    if (np.linalg.norm(inside, axis=1) <= radius + _DEPTH).sum() >= 2:
        return None
    probe = foot / np.linalg.norm(foot) + 0.02 * study.rng.standard_normal(len(foot))
    return radius * probe / np.linalg.norm(probe)


def _nearest_foot(study: Study, belief: Assessment) -> Array | None:
    """Return the foot of the nearest half-space that holds a group of skipped runs and no other."""
    skipped = study.skipped
    if len(skipped) < _LEAST_GROUP:
        return None
    units = skipped / (np.linalg.norm(skipped, axis=1, keepdims=True) + 1e-300)
    groups = np.unique(np.vstack([units @ units.T > _SAME_WAY, np.ones(len(units), bool)]), axis=0)
    groups = groups[np.argsort(-groups.sum(axis=1), kind="stable")[:_MAX_GROUPS]]
    feet = [_separate(skipped[group], study.U) for group in groups if group.sum() >= _LEAST_GROUP]
    _, margin, smallest = study.hiding_places(belief)
    notable = [
        foot
        for foot in feet
        if foot is not None and np.linalg.norm(foot) < index_of(smallest) and margin(foot[None]) > 0
    ]
    return min(notable, key=lambda foot: foot @ foot, default=None)


def _separate(group: Array, others: Array) -> Array | None:
    """Return the foot of a plane w.u = 1 between them, as near the origin as can be found."""
    rows, limits = np.vstack([others, -group]), np.repeat([1.0, -1.0], [len(others), len(group)])
    normal = group.mean(axis=0)
    # The distance is 1 / |w|, and each linear programme lengthens w.
    for _ in range(3):
        result = optimize.linprog(-normal, rows, limits, bounds=(-10, 10))
        if not result.success:
            return None
        normal = result.x
    return normal / (normal @ normal)
