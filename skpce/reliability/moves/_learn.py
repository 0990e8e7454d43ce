"""Learn: run where that removes most doubt about the probability.

The learning function is of the kind that Bect, Ginsbourger, Li, Picheny and Vazquez (2012) call
stepwise uncertainty reduction: it rates a run by its effect on all the doubtful points.
``docs/mathematics.md`` has the equations.
"""

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.learning import Batch, distances_to_nearest
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances, is_accurate

# In standard deviations: runs nearer than this teach much the same.
_ALIKE = 0.5
# Every other run of a noisy yes or no goes this far to the safe side, in standard deviations of its
# scatter. It is the likeliest of so many points there.
_SCATTERS_OFF = (0.5, 2.5)
_N_NEAREST = 20


def learn(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add the runs that reduce the uncertainty most, unless the surrogate is accurate."""
    return batch if is_accurate(state, tolerances) else reduce_uncertainty(state, batch)


def reduce_uncertainty(state: State, batch: Batch) -> Batch:
    """Fill the batch with learning runs, each the best given those before it."""
    size = batch.n_free
    if not size:
        return batch
    estimate = state.estimate
    n_half = (size + len(state.runs) % 2) // 2
    batch = batch.adding(_off_the_surface(state), "learn", at_most=n_half)
    n_ranked = size = batch.n_free
    if state.is_struggling and estimate.relative_error > 1 and state.has_failed:
        # A jump makes the process doubt the sign everywhere, and the surface would then get no run.
        # So every other run goes to the surface instead.
        n_ranked -= min(n_half, size)
    if n_ranked and len(estimate.doubtful):
        batch = batch.adding(_ranked(state, n_ranked, batch.planned), "learn", at_most=n_ranked)
    rng = state.rng("learn")
    anywhere = 2 * rng.standard_normal((20 * size, state.n_inputs))
    for candidates in (estimate.on_surface(5 * size, rng), anywhere, state.unrun_outcomes[0]):
        batch = batch.adding(candidates, "learn")
    return batch


def _off_the_surface(state: State) -> Array:
    """Return points that show how far a noisy yes or no scatters, as those at the surface don't."""
    estimate = state.estimate
    scatters = [one.scatter for one in state.surrogate.components if one.is_sign.all()]
    if not any(scatters) or not len(estimate.points):
        return estimate.points[:0]
    offset = state.rng("scatter").uniform(*_SCATTERS_OFF) * max(scatters)
    nearest = estimate.points[np.argsort(np.abs(estimate.margins - offset))[:_N_NEAREST]]
    return nearest[np.argsort(np.linalg.norm(nearest, axis=1))]


def _ranked(state: State, size: int, pending: Array) -> Array:
    """Return the best batch of the doubtful points, and then the others by merit."""
    surrogate = state.surrogate
    candidates = state.estimate.doubtful
    masses = state.estimate.masses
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
    distances = np.minimum(distances_to_nearest(candidates, pending), 1e3)
    chosen = []
    for _ in range(size):
        left = covariance[:n_candidates, :n_candidates]
        std = np.sqrt(np.maximum(np.diag(left), 1e-6 * deviations**2))
        merits = _uncertainty_reduction(margins, std, left, masses, surrogate.noise)
        # Once a smooth process expects to know everything, spread is all that is left to gain.
        merits = (merits + 1e-6 * distances) * -np.expm1(-((distances / _ALIKE) ** 2))
        chosen.append(int(np.argmax(merits)))
        expect_run_at(chosen[-1])
        distances = np.minimum(distances, distances_to_nearest(candidates, candidates[chosen[-1:]]))
    return candidates[[*chosen, *np.argsort(-merits)]]


def _uncertainty_reduction(
    margins: Array, deviations: Array, covariance: Array, masses: Array, noise: float
) -> Array:
    """Rate the points by the variance that a run would remove, of the signs and of their sum."""
    scores = np.abs(margins) / deviations
    gain = covariance / np.sqrt(deviations**2 + noise)
    local = (masses * special.ndtr(-scores) / deviations**2) @ gain**2
    sensitivity = masses * np.exp(-(scores**2) / 2) / deviations
    total = (sensitivity @ gain) ** 2
    merit = local / (local.max() + 1e-300) + 0.5 * total / (total.max() + 1e-300)
    # Of equally informative runs, one on the surface is the least spoilt by a wrong warp or kink.
    return merit * (1 + 0.3 * np.exp(-(scores**2) / 2))
