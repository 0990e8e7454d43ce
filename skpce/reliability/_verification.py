"""Correcting the probability with importance samples of the true model.

Let I and J be the true and the predicted indicator of the rare region. Its probability is the
predicted one plus the mean of I - J, which the true runs estimate without bias: a poor surrogate
costs variance, not accuracy.
"""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from skpce._typing import Array
from skpce.evaluation import StandardLedger
from skpce.rare_events import reach, systematic_sample, wide_mixture
from skpce.reliability._assessment import NEGLIGIBLE
from skpce.reliability._conclusion import Answer, integrate
from skpce.reliability._probing import hidden_probability
from skpce.reliability._study import Study

MAX_VERIFY = 20_000
_POOL = 60_000
_N_ROUNDS = 4
_LEAST_TO_SPLIT = 48
# The runs' shares: where the sign is in doubt, at the predicted surface, in and around the
# predicted region, and anywhere.
_SHARES = np.array([0.1, 0.15, 0.5, 0.25])
_UNEXPLORED_SHARES = np.array([0.35, 0.05, 0.25, 0.35])


def verify(study: Study, ledger: StandardLedger, n_runs: int) -> Answer:
    """Run the model `n_runs` times, and return the answer that rests on those runs.

    If the refinement left places unexplored, the first runs serve only to aim the others.
    """
    if not study.explored and n_runs >= _LEAST_TO_SPLIT:
        n_aiming = min(n_runs // (3 * _N_ROUNDS), 50)
        for _ in range(_N_ROUNDS):
            _correct(study, ledger, n_aiming)
        n_runs -= _N_ROUNDS * n_aiming
    answer = _correct(study, ledger, n_runs)
    if study.explored:
        return answer
    return replace(answer, upper=answer.upper + hidden_probability(study, study.assess()))


def _correct(study: Study, ledger: StandardLedger, n_runs: int) -> Answer:
    belief, rng = study.assess(), study.rng
    predicted = integrate(study, study.reference.mean, belief, study.tol / 8)
    scale = predicted.rare_probability or 1e-5
    wide = wide_mixture(study.n_inputs, scale / 100)
    near = predicted.mixture or wide
    pool = np.vstack([near.sample(_POOL, rng), wide.sample(_POOL, rng)])
    pool = pool[np.linalg.norm(pool, axis=1) <= reach(scale, study.n_inputs)]
    with np.errstate(divide="ignore", over="ignore"):
        weights = 1 / (_POOL / near.weights(pool) + _POOL / wide.weights(pool))
    margins, deviations = study.reference.predict(pool)
    margins *= -1 if belief.rare_is_safe else 1

    shares = _SHARES if study.explored else _UNEXPLORED_SHARES
    odds = shares @ _parts(margins, deviations, weights, scale)
    rows, chances = systematic_sample(odds, n_runs, rng)
    masses = weights / chances
    values = study.system.margin(study.run(ledger, pool[rows]))
    inside, skipped = (values <= 0) != belief.rare_is_safe, np.isnan(values)
    changes = masses[rows] * (inside.astype(float) - (margins[rows] <= 0)) * ~skipped

    estimate = float(np.clip(predicted.rare_probability + changes.sum(), 0, 1))
    # Few or no misses do not make the variance small: count one more of typical weight each way.
    around = _lowest(margins, weights, 2 * scale)
    typical = float(np.average(masses[around], weights=weights[around]))
    sampling = predicted.std**2 if predicted.rare_probability else NEGLIGIBLE**2
    variance = (changes @ changes + 2 * typical**2) / max(1 - skipped.mean(), 0.01) ** 2 + sampling
    half_width = float(stats.t.ppf(0.975, n_runs + 1) * np.sqrt(variance))
    lower, upper = estimate - half_width, estimate + half_width
    return Answer(belief.rare_is_safe, estimate, lower, upper, typical)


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
