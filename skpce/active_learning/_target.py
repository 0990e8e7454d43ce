"""Deciding against a target, which takes far less accuracy than the probability itself."""

from dataclasses import replace

from skpce._utils import Array
from skpce.active_learning._conclusion import Answer, Conclusion, conclude
from skpce.active_learning._policy import Decision, decide
from skpce.active_learning._state import State


def decide_for_target(state: State, size: int, pending: Array | None = None) -> Decision:
    """Return what `decide` does, but stop once the interval lies on one side of any target.

    The same moves apply. Those that sharpen the probability have tolerances as wide as the gap to
    the target allows, but a pass spares none that look for failure. The verdict then rests on the
    interval of a study that has not converged, which assumes least.
    """
    if (relaxed := replace(state, is_relaxed=True)).room:
        decision = decide(relaxed, size, pending)
        state = replace(decision.state, is_relaxed=False)
        if not decision.stop_reason:
            return replace(decision, state=state)
        answer = conclude(state, "target_decided").answer
        if meets_target(answer, state.options.target) is not None:
            return replace(decision, state=state, stop_reason="target_decided")
    return decide(state, size, pending)


def meets_target(answer: Answer, target: float | None) -> bool | None:
    """Tell whether the interval lies below a probability; None if it holds that, or has none."""
    lower, upper = answer.interval
    return None if target is None or lower <= target < upper else bool(upper <= target)


def with_verdict(conclusion: Conclusion, target: float | None) -> Conclusion:
    """Return the conclusion with "target_decided" as its reason just if there is a verdict."""
    if conclusion.stop_reason == "verification_failed":
        return conclusion
    if target is not None and conclusion.is_cut_short:
        # The policy has found that these runs do not bear a verdict, whatever the surrogate says.
        rare = 1 - target if conclusion.answer.flipped else target
        return replace(conclusion, answer=conclusion.answer.holding(0.999 * rare, 1.001 * rare))
    if meets_target(conclusion.answer, target) is not None:
        return replace(conclusion, stop_reason="target_decided")
    is_undone = conclusion.stop_reason == "target_decided"
    return replace(conclusion, stop_reason="wide_interval") if is_undone else conclusion
