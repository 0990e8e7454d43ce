"""The probabilities of a system's outputs: each alone, and each with those before it."""

from dataclasses import replace
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.rare_events import Mixture
from skpce.reliability._conclusion import Answer, conclude_alone
from skpce.reliability._estimate import NEGLIGIBLE
from skpce.reliability._settings import N_FINAL_POINTS
from skpce.reliability._state import State
from skpce.reliability._system import system_for
from skpce.reliability._tally import Tally, tally

# A probability with a larger relative variance rests on too few points for a normal interval.
_FEW_POINTS = 1 / 20
# In standard errors of the sample. A curve is read as a whole, so this is more than 1.96.
_NOISE_REACH = 2.8


def findings_of_outputs(state: State, answer: Answer) -> dict[str, Any]:
    """Return the fields of a result that have a row for each output."""
    n_outputs = state.runs.Y.shape[1]
    alone = cumulative = np.array([[answer.probability, *answer.interval]])
    is_series = system_for(state.options.system, n_outputs).is_series
    if state.surrogate.series:
        counts = tally(state, [])
        cumulative = _cumulative(counts, answer)
        alone = np.minimum(_with_intervals(counts.alone, counts.resolution, answer), cumulative)
    elif n_outputs > 1:
        alone, densities = _one_by_one(state)
        if is_series:
            alone = _no_surer_than(answer, alone)
            cumulative = _cumulative(tally(state, densities), answer)
    found = {
        "component_probabilities": alone[:, 0].copy(),
        "component_intervals": alone[:, 1:].copy(),
    }
    if is_series:
        found["cumulative_probabilities"] = cumulative[:, 0].copy()
        found["cumulative_intervals"] = cumulative[:, 1:].copy()
    return found


def _one_by_one(state: State) -> tuple[Array, list[Mixture]]:
    """Return each output's probability and interval, and the densities that found them."""
    rows = []
    densities = []
    for output, surface in enumerate(state.surface.outputs):
        fit = replace(state.fit, surrogate=state.surrogate.alone(state.options, output))
        rng = state.rng(f"output {output}")
        alone = State.estimated(state.options, fit, state.forecasts, rng, N_FINAL_POINTS)
        estimate = alone.estimate
        has_failed = bool((alone.surrogate.oriented(state.runs.valued.Y[:, output]) <= 0).any())
        answer = conclude_alone(alone, surface, has_failed)
        rows.append([answer.probability, *answer.interval])
        if estimate.mixture:
            densities.append(estimate.mixture.blended(estimate.tangents))
    return np.array(rows), densities


def _in_proportion(answer: Answer, probabilities: Array) -> Array:
    """Return how far below and above each probability a series system's doubt would reach."""
    whole = answer.probability
    shares = probabilities / whole if whole else np.ones_like(probabilities)
    return np.outer(np.abs(np.subtract(answer.interval, whole)), shares)


def _no_surer_than(answer: Answer, rows: Array) -> Array:
    """Stretch each output's interval to at least the proportions of a series system's."""
    centre, lower, upper = rows.T
    below, above = _in_proportion(answer, centre)
    lower = np.minimum(lower, np.minimum(centre - below, answer.interval[0]))
    return np.c_[centre, lower, np.maximum(upper, centre + above)].clip(0, 1)


def _with_intervals(table: Array, resolution: float, answer: Answer) -> Array:
    """Return rows of a probability and its interval. None is surer than the system's is."""
    best, centre, worst, variance = table
    noise = _NOISE_REACH * np.sqrt(variance)
    unseen = np.where(variance >= _FEW_POINTS * centre**2, resolution, 0.0)
    below, above = _in_proportion(answer, centre)
    lower = centre - np.hypot(noise, np.maximum(centre - best, below))
    upper = centre + np.hypot(noise, np.maximum(worst - centre, above)) + unseen
    return np.clip(np.column_stack([centre, lower, np.maximum(upper, NEGLIGIBLE)]), 0, 1)


def _cumulative(counts: Tally, answer: Answer) -> Array:
    """Return rising rows that end at the system's own probability and interval."""
    table = counts.cumulative
    whole = answer.probability
    ratio = whole / table[1, -1] if table[1, -1] else 1.0
    table = table * np.c_[[ratio, ratio, ratio, ratio**2]]
    # The tally erred by this much at the end, and may do so anywhere.
    table[3] += (min(abs(ratio - 1), 1) * table[1] / 1.96) ** 2
    rows = _with_intervals(table, ratio * counts.resolution, answer)
    rows[-1] = whole, *answer.interval
    # Each probability is at least the one before it and at most the last, and so are the bounds.
    rows[:, 1:] = np.maximum.accumulate(rows[:, 1:])
    return np.minimum(rows, [whole, *answer.interval])
