"""Putting the last state of a study in the user's terms, as the fields of its result."""

from typing import Any

import numpy as np

from skpce._utils import Array, warn
from skpce.distributions import (
    alpha_factors,
    basic_names,
    partial_safety_factors,
    prior_of,
)
from skpce.evidence import InputPosterior
from skpce.gp import pole_scale
from skpce.learning import fields_of_runs, use_of_coarse
from skpce.rare_events import DesignPoint, Estimate, find_modes
from skpce.reliability._conclusion import Conclusion
from skpce.reliability._corners import has_corners
from skpce.reliability._given_evidence import likeliest_failures
from skpce.reliability._monotonicity import SIGN_MEANINGS
from skpce.reliability._outputs import findings_of_outputs
from skpce.reliability._result import FailureMode, Region
from skpce.reliability._state import State
from skpce.surrogates import regressor_of

# With evidence, so many points of the rare event are kept for the sensitivities.
_N_KEPT = 4000


def findings_of_answer(
    state: State, conclusion: Conclusion, posterior: InputPosterior | None = None
) -> dict[str, Any]:
    """Return the probability, the failure modes, and what follows from them."""
    _warn_if_contradicted(state)
    modes = (
        modes_of(state, conclusion.of_surface, posterior)
        if conclusion.answer.rare_probability
        else ()
    )
    importance = modes[0].alphas ** 2 if modes else np.full(len(state.options.joint.names), np.nan)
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
        "posterior": posterior,
    }


def modes_of(
    state: State, found: Estimate, posterior: InputPosterior | None = None
) -> tuple[FailureMode, ...]:
    """Return the failure modes of a region that has been sampled, the nearest first."""
    joint = state.options.joint
    design_points, shares = _design_points(state, found)
    means = None if posterior is None else posterior.mean
    return tuple(
        FailureMode(
            share=share,
            index=point.index,
            point=joint.from_standard(point.u),
            alphas=alpha_factors(joint, point.u, point.direction),
            factors=partial_safety_factors(joint, point.u, point.direction, means),
        )
        for share, point in zip(shares.tolist(), design_points, strict=True)
    )


def findings_of_runs(state: State) -> dict[str, Any]:
    """Return the problem, the table of runs, and the surrogate that is fitted to all of them."""
    made = state.fit.made
    noise = state.fit.scatters_in_own_units()
    return {
        "distribution": prior_of(state.options.joint),
        "system": state.options.system,
        **fields_of_runs(made),
        "coarse_use": use_of_coarse(made, state.surrogate.is_guided, not state.surrogate.series),
        "counts_failures": state.options.counts_failures,
        "estimator": state.surface.regressor(),
        "noise_std": noise if made.Y.shape[1] > 1 else float(noise[0]),
        "filter_noise": state.options.filter_noise,
        "suspect_runs": (np.cumsum(made.has_value) - 1)[state.fit.suspects],
    }


def _design_points(state: State, found: Estimate) -> tuple[list[DesignPoint], Array]:
    """Return that of each mode, and the modes' shares."""
    if state.options.belief and len(found.points):
        return likeliest_failures(state, state.options.belief, found)
    # The design point of a cut set usually lies at a corner, where its outputs' surfaces meet.
    cuts = state.surrogate.output_system.cut_sets
    corners = [[state.surface.outputs[output] for output in cut] for cut in cuts if len(cut) > 1]
    piece_at = state.options.steps.piece_at
    return find_modes(state.surface, found, state.rng("modes"), corners, piece_at)


def _region(state: State, conclusion: Conclusion) -> Region:
    breakdown: Any = state.surrogate.breakdown
    found = conclusion.of_surface
    failures = None
    if state.options.belief and found.weights.any():
        rows = state.rng("kept").choice(
            len(found.points), _N_KEPT, p=found.weights / found.weights.sum()
        )
        failures = state.options.belief.frame.to_prior(found.points[rows])
    return Region(
        is_safe=state.surrogate.flipped,
        mixture=found.mixture,
        failures=failures,
        breakdown=breakdown and regressor_of(breakdown.fit),
        pole_scales=tuple(pole_scale(output.shape) for output in state.surrogate.outputs),
        levels=state.fit.scatters_in_own_units(state.surrogate.level_in_scatters),
    )


def _warn_if_contradicted(state: State) -> None:
    """Name the inputs that act against their stated sign."""
    if names := [repr(basic_names(state.options.joint)[i]) for i in state.contradicted]:
        warn(
            f"The runs contradict monotonic_cst for {', '.join(names)}, so the study went on "
            f"without it. Check the model, and that each sign is {SIGN_MEANINGS}."
        )
