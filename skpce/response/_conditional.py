"""The whole response, given any evidence.

The outputs that have no reading are the question of an ordinary `ResponseGoal`, in the frame of the
current belief. Those that have one are known through the belief's own surrogate. If all outputs
have readings, the study is a *calibration*, and its question is the inputs' moments.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skpce._utils import Array
from skpce.evidence import (
    GROSS_ERROR,
    MOMENTS_TOL,
    Belief,
    Evidence,
    EvidenceErrors,
    with_unseen_peak,
)
from skpce.inspection import MEAN, QUANTILES, STD, statistics_of
from skpce.learning import Batch, Request, Runs, Situation
from skpce.response._design import first_size
from skpce.response._goal import AIM, LEAST_FURTHER, ResponseGoal, worst_excess
from skpce.response._options import ResponseOptions
from skpce.response._state import ResponseState

# The shares of the tolerance for the emulator's error and for that of the evidence's surrogate.
# Their squares leave room for the error of sampling, which is larger in a posterior.
_AIM_OF_RESPONSE = 0.75
_AIM_OF_EVIDENCE = 0.5
_AIM_OF_CALIBRATION = 0.75
# A peak that the surrogate may be hiding gets a run if it could hold this share of the tolerance.
_MOST_UNSEEN = 0.2


@dataclass(frozen=True, eq=False)
class ConditionalState:
    """All the `runs`, in the prior's space, and the `options` with any belief that they lead to."""

    options: ResponseOptions
    runs: Runs

    @property
    def read(self) -> Array:
        """The outputs that have a reading."""
        belief = self.options.belief
        return belief.likelihood.outputs if belief else np.empty(0, dtype=int)

    @property
    def unread(self) -> Array:
        """The others."""
        return np.setdiff1d(np.arange(self.runs.Y.shape[1]), self.read)

    @cached_property
    def response(self) -> ResponseState | None:
        """What is known of those, if there are any."""
        if self.options.belief is None:
            return ResponseState(self.options, self.runs)
        runs = self.runs.under(self.options.joint).of_outputs(self.unread)
        return ResponseState(self.options, runs) if len(self.unread) else None

    @cached_property
    def input_errors(self) -> EvidenceErrors:
        """What the evidence's surrogate leaves in doubt of the inputs' moments."""
        assert self.options.belief is not None
        return EvidenceErrors.of_inputs(self.options.belief)

    @cached_property
    def errors(self) -> EvidenceErrors:
        """The same, after the response's statistics over its deviations, output by output."""
        assert self.options.belief is not None
        if self.response is None:
            return self.input_errors
        return EvidenceErrors.of(
            self.options.belief, self.response.sample.U, _influences(self.response)
        )

    @property
    def half_widths(self) -> Array:
        """Those that this doubt adds to each statistic of the `response`, in its own units."""
        response = self.response
        assert response is not None
        plausible = response.plausible
        in_deviations = self.errors.of_given.reshape(len(plausible.outputs), -1)
        return in_deviations[plausible.places] * response.statistics[:, [STD]]

    @property
    def statistics(self) -> Array:
        """Those of all the outputs, roughly."""
        statistics = np.empty((self.runs.Y.shape[1], 2 + len(self.options.levels)))
        if self.response:
            statistics[self.unread] = self.response.statistics
        if self.options.belief and len(self.read):
            points = self.options.belief.points
            values = points.values[:, : len(self.read)]
            statistics[self.read] = statistics_of(values, points.weights, self.options.scores)
        return statistics

    @property
    def excess(self) -> float:
        """The greatest half-width over its tolerance, roughly."""
        if self.response is None:
            return self.input_errors.of_moments / self.options.tol
        return worst_excess(self.response)


@dataclass(frozen=True, eq=False)
class ConditionalGoal:
    """A `Goal` for the response that the `options` ask about, given the `evidence`."""

    options: ResponseOptions
    evidence: Evidence

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return what the runs leave of a first design, about what is known without any."""
        options = self.options.given(self.evidence.before_runs)
        return ResponseGoal(options).first_design(
            runs.under(options.joint), _in_frame(situation, options)
        )

    def start(self, runs: Runs) -> ConditionalState:
        """Find the posterior."""
        return ConditionalState(self.options.given(self.evidence.belief(runs)), runs)

    def update(self, state: ConditionalState, new: Runs) -> ConditionalState:
        """Have the evidence's surrogate forecast the runs, and then learn them."""
        runs = state.runs + new
        belief = state.options.belief and self.evidence.belief(runs, state.options.belief)
        return ConditionalState(self.options.given(belief), runs)

    def decide(
        self, state: ConditionalState, situation: Situation
    ) -> tuple[ConditionalState, Request]:
        """Ask the evidence, then the response, and then the evidence more strictly."""
        options = state.options
        belief = options.belief
        situation = _in_frame(situation, options)
        if belief is None or not len(state.read):
            assert state.response is not None
            return state, self._of_response(state).decide(state.response, situation)[1]
        if state.runs.are_mostly_valueless:
            return state, Request.stop("wide_interval")
        batch = _empty_batch(state, situation)
        request = Request.stop("converged")
        if state.input_errors.of_moments > GROSS_ERROR:
            batch = state.input_errors.learn(batch, GROSS_ERROR, GROSS_ERROR)
        if state.response and not len(batch.points):
            request = self._of_response(state).decide(state.response, situation)[1]
        if request.stop_reason and not len(batch.points):
            batch = _for_evidence(state, belief, batch)
        return state, batch.request() if len(batch.points) else request

    def suggest(self, runs: Runs, pending: Runs, n_points: int | None) -> Array:
        """Return the next physical points from the runs alone, even if those are enough."""
        situation = Situation(n_points, pending)
        if len(missing := self.first_design(runs, situation)) or not runs.has_value.any():
            return missing.X
        situation = Situation(n_points or self.options.batch_size, pending)
        state, request = self.decide(self.start(runs), situation)
        pending += Runs.without_values(
            self.options.joint, request.X if len(request) else runs.X[:0]
        )
        further = Situation((situation.n_points or 0) - len(request), pending)
        batch = _empty_batch(state, _in_frame(further, state.options))
        if state.response:
            batch = self._of_response(state).filled(state.response, batch)
        else:
            batch = state.errors.learn(batch, self.options.tol, self.options.tol)
        return np.vstack([pending.X[len(pending) - len(request) :], batch.request().X])

    def _of_response(self, state: ConditionalState) -> ResponseGoal:
        return ResponseGoal(state.options, _AIM_OF_RESPONSE if state.options.belief else AIM)


def _for_evidence(state: ConditionalState, belief: Belief, batch: Batch) -> Batch:
    """Add runs while the evidence's surrogate takes more than its share of some tolerance."""
    tol = state.options.tol
    allowed = np.empty(0)
    of_moments = _AIM_OF_CALIBRATION * tol
    if response := state.response:
        statistics = response.statistics
        in_deviations = response.allowed(statistics) / (statistics[:, [STD]] + 1e-300)
        allowed = _AIM_OF_EVIDENCE * in_deviations[response.plausible.outputs].ravel()
        of_moments = max(MOMENTS_TOL, tol)
    errors = state.errors
    is_tested = len(state.runs) >= first_size(state.options) + LEAST_FURTHER
    if (errors.of_given > allowed).any() or errors.of_moments > of_moments:
        return errors.learn(batch, allowed, of_moments)
    batch = with_unseen_peak(belief, batch, _MOST_UNSEEN * tol)
    return batch if is_tested or len(batch.points) else errors.learn(batch, allowed, of_moments)


def _influences(state: ResponseState) -> Array:
    """Return how a relative change of each point's weight moves each statistic, in deviations."""
    outputs = state.plausible.outputs
    weights = state.sample.weights
    values = state.drawn_values.reshape(len(weights), len(outputs), -1)[:, :, :1]
    statistics = state.statistics[outputs]
    stds = statistics[:, [STD]] + 1e-300
    scores = (values - statistics[:, [MEAN]]) / stds
    is_beyond = (values > statistics[:, QUANTILES]) == (state.options.scores > 0)
    tails = np.einsum("i,ijk->jk", weights, is_beyond) + 1e-300
    of_quantiles = (is_beyond / tails - 1) * state.tail_slopes[outputs] / stds
    influences = np.dstack([scores, (scores**2 - 1) / 2 * (stds > 1e-300), of_quantiles])
    return weights[:, None] * influences.reshape(len(weights), -1)


def _in_frame(situation: Situation, options: ResponseOptions) -> Situation:
    if situation.pending is None:
        return situation
    return replace(situation, pending=situation.pending.under(options.joint))


def _empty_batch(state: ConditionalState, situation: Situation) -> Batch:
    options = state.options
    size = options.batch_size if situation.n_points is None else situation.n_points
    pending = None if situation.pending is None else situation.pending.U
    return Batch.empty(options.joint, state.runs.under(options.joint), size, pending)
