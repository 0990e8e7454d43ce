"""Putting the last state of a study in the user's terms, as the fields of its result."""

from typing import Any

import numpy as np

from skpce._utils import Array, warn
from skpce.distributions import (
    alpha_factors,
    basic_names,
    partial_safety_factors,
)
from skpce.gp import pole_scale
from skpce.learning import fields_of_runs
from skpce.rare_events import DesignPoint, find_modes
from skpce.reliability._conclusion import Conclusion
from skpce.reliability._corners import has_corners
from skpce.reliability._monotonicity import SIGN_MEANINGS
from skpce.reliability._outputs import findings_of_outputs
from skpce.reliability._result import FailureMode, Region
from skpce.reliability._state import State
from skpce.surrogates import regressor_of


def findings_of_answer(state: State, conclusion: Conclusion) -> dict[str, Any]:
    """Return the probability, the failure modes, and what follows from them."""
    joint = state.options.joint
    design_points, shares = _design_points(state, conclusion)
    _warn_if_contradicted(state)
    U = np.reshape([point.u for point in design_points], (-1, state.n_inputs))
    modes = tuple(
        FailureMode(
            share=share,
            index=point.index,
            point=x,
            alphas=alpha_factors(joint, point.u, point.direction),
            factors=partial_safety_factors(joint, point.u, point.direction),
        )
        for share, point, x in zip(
            shares.tolist(), design_points, joint.from_standard(U), strict=True
        )
    )
    importance = np.full(len(joint.names), np.nan)
    if design_points:
        importance = modes[0].alphas ** 2
    converged = conclusion.stop_reason in ("converged", "target_decided")
    return {
        "failure_probability": conclusion.answer.probability,
        "confidence_interval": conclusion.answer.interval,
        "converged": converged,
        "meets_target": conclusion.meets_target,
        "stop_reason": conclusion.stop_reason,
        "modes": modes,
        "importance_factors": importance,
        **findings_of_outputs(state, conclusion.answer),
        "region": _region(state, conclusion),
        "assumes_monotonic": state.monotonicity is not None,
        "has_corners": has_corners(state, converged),
    }


def findings_of_runs(state: State) -> dict[str, Any]:
    """Return the problem, the table of runs, and the surrogate that is fitted to all of them."""
    made = state.fit.made
    noise = state.fit.scatters_in_own_units()
    return {
        "distribution": state.options.joint,
        "system": state.options.system,
        **fields_of_runs(made),
        "counts_failures": state.options.counts_failures,
        "estimator": state.surface.regressor(),
        "noise_std": noise if made.Y.shape[1] > 1 else float(noise[0]),
        "filter_noise": state.options.filter_noise,
        "suspect_runs": (np.cumsum(made.has_value) - 1)[state.fit.suspects],
    }


def _design_points(state: State, conclusion: Conclusion) -> tuple[list[DesignPoint], Array]:
    """Return that of each mode, and the modes' shares."""
    if not conclusion.answer.rare_probability:
        return [], np.empty(0)
    # The design point of a cut set usually lies at a corner, where its outputs' surfaces meet.
    cuts = state.surrogate.output_system.cut_sets
    corners = [[state.surface.outputs[output] for output in cut] for cut in cuts if len(cut) > 1]
    piece_at = state.options.steps.piece_at
    return find_modes(state.surface, conclusion.of_surface, state.rng("modes"), corners, piece_at)


def _region(state: State, conclusion: Conclusion) -> Region:
    breakdown: Any = state.surrogate.breakdown
    return Region(
        is_safe=state.surrogate.flipped,
        mixture=conclusion.of_surface.mixture,
        breakdown=breakdown and regressor_of(breakdown.fit),
        pole_scales=tuple(pole_scale(output.fit) for output in state.surrogate.outputs),
        levels=state.fit.scatters_in_own_units(state.surrogate.level_in_scatters),
    )


def _warn_if_contradicted(state: State) -> None:
    """Name the inputs that act against their stated sign."""
    if names := [repr(basic_names(state.options.joint)[i]) for i in state.contradicted]:
        warn(
            f"The runs contradict monotonic_cst for {', '.join(names)}, so the study went on "
            f"without it. Check the model, and that each sign is {SIGN_MEANINGS}."
        )
