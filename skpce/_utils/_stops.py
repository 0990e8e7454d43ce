"""The reasons for which an analysis stops, and their words."""

from sklearn.exceptions import ConvergenceWarning

from skpce._utils._warn import warn

EXPLANATIONS = {
    "converged": "the surrogate met the tolerance",
    "target_decided": "the interval lies on one side of the target",
    "no_safe_design": "no design within the bounds meets the target",
    "data_only": "only the given runs were analysed",
    "max_calls": "max_calls was reached before the tolerance",
    "max_iter": "max_iter was reached before the design point settled",
    "out_of_reach": "the error falls too slowly to meet the tolerance within max_calls",
    "no_failure_found": "no failure was found",
    "no_safe_point_found": "no safe point was found",
    "verification_failed": "the verification runs contradict the surrogate",
    "wide_interval": "the runs leave a wide interval",
    "no_variation": "every run gave the same value",
    "search_failed": "the search did not converge to a design point",
}
_REMEDIES = {
    "max_calls": "The estimate is the best so far; raise max_calls to go on.",
    "max_iter": "The estimate is the best so far; raise max_iter to go on.",
    "out_of_reach": "The rest of the runs were saved. Go by the interval; to go on, raise tol or "
    "max_calls.",
    "no_failure_found": "The probability is given as 0. Check that g <= 0 means failure.",
    "no_safe_point_found": "The probability is given as 1. Check that g <= 0 means failure.",
    "verification_failed": "The estimate is theirs; fit again with all the runs as X and y.",
    "wide_interval": "Go by the interval; more runs can narrow it, as can a value for the runs "
    "that had none.",
    "no_safe_design": "The result is the safest one. Widen the bounds, or reduce the scatter. "
    "Check too that g <= 0 means failure, and that the model uses the design.",
    "no_variation": "If the response differs only in a rare event, study the margin against that "
    "event instead.",
    "search_failed": "g may be noisy or discontinuous: raise step, or use importance_sampling.",
}


def warn_of(stop_reason: str, advice: str = "") -> None:
    """Warn, with any further advice, if this reason calls for it."""
    if stop_reason in _REMEDIES:
        remedy = f"{_REMEDIES[stop_reason]} {advice}".strip()
        warn(f"Not converged: {EXPLANATIONS[stop_reason]}. {remedy}", ConvergenceWarning)


def one_sided_stop(all_fail: bool) -> str:
    """Return the reason for having seen only one side of the limit surface."""
    return "no_safe_point_found" if all_fail else "no_failure_found"
