"""The last analysis of a study, as the estimator's fitted attributes."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skpce._utils import EXPLANATIONS, Array
from skpce.active_learning import (
    Conclusion,
    Options,
    Runs,
    State,
    conclude,
    decide_for_target,
    joined,
    meets_target,
    with_verdict,
)
from skpce.distributions import alpha_factors, importance_factors, partial_safety_factors
from skpce.evaluation import GIVEN_AS_NAN, row_keys
from skpce.rare_events import find_modes, index_of
from skpce.reliability._corners import has_corners
from skpce.reliability._given_runs import check_outputs
from skpce.reliability._monotonic import warn_if_contradicted
from skpce.reliability._outputs import findings_of_outputs
from skpce.reliability._progress import Progress
from skpce.reliability._region import Region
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
    "cumulative_probabilities_",
    "cumulative_intervals_",
    "converged_",
    "meets_target_",
    "stop_reason_",
    "history_",
)


def findings_without_a_law(regressor: Any, system: Any, X: Array, y: Array) -> dict[str, Any]:
    """Fit only the surrogate, to the runs that have a value."""
    Y = y.reshape(len(y), -1)
    check_outputs(system, Y.shape[1], is_shared=False)
    has_value = ~np.isnan(Y).any(axis=1)
    fits = [clone(regressor).fit(X[has_value], output[has_value]) for output in Y.T]
    return {
        "X_train_": X[has_value],
        "y_train_": y[has_value],
        "purposes_": np.full(has_value.sum(), "given"),
        "failed_X_": X[~has_value],
        "n_calls_": 0,
        "estimator_": joined(fits),
    }


def findings_of_runs(options: Options, runs: Runs, progress: Progress) -> dict[str, Any]:
    """Analyse given runs alone. They have converged if the policy would ask for no more."""
    decision = decide_for_target(State.of(options, runs).resampled(), 1)
    state = decision.state
    conclusion = with_verdict(conclude(state, decision.stop_reason or "max_calls"), options.target)
    found = _attributes(state, conclusion) | _table(state)
    if conclusion.stop_reason in ("converged", "max_calls", "wide_interval"):
        found["stop_reason_"] = "data_only"
    progress.record(0, conclusion.answer.probability, conclusion.answer.interval, "")
    progress.say(f"Stopped: {EXPLANATIONS[found['stop_reason_']]}")
    reasons = [GIVEN_AS_NAN] * len(runs.valueless)
    return found | {"history_": progress.history(), "n_calls_": 0, "_failure_reasons": reasons}


def findings_of_study(study: Study, stop_reason: str, n_verify: int) -> dict[str, Any]:
    """Analyse the final surface, and verify it with true runs if asked."""
    study.take_stored()
    state = study.state.resampled()
    conclusion = conclude(state, stop_reason)
    if n_verify:
        study.record(conclusion.answer.probability, conclusion.answer.interval)
        study.ledger.remaining = n_verify
        conclusion = verify(study, state, conclusion, n_verify)
    conclusion = with_verdict(conclusion, state.options.target)
    study.record(conclusion.answer.probability, conclusion.answer.interval)
    study.progress.say(f"Stopped: {EXPLANATIONS[conclusion.stop_reason]}")
    reasons = study.ledger.failure_reasons
    return {
        **_attributes(state, conclusion),
        **_table(study.state),
        "history_": study.progress.history(),
        "n_calls_": study.ledger.n_calls,
        "_has_changed_model": study.ledger.has_changed_model,
        "_n_checks": study.ledger.n_checks,
        "_failure_reasons": [reasons[key] for key in row_keys(study.runs.valueless.X)],
        "output_names_": study.output_names,
        "_system": study.options.system,
        "_n_stored": (study.n_replayed, len(study.ledger.remembered()[0])),
    }


def _table(state: State) -> dict[str, Any]:
    valued = state.runs.valued
    return {
        "X_train_": valued.X.copy(),
        "y_train_": (valued.Y if valued.Y.shape[1] > 1 else valued.Y[:, 0]).copy(),
        "purposes_": valued.purposes.copy(),
        "failed_X_": state.runs.valueless.X.copy(),
        "_failed_purposes": state.runs.valueless.purposes.copy(),
        "estimator_": state.surface.regressor(),
    }


def _attributes(state: State, conclusion: Conclusion) -> dict[str, Any]:
    joint, answer, outputs = state.options.joint, conclusion.answer, state.surface.outputs
    cuts = state.surrogate.output_system.cut_sets
    corners = [[outputs[i] for i in cut] for cut in cuts if len(cut) > 1]
    piece_at, rng = state.options.steps.piece_at, state.rng("modes")
    modes, shares = find_modes(state.surface, conclusion.of_surface, rng, corners, piece_at)
    if not answer.rare_probability:
        modes, shares = [], shares[:0]
    warn_if_contradicted(state)

    is_decided = conclusion.stop_reason == "target_decided"
    points = joint.from_standard(np.reshape([mode.u for mode in modes], (-1, state.n_inputs)))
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
        **findings_of_outputs(state, answer),
        "converged_": conclusion.stop_reason in ("converged", "target_decided"),
        "meets_target_": meets_target(answer, state.options.target) if is_decided else None,
        "_target": state.options.target,
        "stop_reason_": conclusion.stop_reason,
        "_mode_indices": np.array([mode.index for mode in modes]),
        "_mode_alphas": np.array([alpha_factors(joint, mode.direction) for mode in modes]),
        "_mode_factors": np.array(
            [
                partial_safety_factors(joint, x, mode.direction)
                for x, mode in zip(points, modes, strict=True)
            ]
        ),
        "_has_corners": has_corners(state, is_decided or conclusion.stop_reason == "converged"),
        "_region": Region.of(state, conclusion),
        "_assumed_monotonic": state.monotonicity is not None,
    }
