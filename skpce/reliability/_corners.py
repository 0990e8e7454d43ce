"""Whether one output looks like the least of several margins, which would be cheaper apart."""

import numpy as np

from skpce.gp import ContourProcess
from skpce.reliability._state import State

_N_PAIRS = 400
# Between a tenth of the pairs of points on the limit surface, g rises by this many standard
# deviations of the inputs. Less would blame the curvature of skewed inputs.
_LEAST_BULGE = 0.14
# The surrogate misses left-out runs by this share of their spread. A smooth bowl is fitted better.
_LEAST_ROUGHNESS = 0.04
# A study that converges in fewer runs than this for each input, and two more, needs no advice.
_COSTLY = 7
# Failure lies between at most this share of the pairs of safe runs. More is islands or waves.
_MOST_BETWEEN = 0.1


def has_corners(state: State, has_converged: bool) -> bool:
    """Tell whether the safe region is convex, has several faces, and is dear to learn."""
    surrogate = state.surrogate
    estimate = state.estimate
    runs = state.runs.valued
    is_cheap = has_converged and len(runs) < _COSTLY * (state.n_inputs + 2)
    if runs.Y.shape[1] > 1 or surrogate.flipped or not estimate.probability or is_cheap:
        return False
    # Noise, bad runs and bare signs make a surrogate rough too, and no system would mend them.
    if any(surrogate.are_noisy) or len(state.fit.suspects) or state.fit.has_only_signs:
        return False
    output = surrogate.outputs[0]
    safe = runs.U[runs.Y[:, 0] > 0]
    roughness = np.sqrt(np.mean(output.left_out.errors**2)) / (output.fit.values.std() or np.inf)
    if roughness < _LEAST_ROUGHNESS or not len(safe):
        return False
    if not (isinstance(output.fit, ContourProcess) and output.fit.transform.keeps_sign):
        return False
    rng = state.rng("corners")
    mean = output.fit.mean
    A = estimate.on_surface(_N_PAIRS, rng)
    B = estimate.on_surface(_N_PAIRS, rng)
    slopes = np.linalg.norm(output.fit.tangents(A)[1], axis=1)
    bulges = mean((A + B) / 2) - (mean(A) + mean(B)) / 2
    between = mean(rng.choice(safe, (_N_PAIRS, 2)).mean(axis=1)) <= 0
    return bool(
        np.quantile(bulges, 0.9) > _LEAST_BULGE * np.median(slopes)
        and between.mean() <= _MOST_BETWEEN
    )
