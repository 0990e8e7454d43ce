"""The last analysis of a study, as the estimator's fitted attributes."""

from typing import Any

import numpy as np

from skpce._stops import EXPLANATIONS, one_sided_stop
from skpce.distributions import importance_factors, partial_safety_factors
from skpce.evaluation import StandardLedger
from skpce.rare_events import find_modes, index_of
from skpce.reliability._conclusion import Answer, conclude, conclude_components
from skpce.reliability._study import Study
from skpce.reliability._verification import verify

# These exist only with a distribution.
RELIABILITY_ATTRIBUTES = (
    "failure_probability_",
    "confidence_interval_",
    "reliability_index_",
    "mode_shares_",
    "hasofer_lind_index_",
    "design_point_",
    "design_points_",
    "importance_factors_",
    "partial_safety_factors_",
    "component_probabilities_",
    "component_intervals_",
    "converged_",
    "stop_reason_",
    "history_",
)


def findings(
    study: Study, stop_reason: str, ledger: StandardLedger | None = None, n_verify: int = 0
) -> dict[str, Any]:
    """Analyse the final surface, and verify it with true runs if asked."""
    joint = study.joint
    answer, estimate = conclude(study)
    parts = study.output_surfaces()
    joint_failures = [[parts[i] for i in cut] for cut in study.system.cut_sets if len(cut) > 1]
    modes, shares = find_modes(study.surface, estimate, study.rng, joint_failures)
    components = conclude_components(study) if study.Y.shape[1] > 1 else []
    narrow = answer.is_within(2 * study.tol)
    if stop_reason == "converged" and not narrow:
        stop_reason = "wide_interval"
    if ledger is not None and n_verify:
        study.record(answer.probability, answer.interval)
        claimed, answer = answer, verify(study, ledger, n_verify)
        if _refutes(answer, claimed):
            stop_reason = "verification_failed"
    one_sided = one_sided_stop(answer.rare_is_safe)
    if not (answer.rare_probability or study.has_run_in(answer.rare_is_safe)):
        stop_reason = one_sided
    elif stop_reason == one_sided:
        stop_reason = "wide_interval"
    study.record(answer.probability, answer.interval)
    study.progress.say(f"Stopped: {EXPLANATIONS[stop_reason]}")

    points = joint.from_standard(np.reshape([mode.u for mode in modes], (-1, study.n_inputs)))
    index, (point, importance, factors) = np.nan, np.full((3, len(joint.names)), np.nan)
    if modes:
        index, point = modes[0].index, points[0].copy()
        importance = importance_factors(joint, modes[0].direction)
        factors = partial_safety_factors(joint, point, modes[0].direction)
    return {
        "failure_probability_": answer.probability,
        "confidence_interval_": answer.interval,
        "reliability_index_": index_of(answer.probability),
        "mode_shares_": shares,
        "hasofer_lind_index_": index,
        "design_point_": point,
        "design_points_": points,
        "importance_factors_": importance,
        "partial_safety_factors_": factors,
        "component_probabilities_": np.array([one.probability for one in components or [answer]]),
        "component_intervals_": np.array([one.interval for one in components or [answer]]),
        "converged_": stop_reason == "converged" or (stop_reason == "data_only" and narrow),
        "stop_reason_": stop_reason,
        "history_": study.progress.history(),
        "X_train_": study.X,
        "y_train_": study.Y if components else study.Y[:, 0],
        "failed_X_": study.failed_X,
        "n_calls_": study.n_calls,
        "estimator_": study.fitted_surrogate(),
    }


def _refutes(verified: Answer, claimed: Answer) -> bool:
    # One heavy miss widens the interval enough to hold the old answer, yet refutes it.
    slack = max(claimed.upper - claimed.lower, 3 * verified.resolution)
    return abs(verified.probability - claimed.probability) > slack
