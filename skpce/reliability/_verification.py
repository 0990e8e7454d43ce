"""Correcting the probability with importance samples of the true model.

Let I and J be the true and the predicted indicator of the rare region. Its probability is the
predicted one plus the mean of I - J, which the true runs estimate without bias: a poor surrogate
costs variance, not accuracy.
"""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from skpce._utils import Array
from skpce.learning import Loop, Request, Runs, RunSource
from skpce.rare_events import Estimate, reach, systematic_sample, wide_mixture
from skpce.reliability._conclusion import (
    Answer,
    Conclusion,
    as_reported,
    conclude,
    integrate,
    left_open,
)
from skpce.reliability._estimate import NEGLIGIBLE
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

MAX_VERIFY = 20_000
# The runs are drawn from a pool of so many points near failure, and as many anywhere.
_POOL = 60_000
# Where the study left places unexplored, a third of the runs first looks there, in so many rounds.
# That takes at least the second number of runs in all.
_N_ROUNDS = 4
_LEAST_TO_SPLIT = 48
# The runs' shares: where the sign is in doubt, at the predicted surface, in and around the
# predicted region, and anywhere.
_SHARES = np.array([0.1, 0.15, 0.5, 0.25])
_UNEXPLORED_SHARES = np.array([0.35, 0.05, 0.25, 0.35])


def verify(
    loop: Loop[State], source: RunSource, state: State, claimed: Conclusion, n_runs: int
) -> tuple[Loop[State], Conclusion]:
    """Run the model `n_runs` times, and return the conclusion that rests on those runs.

    `state` is that of the loop, resampled. If the study left places unexplored, the first runs
    serve only to aim the others.
    """
    predicted = claimed.of_process
    tolerances = Tolerances.of(state)
    unexplored = left_open(state, tolerances, claimed.stop_reason)[1]
    explored = unexplored < tolerances.min_mode_probability
    shares = _SHARES if explored else _UNEXPLORED_SHARES
    if not explored and n_runs >= _LEAST_TO_SPLIT:
        n_aiming = min(n_runs // (3 * _N_ROUNDS), 50)
        for _ in range(_N_ROUNDS):
            loop = loop.tell(_correct(source, state, predicted, n_aiming, shares)[0])
            state = loop.current_state().resampled()
            predicted = integrate(state, state.surrogate.mean, state.options.tol / 8)
        n_runs -= _N_ROUNDS * n_aiming
    new, answer = _correct(source, state, predicted, n_runs, shares)
    loop = loop.tell(new)
    state = loop.current_state()
    if not explored:
        # What is still open is measured from the last surrogate, which may expect more failure
        # than these runs happened to hit.
        state = state.resampled()
        last = conclude(state, Tolerances.of(state), "max_calls")
        upper = answer.upper + last.unexplored
        if last.answer.flipped == answer.flipped:
            upper = max(upper, last.answer.upper)
        answer = replace(answer, upper=upper)
    answer = answer.within(*state.bounds)
    stop_reason = "verification_failed" if _refutes(answer, claimed.answer) else claimed.stop_reason
    stop_reason = as_reported(stop_reason, answer, state.has_failed)
    return loop, replace(claimed, answer=answer, stop_reason=stop_reason)


def _refutes(verified: Answer, claimed: Answer) -> bool:
    # One heavy miss widens the interval enough to hold the old answer, yet refutes it.
    slack = max(claimed.upper - claimed.lower, 3 * verified.resolution)
    return abs(verified.probability - claimed.probability) > slack


def _correct(
    source: RunSource, state: State, predicted: Estimate, n_runs: int, shares: Array
) -> tuple[Runs, Answer]:
    """Draw and make the runs, and return the new ones with the corrected answer."""
    surrogate = state.surrogate
    rng = state.rng("verify")
    scale = predicted.rare_probability or 1e-5
    wide = wide_mixture(state.n_inputs, scale / 100)
    near = predicted.mixture or wide
    pool = np.vstack([near.sample(_POOL, rng), wide.sample(_POOL, rng)])
    pool = pool[np.linalg.norm(pool, axis=1) <= reach(scale, state.n_inputs)]
    with np.errstate(divide="ignore", over="ignore"):
        weights = 1 / (_POOL / near.weights(pool) + _POOL / wide.weights(pool))
    margins, deviations = surrogate.predict(pool)

    odds = shares @ _parts(margins, deviations, weights, scale)
    rows, chances = systematic_sample(odds, n_runs, rng)
    masses = weights / chances
    X = state.options.joint.from_standard(pool[rows])
    new = source.get(Request.of(X, "verify", is_exact=True))
    values = surrogate.margin(surrogate.joined(source.outputs_at(X)))
    inside = values <= 0
    skipped = np.isnan(values)
    changes = masses[rows] * (inside.astype(float) - (margins[rows] <= 0)) * ~skipped

    estimate = float(np.clip(predicted.rare_probability + changes.sum(), 0, 1))
    # Few or no misses do not make the variance small: count one more of typical weight each way.
    around = _lowest(margins, weights, 2 * scale)
    typical = float(np.average(masses[around], weights=weights[around]))
    sampling = predicted.std**2 if predicted.rare_probability else NEGLIGIBLE**2
    variance = (changes @ changes + 2 * typical**2) / max(1 - skipped.mean(), 0.01) ** 2 + sampling
    half_width = float(stats.t.ppf(0.975, n_runs + 1) * np.sqrt(variance))
    return new, Answer(
        surrogate.flipped, estimate, estimate - half_width, estimate + half_width, typical
    )


def _parts(margins: Array, deviations: Array, weights: Array, probability: float) -> Array:
    """Return four laws over the pool. The last is nowhere 0, so no region is taken on trust."""
    in_doubt = weights * np.sqrt(special.ndtr(-np.abs(margins) / deviations))
    at_surface = weights * _lowest(np.abs(margins), weights, 0.4 * probability)
    around = weights * _lowest(margins, weights, 2.5 * probability)
    # Likely points all over the pool; the likeliest are capped, or they would take every run.
    anywhere = np.minimum(weights, 20 * probability / _POOL) * (around == 0) + 1e-12 * weights
    parts = np.array([in_doubt, at_surface, around, anywhere]) + 1e-200
    return parts / parts.sum(axis=1, keepdims=True)


def _lowest(values: Array, weights: Array, probability: float) -> Array:
    """Return a mask of the lowest values that together have this probability."""
    order = np.argsort(values)
    mask = np.zeros(len(values), dtype=bool)
    mask[order[: max(int(np.searchsorted(np.cumsum(weights[order]), probability)), 100)]] = True
    return mask
