"""The emulator of a study's runs, which a coarse model guides if it helps to predict them."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from skpce._utils import Array, Keyed
from skpce.distributions import JointDistribution
from skpce.learning import MIN_PAIRS, Runs, paired_rows
from skpce.surrogates import Emulator, GuidedEmulator

# A coarse output counts only if it accounts for this share of the variance of the fine one.
_LEAST_EXPLAINED = 0.5
# The model is a guide if it leaves less than this share of the squared errors of held-out runs.
_MOST_LEFT = 0.7


def emulator_of(
    joint: JointDistribution,
    runs: Runs,
    is_noisy: Array | None,
    rng: Callable[[str], np.random.Generator],
) -> Emulator:
    """Fit runs that have a value. `rng` gives the generator of a job by its name."""
    alone = Emulator.of(joint, runs.X, runs.Y, rng("fit"), is_noisy, gradients=runs.gradients)
    if runs.coarse is None:
        return alone
    coarse = runs.coarse.valued
    rows, partners = paired_rows(runs.X, coarse.X)
    # Without the runs beside fine ones, the table and so its emulator stay the same between steps.
    own = coarse[coarse.purposes != "pair"]
    if len(rows) < MIN_PAIRS or len(own) < MIN_PAIRS:
        return alone
    if not (ratios := _ratios(runs.Y[rows], coarse.Y[partners])).any():
        return alone

    guide = _coarse_emulator(Keyed((own.X.tobytes(), own.Y.tobytes(), repr(joint)), (joint, own)))
    at_runs = guide.response(runs.X)
    at_runs[rows] = coarse.Y[partners]
    distinct = np.unique(np.column_stack([runs.X, runs.Y]), axis=0, return_index=True)[1]
    rests = (runs.Y - ratios * at_runs)[distinct]
    rest = Emulator.of(joint, runs.X[distinct], rests, rng("fit"), is_noisy)
    guided = GuidedEmulator.joining(guide, ratios, rest, runs.Y[distinct])
    left = guided.errors * (1 - guided.coarse_shares)
    return guided if left.sum() < _MOST_LEFT * alone.errors.sum() else alone


@lru_cache(maxsize=1)
def _coarse_emulator(key: Keyed) -> Emulator:
    joint, runs = key.content
    # The coarse model's own scatter is no part of the fine response.
    is_noisy = np.zeros(runs.Y.shape[1], dtype=bool)
    return Emulator.of(joint, runs.X, runs.Y, np.random.default_rng(0), is_noisy)


def _ratios(fine: Array, coarse: Array) -> Array:
    """Return the slope of each fine output on its coarse one, or 0 where that explains little."""
    fine = fine - fine.mean(axis=0)
    coarse = coarse - coarse.mean(axis=0)
    products = (fine * coarse).sum(axis=0)
    ratios = products / ((coarse**2).sum(axis=0) + 1e-300)
    return np.where(ratios * products > _LEAST_EXPLAINED * (fine**2).sum(axis=0), ratios, 0.0)
