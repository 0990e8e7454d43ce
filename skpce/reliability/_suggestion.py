"""The next runs of the adaptive method, chosen from the rows alone."""

import numpy as np
from scipy.spatial.distance import cdist

from skpce._typing import Array
from skpce.reliability._choice import is_near, learning_runs, new_runs
from skpce.reliability._first_design import rest_of_first_design
from skpce.reliability._probing import loose_ends, probes
from skpce.reliability._study import Study

# Probes are placed by the probability, so they wait until it is known this well.
EXPLORE_BELOW = 0.3
_ROUNDING = 0.005


def suggest(study: Study, n_points: int | None, excluded: Array) -> Array:
    """Return standard-normal points: the first design, then probes and the most telling runs."""
    study.rounding = _ROUNDING
    design = rest_of_first_design(study, np.vstack([study.U, excluded]))
    size = n_points or len(design) or study.batch_size
    chosen = design[:size]
    if len(design) or len(study.U) <= study.n_inputs:
        return _filled_evenly(study, chosen, size, excluded)

    # The runs have not been tested, so this is the wary view that a fit to them reports.
    belief = study.final_assessment()
    found = study.has_run_in(belief.rare_is_safe)
    if belief.relative_error < 2 * EXPLORE_BELOW or not found or len(study.U) % 4 == 0:
        ends = loose_ends(study, belief)
        chosen = ends[~is_near(ends, excluded, 0.3)][:size]
        # An excluded point may have failed, and then has ruled nothing out.
        chosen = np.vstack([chosen, probes(study, belief, size - len(chosen), [], excluded)])
    if belief.relative_error < 2 * study.tol:
        # Random points of the predicted surface can show errors that the process does not suspect.
        n_tests = (size - len(chosen) + len(study.U) % 2) // 2
        tests = belief.test_runs(study.rng, n_tests)
        chosen = np.vstack([chosen, new_runs(study, tests, n_tests, np.vstack([excluded, chosen]))])
    rest = learning_runs(study, belief, size - len(chosen), np.vstack([excluded, chosen]))
    return np.vstack([chosen, rest])


def _filled_evenly(study: Study, chosen: Array, size: int, excluded: Array) -> Array:
    """Add points like those of the first design, each as far as can be from all the others."""
    if len(chosen) == size:
        return chosen
    pool = np.clip(study.rng.standard_normal((20 * size + 200, study.n_inputs)), -3, 3)
    radii = np.sqrt(study.n_inputs + 20) * study.rng.uniform(0.3, 1, (len(pool), 1))
    pool = np.clip(pool * radii / np.linalg.norm(pool, axis=1, keepdims=True), -4.5, 4.5)
    gaps = cdist(pool, np.vstack([study.U, excluded, chosen])).min(axis=1)
    while len(chosen) < size:
        chosen = np.vstack([chosen, pool[gaps.argmax()]])
        gaps = np.minimum(gaps, np.linalg.norm(pool - chosen[-1], axis=1))
    return chosen
