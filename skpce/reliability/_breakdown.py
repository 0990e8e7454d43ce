"""How far the region reaches in which the model gives no value, when that counts as failure.

Such a run has no margin, so it says nothing of its distance from the edge of that region.
"""

import numpy as np
from scipy.spatial.distance import cdist

from skpce._typing import Array
from skpce.rare_events import index_of, unit_mixture
from skpce.reliability._assessment import Assessment
from skpce.reliability._study import Study

# In standard deviations.
_SHORT = 0.15
_N_POINTS = 6000


def shadows(study: Study, belief: Assessment) -> Array:
    """Return the unchecked safe points nearest to breakdowns where failure was predicted anyway."""
    found, mean = study.U[:0], study.reference.mean
    if study.reference.breakdown or not study.counts_failures:
        return found
    likely = np.sqrt(index_of(study.hiding_places(belief)[2]) ** 2 + study.n_inputs - 1)
    for run in study.failed_U:
        slope = mean(run + _SHORT * np.eye(len(run))) - mean(run[None])
        uphill = slope / (np.linalg.norm(slope) or 1.0)
        path = run + np.arange(0, np.linalg.norm(run) + _SHORT, _SHORT / 3)[:, None] * uphill
        shadow = path[np.argmax(mean(path) > 0)] + _SHORT * uphill
        gap = np.linalg.norm(np.vstack([study.U, found]) - shadow, axis=1).min()
        if gap > 3 * _SHORT and np.linalg.norm(shadow) < likely and study.is_new(shadow):
            found = np.vstack([found, shadow])
    return found


def unsettled(study: Study) -> tuple[Array, Array]:
    """Return a weighted sample of where safety is predicted, though the nearest run broke down.

    A process can shrink a few such runs to a pocket of no probability, so this relies on none.
    """
    if not study.reference.breakdown:
        return study.U[:0], np.empty(0)
    broken = study.failed_U
    mixture = unit_mixture(np.vstack([broken, 0.7 * broken]))
    points = mixture.sample(_N_POINTS, study.rng)
    nearer = cdist(points, broken).min(axis=1) < cdist(points, study.U).min(axis=1)
    points = points[nearer & (study.reference.mean(points) > 0)]
    return points, mixture.weights(points) / _N_POINTS
