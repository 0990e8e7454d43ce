"""Following a far run that failed against prediction back to the mode that caused it.

Far out, a smooth surrogate can fit such a run as a small pocket of no probability. So the slope of
the true model is measured there, and a run is placed where that mode would start to matter.
"""

import numpy as np

from skpce._typing import Array
from skpce.evaluation import StandardLedger
from skpce.rare_events import cluster, index_of
from skpce.reliability._assessment import Assessment
from skpce.reliability._study import Study

_STEP = 0.3
# A point lies towards a mode from this share of its distance.
_TOWARDS = 0.75


def known_modes(belief: Assessment, rng: np.random.Generator) -> list[Array]:
    """Return, for each sizeable part of the rare region, the foot of a half-space that it fills."""
    inside = belief.margins <= 0
    if not belief.rare_probability:
        return []
    points, weights = belief.points[inside], belief.weights[inside]
    labels = cluster(points, weights / weights.max() + 1e-12, 6, rng)
    modes = []
    for label in np.unique(labels):
        mine = labels == label
        centre = weights[mine] @ points[mine]
        if weights[mine].sum() > 0.03 * belief.rare_probability and centre.any():
            modes.append(centre / np.linalg.norm(centre) * index_of(belief.rare_probability / 2))
    return modes


def untested_modes(belief: Assessment, tests: Array) -> Array:
    """Return a likely point of the predicted surface of each mode that no test lies towards."""
    # A generator of its own leaves a study with nothing more to test as it was.
    rng = np.random.default_rng(0)
    modes, found = known_modes(belief, rng), tests[:0]
    if not are_several(modes):
        return found
    surface = belief.test_runs(rng, 100)
    for mode in modes:
        reach = _TOWARDS * mode @ mode
        if not (np.vstack([tests, found]) @ mode >= reach).any():
            own = surface[surface @ mode >= reach]
            found = np.vstack([found, own[np.argsort(np.linalg.norm(own, axis=1))[:1]]])
    return found


def are_several(modes: list[Array]) -> bool:
    """Tell whether two of the modes lie more than 60 degrees apart."""
    return any(2 * a @ b < np.linalg.norm(a) * np.linalg.norm(b) for a in modes for b in modes)


def is_explained(point: Array, modes: list[Array]) -> bool:
    """Tell whether the point lies in the half-space of one of the modes."""
    return any(point @ mode >= mode @ mode for mode in modes)


def trace(study: Study, ledger: StandardLedger, point: Array, belief: Assessment) -> Array:
    """Spend d + 2 runs at most on the mode behind a run, and return the foot of its half-space."""
    sign = -1 if belief.rare_is_safe else 1
    axes = np.linalg.qr(np.column_stack([point, np.eye(len(point))]))[0].T
    axes[0] = -point / np.linalg.norm(point)
    output = study.system.governing(study.run(ledger, point[None]))[0]
    values = sign * study.run(ledger, np.vstack([point, point + _STEP * axes]))[:, output]
    values[~np.isfinite(values)] = values[0]
    slope = (values[1:] - values[0]) / _STEP @ axes
    direction, boundary = -axes[0], 0.0
    if slope @ point < 0:
        direction = -slope / np.linalg.norm(slope)
        boundary = direction @ point + values[0] / np.linalg.norm(slope)
    distance = index_of(study.hiding_places(belief)[2])
    if sign * study.system.margin(study.run(ledger, (distance + 0.2) * direction[None]))[0] > 0:
        # On the flank of a convex mode, its axis lies between the slope and the run itself.
        between = direction - axes[0]
        study.run(ledger, (distance + 0.2) * between[None] / np.linalg.norm(between))
    return max(boundary, distance) * direction
