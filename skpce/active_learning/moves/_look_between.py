"""Look between the origin and a run that is safe in a suspect way, for a pole that it has passed.

A load over a vanishing stiffness fails in a thin band, and is then safer than ever. A probe can
overshoot that band, and would seem to rule it out. What betrays it is a margin that has risen far
on one side, and hardly changed on the other: a trend would fall there, and a bowl would rise.
One run on the way shows whether the margin grows steadily. If not, bisection finds the step.
"""

import numpy as np

from skpce._typing import Array
from skpce.active_learning._process import Process
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State

# The first run goes this share of the way. There a square has made half of its rise, and a fourth
# power a quarter, so anything under the second share is not steady.
_FIRST, _LEAST_STEADY = 0.7, 0.1
# How far a run on the way may lie off it, in standard deviations.
_OFF_THE_WAY = 0.1
_N_ON_THE_WAY = 40


def look_between(state: State, size: int, pending: Array) -> Array:
    """Propose the next run on the way to each output's most suspect run."""
    surrogate, points = state.surrogate, [pending[:0]]
    for position in surrogate.output_system.members if state.is_located else ():
        process = surrogate.outputs[position]
        at_origin = process.at_origin(state.n_inputs)
        if surrogate.oriented(np.asarray(at_origin)) > 0:
            points.append(_next_point(process, state.runs.valued.U, at_origin))
    return unused(state, np.vstack(points), size, pending)


def _next_point(process: Process, U: Array, at_origin: float) -> Array:
    """Return one point; none if no run is suspect, or the way to it is known or fails."""
    rises, opposite = process.fit.values / at_origin - 1, process.fit.mean(-U) / at_origin - 1
    outright, over_usual = SETTINGS.suspect_rise
    least = min(outright, over_usual * np.median(np.abs(rises)))
    is_suspect = rises + np.minimum(opposite, 0) > least
    is_suspect &= np.abs(opposite) < SETTINGS.lopsided_below * rises
    if not is_suspect.any():
        return U[:0]
    row = int(np.argmax(rises * is_suspect))
    way = np.outer(np.linspace(0, 1, _N_ON_THE_WAY), U[row])
    means, deviations = np.array(process.predict(way)) / at_origin
    is_known = np.abs(deviations).max() < SETTINGS.known_way * min(rises[row], 1.0)
    return U[:0] if is_known or means.min() <= 0 else _bisecting(U, rises, row)


def _bisecting(U: Array, rises: Array, row: int) -> Array:
    """Return a point past the runs on the way to this row, or none if those settle the matter."""
    end, length = U[row], np.linalg.norm(U[row])
    places = U @ end / length**2
    is_on = np.linalg.norm(U - np.outer(places, end), axis=1) < _OFF_THE_WAY
    is_on &= (places > 0) & (places < 1) & (np.arange(len(U)) != row)
    has_failed, is_steady = rises[is_on] <= -1, rises[is_on] > _LEAST_STEADY * rises[row]
    reached = places[is_on].max(initial=0.0)
    if has_failed.any() or is_steady.any() or (1 - reached) * length < SETTINGS.thinnest_band:
        return U[:0]
    return max(_FIRST, (reached + 1) / 2) * end[None]
