"""Choosing several runs at once, so that they differ usefully from one another."""

import numpy as np
from scipy.spatial.distance import cdist

from skpce._typing import Array
from skpce.reliability._assessment import Assessment, merits_of_runs
from skpce.reliability._study import Study

# In standard deviations: runs nearer than the first are repeats, and than the second, much alike.
_SAME, _ALIKE = 0.02, 0.5


def learning_runs(study: Study, belief: Assessment, size: int, pending: Array) -> Array:
    """Return the runs that remove most doubt, each given that those before it will be made."""
    candidates, pending = belief.best_runs, np.vstack([pending, study.avoided])
    if belief.masses is None or (size == 1 and not len(pending)) or not size:
        return new_runs(study, candidates, size, pending)
    reference, n_candidates = study.reference, len(candidates)
    points = np.vstack([candidates, pending[-n_candidates:]])
    margins, deviations = reference.predict(candidates)
    covariance = reference.covariance(points)

    def expect_run_at(row: int) -> None:
        """Shrink the covariance as a run there will, whatever its value."""
        variance = max(covariance[row, row], 0.0) + reference.noise
        covariance[:] -= np.outer(covariance[row], covariance[row] / variance)

    for row in range(n_candidates, len(points)):
        expect_run_at(row)
    gaps = cdist(candidates, pending).min(axis=1, initial=1e3)
    chosen = []
    for _ in range(size):
        left = covariance[:n_candidates, :n_candidates]
        std = np.sqrt(np.maximum(np.diag(left), 1e-6 * deviations**2))
        merits = merits_of_runs(margins, std, left, belief.masses, reference.noise)
        # Once a smooth process expects to know everything, spread is all that is left to gain.
        chosen.append(int(np.argmax((merits + 1e-6 * gaps) * -np.expm1(-((gaps / _ALIKE) ** 2)))))
        expect_run_at(chosen[-1])
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return new_runs(study, np.vstack([candidates[chosen], candidates]), size, pending)


def new_runs(study: Study, candidates: Array, size: int, pending: Array) -> Array:
    """Return the first candidates that are neither run nor pending, and then random points."""
    shunned, chosen = np.vstack([pending, study.failed_U]), candidates[:0]
    for candidate in candidates[: 20 * size, None]:
        if len(chosen) == size:
            break
        if not is_near(candidate, shunned, _SAME)[0] and study.is_new(candidate, chosen):
            shunned, chosen = np.vstack([shunned, candidate]), np.vstack([chosen, candidate])
    return np.vstack([chosen, 2 * study.rng.standard_normal((size - len(chosen), study.n_inputs))])


def is_near(points: Array, others: Array, distance: float) -> Array:
    """Tell which of the points lie within `distance` of one of the others."""
    return cdist(points, others).min(axis=1, initial=np.inf) < distance
