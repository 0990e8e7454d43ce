"""Counting a noisy model's scatter toward failure.

More points lie just on the safe side of the limit surface than just beyond it, so scatter adds to
the probability. The study moves the surface to the *level* at which the trend alone has that larger
probability. Everything else then works as it does for an exact model.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from skpce._utils import Array
from skpce.learning import CalibratedProcess
from skpce.rare_events import Measure, Mixture, pooled_sample, unit_mixture
from skpce.reliability._surrogate import Surrogate

# Scatter makes runs fail nearer to the origin. These shares of the way to each mode are sampled.
_SHARES_OF_THE_WAY = (0.95, 0.7)
# A system of several components gets so many draws of their scatter at each point.
_N_DRAWS = 16
# In scatters. No probability that a study can measure has a level farther from 0.
_HIGHEST_LEVEL = 9.0
# A sign tells this share of what a value does about the size of the scatter.
_WORTH_OF_A_SIGN = 0.1
# In scatters: about the largest error among a study's runs, if the scatter has one size.
_USUAL_LARGEST = 3.0


class Scatter(NamedTuple):
    """What the scatter does to the probability of the rare event.

    Attributes
    ----------
    rise : float
        The probability with it, over that of the trend.
    doubt : float
        The relative half-width that comes from knowing its size only from the runs.
    """

    rise: float
    doubt: float


NO_SCATTER = Scatter(rise=1.0, doubt=0.0)


def with_scatter(
    surrogate: Surrogate,
    measure: Measure,
    mixture: Mixture | None,
    centres: Array,
    n_points: int,
    rng: np.random.Generator,
) -> tuple[Surrogate, Scatter]:
    """Return the surrogate at that level. Its trend fails about the `mixture` and the `centres`."""
    nearer = unit_mixture(np.vstack([share * centres for share in _SHARES_OF_THE_WAY]))
    points, weights = pooled_sample([nearer, *filter(None, [mixture])], n_points, rng)
    weights = weights * measure.ratio(points)
    trends = surrogate.trends(points)
    scatters = surrogate.scatters
    draws = rng.standard_normal((_N_DRAWS // 2, *trends.shape))
    if surrogate.breakdown and any(surrogate.are_noisy):
        # The model most likely breaks down by the very scatter that its output shows.
        draws[..., -1] = draws[..., surrogate.are_noisy.index(True)]

    def probability(values: Array) -> float:
        return float(weights @ (surrogate.oriented(surrogate.system.margin(values)) <= 0))

    def scattered(factor: float) -> float:
        """Return the probability if the scatter is so many times what was measured."""
        if len(scatters) == 1:
            scores = surrogate.oriented(trends[:, 0]) / (factor * scatters[0])
            return float(weights @ special.ndtr(-scores))
        return float(
            np.mean([probability(trends + factor * scatters * one) for one in (*draws, *-draws)])
        )

    def excess(level: float) -> float:
        return probability(trends - level * scatters) - wanted

    wanted = scattered(1.0)
    if not wanted or excess(-_HIGHEST_LEVEL) * excess(_HIGHEST_LEVEL) > 0:
        return replace(surrogate, level_in_scatters=0.0), NO_SCATTER
    level = optimize.bisect(excess, -_HIGHEST_LEVEL, _HIGHEST_LEVEL, xtol=1e-4)
    highest = scattered(max(_most_factor(one) for one in surrogate.components if one.is_noisy))
    found = Scatter(wanted / (probability(trends) or wanted), abs(highest / wanted - 1))
    return replace(surrogate, level_in_scatters=level), found


def _most_factor(output: CalibratedProcess) -> float:
    """Return how many times larger than measured an output's scatter may be."""
    n_measured = np.where(output.is_sign, _WORTH_OF_A_SIGN, 1.0)[output.is_near].sum()
    # A few errors far beyond the others show that it is larger in some part of the inputs' range.
    errors, _, deviations = output.left_out
    largest = np.abs(errors / deviations).max() * np.sqrt(output.fit.noise) / output.scatter
    return float(max(1 + 1.96 / np.sqrt(2 * n_measured), largest / _USUAL_LARGEST))
