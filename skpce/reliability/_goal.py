"""The goal of measuring a failure probability."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch, Loop, Request, Runs, Situation
from skpce.reliability import moves
from skpce.reliability._conclusion import Conclusion, conclude
from skpce.reliability._first_design import first_request
from skpce.reliability._options import StudyOptions
from skpce.reliability._policy import PROBABILITY_MOVES, Decision, Policy, decide
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# A study of many inputs gives up if its error falls too slowly. That is judged after this many
# learning runs, or one for each input. Sooner would give up before a late discovery.
_LEAST_TO_JUDGE = 100
# It goes on all the same once it has spent this many times the runs that are left.
_MOST_SPENT = 4


@dataclass(frozen=True, eq=False)
class ProbabilityGoal:
    """A `Goal` that learns until the probability is known within `options.tol`."""

    options: StudyOptions

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return what the runs, made or pending, leave of the first design."""
        options = self.options.for_outputs_of(runs)
        if situation.pending is not None:
            runs += situation.pending
        return first_request(options, runs, situation.n_points)

    def start(self, runs: Runs) -> State:
        """Fit the surrogate, and estimate its probability."""
        return State.of(self.options.for_outputs_of(runs), runs)

    def update(self, state: State, new: Runs) -> State:
        """Forecast the runs, and then learn them."""
        return state.update(new)

    def decide(self, state: State, situation: Situation) -> tuple[State, Request]:
        """Return the runs that the policy asks for, unless the budget is hopeless."""
        if situation.pending is None:
            size = situation.n_points or self.options.step_size
            pending = None
        else:
            # Whoever makes the runs by hand gets one batch at a time, however slow a fit is.
            size = situation.n_points or self.options.batch_size
            pending = situation.pending.U
        state, batch, stop_reason = self.choose(state, size, pending, situation.is_replay)
        if stop_reason is None and _is_out_of_reach(state, situation):
            stop_reason = "out_of_reach"
        return state, Request.stop(stop_reason) if stop_reason else batch.request()

    def choose(
        self, state: State, size: int, pending: Array | None = None, is_replay: bool = False
    ) -> Decision:
        """Return the policy's decision, in standard-normal space."""
        return decide(state, partial(probability_policy, is_replay=is_replay), size, pending)

    def conclude(self, state: State, stop_reason: str, is_replay: bool = False) -> Conclusion:
        """Return the answer of a resampled state at which the loop has stopped."""
        return conclude(state, Tolerances.of(state, is_replay), stop_reason)

    def with_verdict(self, conclusion: Conclusion) -> Conclusion:
        """Return the last conclusion, after any verification. A probability adds nothing to it."""
        return conclusion

    def suggest(self, runs: Runs, pending: Runs, n_points: int | None) -> Array:
        """Return the next physical points from the runs alone, even if those are enough."""
        # A run without a value is of unknown sign too, unless such runs count as failures. A
        # pending point can then stand among them, which keeps every move away from it.
        if not self.options.counts_failures:
            runs = runs + pending
            pending = pending[:0]
        loop, request = Loop(self, runs).ask(Situation(n_points, pending))
        if request.stop_reason:
            size = n_points or self.options.batch_size
            batch = Batch.empty(self.options.joint, runs, size, pending.U)
            request = moves.reduce_uncertainty(loop.current_state(), batch).request()
        return request.X


def probability_policy(state: State, is_replay: bool = False) -> Policy:
    """Return every move that bears on the probability, at the user's tolerance."""
    return Policy(PROBABILITY_MOVES, Tolerances.of(state, is_replay))


def _is_out_of_reach(state: State, situation: Situation) -> bool:
    """Tell whether a study of many inputs would miss its aim even if its error now fell fast."""
    n_learned = np.count_nonzero(state.runs.purposes == "learn")
    is_due = max(state.n_inputs, _LEAST_TO_JUDGE) <= n_learned <= situation.n_left * _MOST_SPENT
    if situation.has_stored or not (state.options.has_many_inputs and is_due):
        return False
    recent = state.forecasts.relative_errors[-n_learned // 2 :]
    least = np.nanmin([*recent, state.relative_error()])
    # The error of a regression falls with the root of the runs, so their square is generous.
    at_best = least * (n_learned / (n_learned + situation.n_left)) ** 2
    return bool(at_best > Tolerances.of(state, situation.is_replay).aim)
