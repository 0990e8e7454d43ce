"""Telling a noisy model from a rough one, which only runs right beside one another can do."""

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.gp import TWINS_WITHIN
from skpce.learning import TWIN_STEP, Runs
from skpce.response._options import ResponseOptions

_N_PAIRS = 3
# Twins of a smooth model differ by less than this share of its standard deviation, unless it is
# steep there. A noise that is smaller changes no statistic.
SLIGHT_SCATTER = 0.025


def noisy_outputs(runs: Runs) -> Array | None:
    """Tell for each output whether most twins differ; None if there are too few twins."""
    first, second = _pairs(runs)
    if len(first) < _N_PAIRS:
        return None
    differences = np.abs(runs.Y[first] - runs.Y[second])
    # A few far runs could make the standard deviation as large as they like.
    spread = np.ptp(np.quantile(runs.Y, [0.16, 0.84], axis=0), axis=0) / 2
    return np.median(differences, axis=0) > SLIGHT_SCATTER * spread


def without_exact_twins(runs: Runs, is_noisy: Array | None) -> Runs:
    """Leave out one of each two twins, unless they are noisy.

    An emulator would have to pass through both, and could then not smooth over a step elsewhere.
    """
    if is_noisy is None or is_noisy.any():
        return runs
    first, second = _pairs(runs)
    # The choice must not depend on the order of the rows.
    is_first_kept = runs.U[first].sum(axis=1) < runs.U[second].sum(axis=1)
    return runs[~np.isin(np.arange(len(runs)), np.where(is_first_kept, second, first))]


def twin_candidates(options: ResponseOptions, runs: Runs) -> tuple[Array, int]:
    """Return points beside the most central runs that have no twin, and how many are wanted."""
    pairs = _pairs(runs)
    alone = np.delete(runs.U, pairs.ravel(), axis=0)
    central = alone[np.argsort(np.linalg.norm(alone, axis=1), kind="stable")]
    steps = options.rng(len(runs), "twins").standard_normal(central.shape)
    steps *= ~options.steps.are_on_atoms(central)
    steps *= TWIN_STEP / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
    return central + steps, _N_PAIRS - pairs.shape[1]


def _pairs(runs: Runs) -> Array:
    """Return the rows of the twins, with a column for each pair."""
    return KDTree(runs.U).query_pairs(TWINS_WITHIN, output_type="ndarray").T
