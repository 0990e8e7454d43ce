"""The result of a fitted study in plain words."""

from skpce._utils import EXPLANATIONS
from skpce.learning import StudyRecord
from skpce.rare_events import index_of
from skpce.reliability import ReliabilityResult


def verdict_of(result: ReliabilityResult) -> list[str]:
    """Return a headline, and then the sentences that qualify it."""
    if result.verdicts:
        return _of_several(result)
    headline, *sentences = _of_one(result)
    if result.posterior is not None:
        headline = f"{headline[:-1]}, given the evidence." if result.converged else headline
    return [headline, *sentences]


def _of_several(result: ReliabilityResult) -> list[str]:
    verdicts = result.verdicts or {}
    names = ", ".join(name for name, one in verdicts.items() if one is result.meets_target)
    headline = {
        True: "PASSES: every check meets its target",
        False: f"FAILS: the target is missed by {names}",
        None: f"UNDECIDED: the target may or may not be met by {names}",
    }[result.meets_target]
    checks = (result.checks or {}).items()
    return [
        f"{headline}{', given the evidence' * (result.posterior is not None)}.",
        *(f"{name} {_of_one(check)[0]}" for name, check in checks),
    ]


def _of_one(result: ReliabilityResult) -> list[str]:
    if result.target_probability is None:
        return _of_the_probability(result)
    lower, upper = result.confidence_interval
    target = f"{index_of(result.target_probability):.4g}"
    index = f"between {index_of(upper):.2f} and {index_of(lower):.2f}"
    if result.meets_target is None:
        return [
            f"UNDECIDED: the reliability index may be above or below the target of {target}.",
            # Two digits would often hide that the interval holds the target.
            *_of_the_probability(result, digits=3),
            "A smaller tol may decide it." if result.converged else "More runs may decide it.",
        ]
    word, side = ("PASSES", "above") if result.meets_target else ("FAILS", "below")
    return [
        f"{word}: the reliability index is {side} the target of {target}.",
        f"With 95% confidence it is {index if lower else f'at least {index_of(upper):.2f}'}, and "
        f"the probability of failure lies {_in_words(lower, upper)}.",
        "The study stopped once that was settled, so its estimate may be rough.",
    ]


def _of_the_probability(result: ReliabilityResult, digits: int = 2) -> list[str]:
    probability = result.failure_probability
    lower, upper = result.confidence_interval
    reason = result.stop_reason
    interval = _in_words(lower, upper)
    if reason == "no_failure_found":
        return [
            "No failure was found.",
            f"The probability is below {upper:.2e}, as far as the search for failure can tell. "
            "Check that g <= 0 means failure.",
        ]
    if reason == "no_safe_point_found":
        return ["No safe point was found.", "Check that g <= 0 means failure."]
    if not result.converged:
        return [
            "The study has NOT converged, so go by its interval.",
            f"The probability of failure lies {interval}, and the best estimate is "
            f"{probability:.2e}.",
            f"It stopped because {explanation_of(result)}.",
        ]
    odds = (
        f", or about 1 in {float(f'{1 / probability:.2g}'):,.0f}" if 0 < probability < 0.1 else ""
    )
    return [
        f"The probability of failure is {probability:.2e}{odds}.",
        f"With 95% confidence it lies {interval}.",
        f"That is a reliability index of {result.reliability_index:.{digits}f} "
        f"({index_of(upper):.{digits}f} to {index_of(lower):.{digits}f}).",
        "The study has converged.",
    ]


def explanation_of(result: StudyRecord) -> str:
    """Return why the study stopped, as a clause."""
    if result.stop_reason == "data_only" and result.converged:
        return "the given runs are enough"
    return EXPLANATIONS[result.stop_reason]


def _in_words(lower: float, upper: float) -> str:
    return f"between {lower:.2e} and {upper:.2e}" if lower else f"below {upper:.2e}"
