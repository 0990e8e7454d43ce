"""Learn: run where that removes most doubt about the probability.

The learning function is of the kind that Bect, Ginsbourger, Li, Picheny and Vazquez (2012) call
stepwise uncertainty reduction: it rates a run by its effect on all the doubtful points.
"""

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.active_learning._spacing import gaps, unused
from skpce.active_learning._state import State

# In standard deviations: runs nearer than this teach much the same.
_ALIKE = 0.5


def learn(state: State, size: int, pending: Array) -> Array:
    """Propose the most telling runs, unless the surrogate is accurate."""
    return pending[:0] if state.is_accurate else most_telling(state, size, pending)


def most_telling(state: State, size: int, pending: Array) -> Array:
    """Return `size` runs if so many are left, each the best given those before it."""
    rng, estimate = state.rng("learn"), state.estimate
    # A jump makes the process doubt the sign everywhere, and the surface would then get no run.
    is_lost = state.is_struggling and estimate.relative_error > 1 and state.has_failed
    n_ranked = size - (size + len(state.runs) % 2) // 2 if is_lost else size
    chosen = pending[:0]
    if n_ranked and len(estimate.doubtful):
        chosen = unused(state, _ranked(state, n_ranked, pending), n_ranked, pending)
    anywhere = 2 * rng.standard_normal((20 * size, state.n_inputs))
    for candidates in (estimate.on_surface(5 * size, rng), anywhere, state.unrun[0]):
        n_left, planned = size - len(chosen), np.vstack([pending, chosen])
        chosen = np.vstack([chosen, unused(state, candidates, n_left, planned)])
    return chosen


def _ranked(state: State, size: int, pending: Array) -> Array:
    """Return the best batch of the doubtful points, and then the others by merit."""
    surrogate, candidates, masses = state.surrogate, state.estimate.doubtful, state.estimate.masses
    if not surrogate.breakdown:
        # The surrogate has not learned from runs without a value, and would ask for them again.
        pending = np.vstack([pending, state.runs.valueless.U])
    n_candidates = len(candidates)
    points = np.vstack([candidates, pending[-n_candidates:]])
    margins, deviations = surrogate.predict(candidates)
    covariance = surrogate.covariance(points)

    def expect_run_at(row: int) -> None:
        """Shrink the covariance as a run there will, whatever its value."""
        variance = max(covariance[row, row], 0.0) + surrogate.noise
        covariance[:] -= np.outer(covariance[row], covariance[row] / variance)

    for row in range(n_candidates, len(points)):
        expect_run_at(row)
    distances, chosen = np.minimum(gaps(candidates, pending), 1e3), []
    for _ in range(size):
        left = covariance[:n_candidates, :n_candidates]
        std = np.sqrt(np.maximum(np.diag(left), 1e-6 * deviations**2))
        merits = _learning_function(margins, std, left, masses, surrogate.noise)
        # Once a smooth process expects to know everything, spread is all that is left to gain.
        merits = (merits + 1e-6 * distances) * -np.expm1(-((distances / _ALIKE) ** 2))
        chosen.append(int(np.argmax(merits)))
        expect_run_at(chosen[-1])
        distances = np.minimum(distances, gaps(candidates, candidates[chosen[-1:]]))
    return candidates[[*chosen, *np.argsort(-merits)]]


def _learning_function(
    margins: Array, deviations: Array, covariance: Array, masses: Array, noise: float
) -> Array:
    """Rate the points by the doubt that a run there would remove, locally and from the total."""
    scores = np.abs(margins) / deviations
    gain = covariance / np.sqrt(deviations**2 + noise)
    local = (masses * special.ndtr(-scores) / deviations**2) @ gain**2
    sensitivity = masses * np.exp(-(scores**2) / 2) / deviations
    total = (sensitivity @ gain) ** 2
    merit = local / (local.max() + 1e-300) + 0.5 * total / (total.max() + 1e-300)
    # Of equally informative runs, one on the surface is the least spoilt by a wrong warp or kink.
    return merit * (1 + 0.3 * np.exp(-(scores**2) / 2))
