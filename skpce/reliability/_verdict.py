"""The goal of deciding against a target, which takes far less accuracy than the probability.

A verdict has the moves of a probability, with tolerances as wide as the gap to the target allows. A
pass spares no run that looks for failure, though, since it is the result that people build on.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skpce._utils import Array
from skpce.learning import Runs
from skpce.reliability import moves
from skpce.reliability._conclusion import Answer, Conclusion
from skpce.reliability._estimate import NEGLIGIBLE
from skpce.reliability._goal import ProbabilityGoal, probability_policy
from skpce.reliability._policy import PROBABILITY_MOVES, Decision, Policy, decide
from skpce.reliability._state import State
from skpce.reliability._tolerances import AIM, Tolerances, known_probability, mode_share

# This share of the gap to the target is left for the surrogate's error. More would have the
# interval reach the target, and cost further runs.
_ERROR_SHARE = 0.5
# The runs of a verdict show on which side of the target the probability lies, and not how far. So
# its interval spans at least this share of the gap.
_LEAST_SPAN = 0.7
# A design that fails was not searched for further modes, so its interval reaches up to at least
# this many times its estimate.
_UNSEARCHED = 3.0
# After this many tests, a pass needs the whole of a study. A jump in the model would fail them all.
_MAX_TESTS = 12

# Below the target, these moves are needless. The first could only lower the probability, and
# `check_reserve` does the job of the others. It tests the *reserve*: the margin at the points that
# would begin to fail if the target were just met.
_NOT_FOR_A_PASS = (moves.look_beyond, moves.descend, moves.explain)
# Above it, these are needless, since they could only raise the probability.
_NOT_FOR_A_FAIL = (
    moves.extrapolate,
    moves.trace,
    moves.probe_axes,
    moves.probe,
    moves.probe_ridges,
    moves.resolve_axes,
    moves.descend,
    moves.trace_near_miss,
    moves.carry_dips,
    moves.explain,
)


@dataclass(frozen=True, eq=False)
class VerdictGoal(ProbabilityGoal):
    """A `Goal` that stops once the interval lies on one side of the `target` probability."""

    target: float

    def update(self, state: State, new: Runs) -> State:
        """Learn the runs, and note the error of the estimate as the verdict has judged it."""
        error = state.relative_error(only_below=self.gap_to_target(state) < 0)
        forecasts = state.forecast(new)._replace(relative_errors=np.full(len(new), error))
        return state.update(new, forecasts)

    def choose(
        self, state: State, size: int, pending: Array | None = None, is_replay: bool = False
    ) -> Decision:
        """Try for a verdict first. If the interval does not bear one, go on for the probability."""
        if self.gap_to_target(state):
            decision = decide(state, partial(self.policy, is_replay=is_replay), size, pending)
            if decision.stop_reason is None:
                return decision
            state = decision.state
            answer = self.conclude(state, "target_decided", is_replay).answer
            if self.is_met(answer) is not None:
                return decision._replace(stop_reason="target_decided")
        return decide(state, partial(self._whole_policy, is_replay=is_replay), size, pending)

    def conclude(self, state: State, stop_reason: str, is_replay: bool = False) -> Conclusion:
        """Return the answer. An early verdict has the interval of an unconverged study, widened."""
        conclusion = super().conclude(state, stop_reason, is_replay)
        gap = self.gap_to_target(state)
        if stop_reason != "target_decided" or not gap:
            return conclusion
        answer = conclusion.answer
        towards_target = answer.rare_probability + _LEAST_SPAN * gap
        away = 0.0 if gap > 0 else _UNSEARCHED * answer.rare_probability
        lower, upper = sorted([towards_target, away])
        answer = answer.holding(lower, min(upper, 1.0)).within(*state.bounds)
        return replace(conclusion, answer=answer)

    def with_verdict(self, conclusion: Conclusion) -> Conclusion:
        """Return the last conclusion, whose reason is "target_decided" only if it has a verdict."""
        answer = conclusion.answer
        if conclusion.stop_reason == "verification_failed":
            return conclusion
        if conclusion.is_cut_short:
            # The policy has found that these runs bear no verdict, whatever the surrogate says.
            rare = self._rare_target(answer.flipped)
            return replace(conclusion, answer=answer.holding(0.999 * rare, 1.001 * rare))
        if (meets_target := self.is_met(answer)) is not None:
            return replace(conclusion, stop_reason="target_decided", meets_target=meets_target)
        if conclusion.stop_reason == "target_decided":
            return replace(conclusion, stop_reason="wide_interval")
        return conclusion

    def is_met(self, answer: Answer) -> bool | None:
        """Tell whether the interval lies below the target; None if it holds the target."""
        lower, upper = answer.interval
        return None if lower <= self.target < upper else bool(upper <= self.target)

    def gap_to_target(self, state: State) -> float:
        """Return how far the rare probability may rise before it meets the target.

        It is negative above the target. It is 0 if the verdict must wait for the probability
        itself: when the target lies near the estimate, or the runs forbid an early pass.
        """
        probability = state.estimate.probability
        target = self._rare_target(state.surrogate.flipped)
        gap = target - probability
        if gap > 0 and not self._may_pass_early(state, target):
            return 0.0
        return gap if _ERROR_SHARE * abs(gap) > self.options.tol * probability else 0.0

    def policy(self, state: State, is_replay: bool = False) -> Policy:
        """Return the moves and the tolerances for the side of the target that the study is on."""
        gap = self.gap_to_target(state)
        if not gap:
            return self._whole_policy(state, is_replay)
        tol = _ERROR_SHARE * abs(gap) / (state.estimate.probability or NEGLIGIBLE)
        usual = Tolerances.of(state, is_replay, max(tol, self.options.tol))
        # One mode's error cannot matter, and fewer tests will do.
        tolerances = replace(
            usual,
            aim=AIM * usual.tol,
            n_tests=math.ceil(usual.n_tests / 2),
            fresh_tests=(1, 1),
            tests_each_mode=False,
        )
        if gap < 0:
            # Further failures cannot bring the probability back under the target. Only a region
            # that is wrongly taken to fail matters, and only if it could undo the verdict.
            least = max(usual.min_mode_probability, _LEAST_SPAN * abs(gap))
            chosen = tuple(move for move in PROBABILITY_MOVES if move not in _NOT_FOR_A_FAIL)
            return Policy(chosen, replace(tolerances, min_mode_probability=least, only_below=True))
        # A pass looks for failure as closely as a whole study would at the target itself.
        least = mode_share(self.options.tol) * (known_probability(state) + gap)
        check_reserve = partial(moves.check_reserve, target=gap + state.estimate.probability)
        chosen = tuple(
            check_reserve if move is moves.check_surface else move
            for move in PROBABILITY_MOVES
            if move not in _NOT_FOR_A_PASS
        )
        return Policy((*chosen, moves.fill_gaps), replace(tolerances, min_mode_probability=least))

    def _whole_policy(self, state: State, is_replay: bool) -> Policy:
        """Return that of a probability. A pass that comes of it must fill the gaps too."""
        policy = probability_policy(state, is_replay)
        if state.estimate.probability >= self._rare_target(state.surrogate.flipped):
            return policy
        return policy._replace(moves=(*policy.moves, moves.fill_gaps))

    def _rare_target(self, flipped: bool) -> float:
        return 1 - self.target if flipped else self.target

    def _may_pass_early(self, state: State, target: float) -> bool:
        """Tell whether a pass may rest on tests of the reserve, without the whole of a study."""
        if np.sum(state.runs.purposes == "test") >= _MAX_TESTS:
            return False
        # Twins that differ, unless as a known scatter does, may be of a noise that is not counted.
        if any(twins.is_disputed.any() for twins in state.fit.twins):
            return False
        # A model that is hard to predict, with no known failure to show for it, may well hide one.
        return state.is_predictive or state.has_mode(mode_share(self.options.tol) * target)
