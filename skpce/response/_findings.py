"""What a study of the response concludes about all its outputs, with a reading or without."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpce._utils import Array
from skpce.evidence import REACH, Belief, InputPosterior, posterior_of, unseen_peaks
from skpce.inspection import N_BLOCKS, STD, Z95, Sample, measured
from skpce.response._conditional import ConditionalState
from skpce.response._estimates import Estimates
from skpce.response._noise import SLIGHT_SCATTER
from skpce.response._state import ResponseState
from skpce.surrogates import JoinedSurrogates

# A calibration's sample is so large that its error is about this share of the tolerance.
_OF_SAMPLING = 0.3
_MOST_SIZE = 10**6
_N_PROBED = 1000


@dataclass(frozen=True, eq=False)
class Findings:
    """The `estimates`, the `estimator`, each output's `noise_std`, and any `posterior`."""

    estimates: Estimates
    estimator: Any
    noise_std: Array
    posterior: InputPosterior | None = None

    @classmethod
    def of(cls, state: ConditionalState) -> Self:
        """Return those of a study's last state."""
        options = state.options
        belief = options.belief
        response = state.response
        n_outputs = state.runs.Y.shape[1]
        if belief is None or not len(state.read):
            assert response is not None
            own = Estimates.of(response, n_outputs > 1)
            return cls(own, response.doubt.emulator, _noise_std(response), posterior_of(belief))

        if response is None:
            size = int(min((Z95 / (_OF_SAMPLING * options.tol)) ** 2, _MOST_SIZE))
            belief = replace(belief, final_size=max(size, belief.final_size))
        posterior = InputPosterior._of(belief)
        statistics = np.empty((n_outputs, 2 + len(options.levels)))
        intervals = np.empty((2, *statistics.shape))
        noise_std = np.zeros(n_outputs)
        parts = belief.predictor.regressors()
        statistics[state.read], intervals[:, state.read] = _of_read(
            belief, options.scores, posterior.error
        )
        excess = posterior.error / options.tol
        if response:
            by_unseen = unseen_peaks(belief)[1].sum() * response.statistics[:, [STD]]
            own = Estimates.of(response, True, np.hypot(state.half_widths, by_unseen))
            statistics[state.unread] = own.statistics
            intervals[:, state.unread] = own.intervals
            noise_std[state.unread] = _noise_std(response)
            parts.append((state.unread, response.doubt.emulator))
            excess = own.excess
        if belief.conflict:
            # The surrogate or a reading is wrong, so this posterior bounds nothing.
            intervals[0], intervals[1], excess = -np.inf, np.inf, np.inf
            intervals[0, :, STD] = 0.0
        estimates = Estimates(statistics, intervals, None, excess)
        return cls(estimates, JoinedSurrogates(parts), noise_std, posterior)


def _of_read(belief: Belief, scores: Array, error: float) -> tuple[Array, Array]:
    """Return the statistics of the outputs that have a reading, and their intervals.

    The `error` is that of the posterior as a whole, in deviations.
    """
    points = belief.final_points
    n_outputs = len(belief.likelihood.outputs)
    rng = belief.rng("read outputs")
    sample = Sample(points.V, points.V, points.weights, rng.integers(N_BLOCKS, size=len(points.V)))
    statistics, errors = measured(points.values[:, :n_outputs], sample, scores)
    likely = belief.frame.to_prior(belief.sample(_N_PROBED, rng))
    deviations = belief.predictor.deviations(likely)[:, :n_outputs].mean(axis=0)
    by_surrogate = np.hypot(REACH * deviations, error * statistics[:, STD])
    # A quantile far out feels a change of the deviation too.
    levers = np.append([1.0, 1.0], np.hypot(1.0, scores))
    halves = np.hypot(np.outer(by_surrogate, levers), Z95 * errors)
    intervals = statistics + np.array([-halves, halves])
    intervals[:, :, STD] = intervals[:, :, STD].clip(0)
    return statistics, intervals


def _noise_std(state: ResponseState) -> Array:
    """Return each output's root mean square scatter about its trend, over the runs' points."""
    X = state.runs.valued.X
    above, below = (state.doubt.emulator.response(X, np.full(len(X), side)) for side in (1.0, -1.0))
    sizes = np.sqrt(np.mean((above - below) ** 2, axis=0)) / 2
    if state.is_noisy is not None:
        return sizes
    # No twins are run for so slight a scatter, and without them it may as well be a kink or a step.
    return np.where(sizes > SLIGHT_SCATTER * state.statistics[:, STD], sizes, 0.0)
