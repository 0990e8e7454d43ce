"""The goal of knowing a response's moments, quantiles and Sobol indices."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from skpce.inspection import QUANTILES, STD
from skpce.learning import Batch, Request, Runs, Situation
from skpce.reliability import probe_for_modes
from skpce.response._design import (
    coarse_design,
    first_design,
    first_size,
    unvisited_corners,
    unvisited_extremes,
)
from skpce.response._learning import learn
from skpce.response._noise import twin_candidates
from skpce.response._options import ResponseOptions
from skpce.response._state import ResponseState
from skpce.surrogates import GuidedEmulator

# Learning ends at this share of the tolerance, which leaves room for the error of sampling.
AIM = 0.93
# A study has not converged before it has made so many runs after its first design.
LEAST_FURTHER = 8
# While the intervals are far too wide, the runs grow by up to the first share at a time, and by the
# second for each halving that is needed. Single runs would choose the same places, only slower.
_MOST_GROWTH = 0.2
_GROWTH_PER_HALVING = 0.1
_LEAST_GROWTH = 0.03
# Sobol indices are dear to draw, and count once the others are within this many tolerances.
_SHARES_WITHIN = 2.0
# A rare tail is searched for hidden modes once its quantile is within so many tolerances.
_LOCATED_WITHIN = 6.0
_MOST_SEARCHED = 6
_PROBES_AT_ONCE = 4
# In standard deviations of a posterior.
_RULED_OUT = 6.0
# The runs of a coarse model grow by the first share at a time, while it has the second share of the
# squared errors.
_COARSE_GROWTH = 0.4
_WORTH_COARSE_RUNS = 0.3


@dataclass(frozen=True, eq=False)
class ResponseGoal:
    """A `Goal` that learns until every interval is within a share of `options.tol`, its `aim`."""

    options: ResponseOptions
    aim: float = AIM

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return what the runs, made or pending, leave of the first design."""
        can_fit = runs.has_value.sum() > min(self.options.joint.n_random, len(runs) // 2)
        made = runs if situation.pending is None else runs + situation.pending
        n_missing = first_size(self.options) - len(np.unique(made.U, axis=0))
        if can_fit and n_missing <= 0:
            return Request.of(runs.X[:0], "initial")
        size = situation.n_points or max(n_missing, self.options.batch_size)
        candidates = first_design(self.options, made, size)
        batch = Batch.empty(self.options.joint, made, size).adding(candidates, "initial")
        if self.options.has_coarse:
            batch = replace(batch, previews=tuple(coarse_design(self.options, runs.coarse)))
        return batch.request()

    def start(self, runs: Runs) -> ResponseState:
        """Return the state, which fits its emulator when that is first needed."""
        return ResponseState(self.options, runs)

    def update(self, state: ResponseState, new: Runs) -> ResponseState:
        """Start afresh, so that a study's result follows from its runs alone."""
        return self.start(state.runs + new)

    def decide(self, state: ResponseState, situation: Situation) -> tuple[ResponseState, Request]:
        """Return the runs of the first reason for any that applies, or else stop."""
        runs = state.runs
        if runs.are_mostly_valueless:
            return state, Request.stop("wide_interval")
        pending = None if situation.pending is None else situation.pending.U
        size = situation.n_points or self._step_size(state, situation)
        batch = Batch.empty(self.options.joint, runs, size, pending)
        made = np.vstack([runs.U, batch.pending])
        if self.options.belief:
            # Runs that the evidence has ruled out say nothing of the posterior's extremes.
            made = made[np.abs(made).max(axis=1) < _RULED_OUT]
        is_settled = worst_excess(state) <= self.aim
        batch = self._with_twins(state, batch)
        batch = self._with_probes(state, batch, may_grow=situation.n_points is None)
        # Probes go to the corners and to most extremes, so those that are left come after them.
        if not self.options.rarest or not state.doubt.emulator.committees:
            batch = batch.adding(unvisited_corners(self.options, made), "explore")
        if not self.options.rarest or (is_settled and not len(batch.points)):
            batch = batch.adding(unvisited_extremes(self.options, made), "explore")
        is_tested = (
            np.count_nonzero(runs.purposes != "check") >= first_size(self.options) + LEAST_FURTHER
        )
        if is_settled and is_tested and not len(batch.points):
            return state, Request.stop("no_variation" if state.is_blind else "converged")
        if not (is_settled and is_tested) or len(batch.points) % self.options.batch_size:
            batch = learn(state, batch, _counts_shares(state))
        if not is_settled:
            batch = _with_previews(state, batch)
        # There may be no point left that can be run. The final intervals then say if that matters.
        return state, batch.request() if len(batch.points) else Request.stop("converged")

    def filled(self, state: ResponseState, batch: Batch) -> Batch:
        """Fill a batch with the runs that teach most, even if there are enough already."""
        return learn(state, batch, _counts_shares(state), may_give_up=False)

    def _step_size(self, state: ResponseState, situation: Situation) -> int:
        """Return how many runs to make before the next fit."""
        halvings = np.log2(max(worst_excess(state) / self.aim, 1.0))
        growth = np.clip(_GROWTH_PER_HALVING * halvings, _LEAST_GROWTH, _MOST_GROWTH)
        n_untested = first_size(self.options) + LEAST_FURTHER - len(state.runs)
        n_runs = max(growth * len(state.runs), n_untested)
        return max(int(n_runs) // self.options.batch_size, 1) * self.options.batch_size

    def _with_twins(self, state: ResponseState, batch: Batch) -> Batch:
        """Add twins if what the emulator cannot explain would matter, were it noise."""
        options = self.options
        if state.is_noisy is not None or len(state.runs) < 2 * first_size(options):
            return batch
        emulator = state.doubt.emulator
        # Runs far out can have a much larger variance than the response has.
        ratios = emulator.Y.var(axis=0) / (state.statistics[:, STD] ** 2 + 1e-300)
        share = (emulator.nuggets * np.maximum(ratios, 1.0)).max()
        # A noise of this share of the variance moves a statistic by about half that, for each
        # standard deviation that it lies out.
        if share / 2 * np.abs(options.scores).max(initial=1.0) < options.tol / 4:
            return batch
        candidates, n_wanted = twin_candidates(options, state.runs.valued)
        return batch.adding(candidates, "twin", n_wanted)

    def _with_probes(self, state: ResponseState, batch: Batch, may_grow: bool) -> Batch:
        """Add the runs that a reliability study would make, to find the modes of a rare tail.

        Probes seldom change one another's places, so a batch that `may_grow` takes several.
        """
        options = self.options
        runs = state.runs
        size = batch.size
        batch = replace(batch, size=max(size, _PROBES_AT_ONCE * may_grow))
        emulator = state.doubt.emulator
        for output, level in product(emulator.representatives(_MOST_SEARCHED)[0], options.rarest):
            is_located = state.excess[output, QUANTILES][level] < _LOCATED_WITHIN
            if batch.n_free and is_located and emulator.owners[output] >= 0:
                side = np.sign(options.scores[level])
                margins = side * (state.statistics[output, QUANTILES][level] - runs.Y[:, output])
                table = Runs.of(options.joint, runs.X, margins, runs.purposes)
                batch = probe_for_modes(options.for_reliability, table, batch)
        n_batches = -(-len(batch.points) // options.batch_size)
        return replace(batch, size=max(size, n_batches * options.batch_size * may_grow))


def worst_excess(state: ResponseState) -> float:
    """Return the greatest half-width over its tolerance. Far from 1, it is only a lower bound."""
    shares = state.share_excess.max() if _counts_shares(state) else 0.0
    return float(max(state.excess.max(), shares))


def _with_previews(state: ResponseState, batch: Batch) -> Batch:
    """Have a coarse model go first, while it has much of the doubt about the widest interval."""
    emulator = state.doubt.emulator
    if not isinstance(emulator, GuidedEmulator):
        return batch
    if emulator.coarse_shares[state.excess.max(axis=1).argmax()] < _WORTH_COARSE_RUNS:
        return batch
    size = int(_COARSE_GROWTH * len(emulator.coarse.Y))
    learning = learn(state, Batch.empty(batch.joint, state.runs, size), _counts_shares(state))
    return replace(batch, previews=tuple(learning.points))


def _counts_shares(state: ResponseState) -> bool:
    return state.options.sobol and bool(state.excess.max() <= _SHARES_WITHIN)
