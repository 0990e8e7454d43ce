"""What a report says about the trust that its result deserves."""

import numpy as np

from skpce.distributions import is_whole
from skpce.learning import StudyRecord
from skpce.reliability import ReliabilityResult

_CORNERS = (
    "g has corners, as the least of several margins does. If it is one, return all the margins, "
    "with system='series': that takes far fewer runs."
)
_NOISY = (
    "The model's results scatter from run to run, which only more runs can average out. Reduce "
    "that scatter if you can, or raise tol."
)
_SMOOTH_EVIDENCE = (
    "If an observed output is a yes or a no, or is clipped, return the smooth quantity behind it, "
    "and state a bound on that."
)
PURPOSES = {
    "initial": "a point of the first design",
    "learn": "it removed most doubt about the probability",
    "explore": "a probe for a failure mode that the surrogate does not know of",
    "follow": "it followed up a surprise",
    "evidence": "it removed most doubt about what the evidence says",
    "test": "a check of the predicted limit surface",
    "twin": "it lies right beside another run, to show whether that one can be repeated",
    "check": "a short step from another run, to check the model's gradient",
    "verify": "a random run that verifies the result",
    "given": "it was supplied, or stored without a purpose",
}


EVIDENCE_ASSUMPTION = (
    "The evidence is of this very structure, whose inputs have not changed since. Its errors are "
    "independent, and their stated sizes include the error of the model. A peak of the posterior "
    "can be missed where no run has been."
)
COARSE_ASSUMPTION = (
    "The result assumes that, between the fine runs, the fine model differs from the coarse one "
    "only smoothly. The interval includes the error of that correction."
)


def checks_of(result: ReliabilityResult) -> dict[str | None, ReliabilityResult]:
    """Return each check's own result, which has only its margins. A lone one has the key None."""
    return result.checks or {None: result}


def advice_for(result: StudyRecord) -> str:
    """Return what to add to the warning of a study that has not converged."""
    if len(result.y_train) > 2 and not np.ptp(result.y_train, axis=0).any():
        return "Every run gave the same value: check that the inputs reach the model."
    if np.any(result.noise_std):
        return _NOISY
    is_wide = result.stop_reason == "wide_interval"
    if result.posterior is not None:
        return _SMOOTH_EVIDENCE
    if not isinstance(result, ReliabilityResult):
        return "If a few extreme points make most of the variance, study a logarithm." * is_wide
    if result.has_corners:
        return _CORNERS
    return "So can the default estimator and refinement." * is_wide


def remarks_of(result: ReliabilityResult) -> list[str]:
    """Return what a reader should know before relying on the result."""
    remarks = [
        remark if name is None else f"{name}: {remark}"
        for name, check in checks_of(result).items()
        for remark in _remarks_on_check(check)
    ]
    return [*remarks, *remarks_on_runs(result)]


def _remarks_on_check(result: ReliabilityResult) -> list[str]:
    has_failed = result.margins(np.delete(result.outputs, result.suspect_runs, axis=0)).min() <= 0
    remarks = {
        "The search for failure modes relied on the signs in monotonic_cst.": (
            result.assumes_monotonic
        ),
        _CORNERS: result.has_corners,
        "Some runs are contradicted by their neighbours. Check how the model ran there, such as "
        "its load steps and its convergence.": len(result.suspect_runs),
        "Some of those runs failed. The result holds only if that was the solver's fault. If it "
        "was a real event, state that event as an input.": (
            (result.margins(result.outputs)[result.suspect_runs] <= 0).any()
        ),
        "The model passes through a pole, and counts as safe past it. If that is not physical, "
        "truncate the divisor's law, or multiply g by the divisor.": (
            np.isfinite(result.region.pole_scales).any()
        ),
        "The target index is negative, so it allows failure more often than not: check its sign.": (
            result.target_probability is not None
            and result.failure_probability < 0.5 < result.target_probability
        ),
        "The model fails at the inputs' medians: check that g <= 0 means failure.": (
            result.hasofer_lind_index < 0
        ),
        "No failure was found: check that g <= 0 means failure.": (
            result.meets_target and not result.failure_probability
        ),
        "No run had g <= 0: the failure region is the surrogate's extrapolation.": (
            result.failure_probability and not has_failed and not len(result.failed_X)
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]


def remarks_on_runs(result: StudyRecord) -> list[str]:
    """Return those remarks that any kind of study may need."""
    remarks = {
        "These runs do not settle the question: go by the interval, or add runs.": (
            result.stop_reason == "data_only" and not result.converged
        ),
        COARSE_ASSUMPTION: result.coarse_use == "guide",
        "The model has changed since some of its runs, and only one of those was made again.": (
            result.has_changed_model
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]


def warnings_of(result: StudyRecord, remarks: list[str]) -> list[str]:
    """Return the warnings of the fit, and the remarks that none of them makes."""
    kept = result.provenance.warnings
    if kept is None:
        kept = ("The version that fitted this study did not keep its warnings.",)
    # The failed runs have a list of their own.
    given = [text.partition(" The first: ")[0] for text in kept]
    return [*given, *(one for one in remarks if not any(one in text for text in given))]


def assumptions_of(result: ReliabilityResult) -> list[str]:
    """Return what the interval of a reliability study rests on."""
    applying = {
        EVIDENCE_ASSUMPTION: result.posterior is not None,
        "The estimate and its interval rest on the verification runs, which were drawn at "
        "random, mostly near the known failure modes.": "verify" in result.purposes,
        "The suspect runs are faults of the solver, and not of the structure.": len(
            result.suspect_runs
        ),
        "Each input acts only in the direction that monotonic_cst states.": (
            result.assumes_monotonic
        ),
        "Nothing fails but the listed outputs, such as a time between instants.": (
            result.verdicts or result.governing.y_train.ndim > 1
        ),
    }
    return [*assumptions_of_any(result), *(text for text, applies in applying.items() if applies)]


def assumptions_of_any(result: StudyRecord) -> list[str]:
    """Return what any interval of a failure probability rests on."""
    model = "gives the same result whenever it gets the same inputs"
    if np.any(result.noise_std) and result.filter_noise:
        model = "its scatter from run to run is a numerical error that averages to 0"
    elif np.any(result.noise_std):
        model = "its scatter from run to run is real, and normal near the limit surface"
    assumptions = [
        f"The model is right, and {model}. The interval covers only the errors of the surrogate "
        "and of its sampling.",
        "The inputs have exactly the laws and the dependence above. A small probability depends "
        "on their far tails, which data seldom settle.",
        "No failure mode is hidden. The search takes a mode to go on failing as the inputs go "
        "further the same way. An island, a thin band or a narrow mode between the runs can be "
        "missed.",
    ]
    if len(result.failed_X):
        assumptions.append(
            "Wherever the model gives no value, the structure fails."
            if result.counts_failures
            else "A run without a value may have been safe or not. The interval's upper end "
            "allows for a region of such runs."
        )
    if not all(map(is_whole, result.distribution.fields.values())):
        assumptions.append("The terms that a random field leaves out have no effect.")
    return assumptions
