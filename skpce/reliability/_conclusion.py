"""The final probability of a study, and its interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpce._typing import BatchFunction
from skpce.rare_events import (
    Estimate,
    as_failure_interval,
    as_failure_probability,
    estimate_probability,
)
from skpce.reliability._assessment import NEGLIGIBLE, Assessment, assess
from skpce.reliability._breakdown import unsettled
from skpce.reliability._probing import hidden_probability
from skpce.reliability._study import FINAL_SAMPLE, Study

# A process that is this unsure of the probability may as well have invented the region.
_GUESSWORK = 1.0
# A study stops when its error estimate happens to be low, so the estimate is biased.
_STOPPING_BIAS = 1.5
_N_WITNESSES = 4
# In standard deviations.
_LIKELY_SLACK = 0.3


@dataclass(frozen=True)
class Answer:
    """The probability of the rarer of the failure and the safe region, with a 95% interval.

    `resolution` is how far one typical verification run can move it.
    """

    rare_is_safe: bool
    rare_probability: float
    lower: float
    upper: float
    resolution: float = 0.0

    @property
    def probability(self) -> float:
        """The probability of failure."""
        return as_failure_probability(self.rare_probability, self.rare_is_safe)

    @property
    def interval(self) -> tuple[float, float]:
        """The interval for the probability of failure."""
        return as_failure_interval(self.lower, self.upper, self.rare_is_safe)

    def is_within(self, share: float) -> bool:
        """Tell whether the interval reaches no further than this share of the probability."""
        reach = max(self.upper - self.rare_probability, self.rare_probability - self.lower)
        return reach <= share * self.rare_probability


def integrate(study: Study, g: BatchFunction, belief: Assessment, relative_std: float) -> Estimate:
    """Return the probability of a surface, from fresh samples."""
    return estimate_probability(
        g,
        study.n_inputs,
        study.rng,
        relative_std=relative_std,
        hint=belief.mixture,
        rare_is_safe=belief.rare_is_safe,
    )


def conclude(study: Study) -> tuple[Answer, Estimate]:
    """Return the surrogate's answer, and its sample of the rare region.

    The interval is the reference's, stretched to hold the surrogate's estimate if that is another
    regressor, and raised by any mode that the runs have not ruled out.
    """
    belief = study.final_assessment()
    answer, estimate = _answer(study, belief, study.reference.mean, study.surface)
    hidden = hidden_probability(study, belief) + float(unsettled(study)[1].sum())
    if not study.tested and study.seeks_several_modes:
        answer = _witnessed(study, answer, belief)
    answer = replace(answer, upper=answer.upper + hidden)
    return _guarded(study, answer, belief, study.has_run_in), estimate


def conclude_components(study: Study) -> list[Answer]:
    """Return the answer for each output alone. No runs were aimed at these."""
    answers = []
    for output, (surface, y) in enumerate(zip(study.output_surfaces(), study.Y.T, strict=True)):
        reference = study.reference.alone(output)
        belief = assess(reference, study.n_inputs, study.rng, None, FINAL_SAMPLE, True)
        answer = _answer(study, belief, reference.mean, surface)[0]
        answers.append(_guarded(study, answer, belief, lambda safe, y=y: ((y > 0) == safe).any()))
    return answers


def _answer(
    study: Study, belief: Assessment, reference: BatchFunction, surface: BatchFunction
) -> tuple[Answer, Estimate]:
    estimate = integrate(study, reference, belief, study.tol / 8)
    # No search excludes the modes below the tolerance, and no model of the error is exact.
    floor = min(study.tol, 0.1) / 2
    lower, upper = _widen(
        estimate, _STOPPING_BIAS * belief.below, _STOPPING_BIAS * belief.above, floor
    )
    if not study.surrogate_is_reference:
        estimate = integrate(study, surface, belief, study.tol / 5)
        disputed = float(np.abs(belief.disputes(surface)).sum())
        own_lower, own_upper = _widen(estimate, disputed / 2, disputed / 2, floor)
        lower, upper = min(lower, own_lower), max(upper, own_upper)
    return Answer(belief.rare_is_safe, estimate.rare_probability, lower, upper), estimate


def _witnessed(study: Study, answer: Answer, belief: Assessment) -> Answer:
    """Widen the answer unless several runs show that g has no jump at the predicted surface.

    A smooth process can bend through a few distant runs and hide one. So they must lie at the
    likely part of the surface, or else beyond it, with every run predicted well when left out.
    """
    inside, rare = belief.margins <= 0, belief.rare_probability
    if not rare:
        return answer
    radii = np.linalg.norm(belief.points[inside], axis=1)
    order = np.argsort(radii)
    likely = radii[order][np.argmax(np.cumsum(belief.weights[inside][order]) >= 0.99 * rare)]
    near = np.linalg.norm(study.U, axis=1) <= likely + _LIKELY_SLACK
    gaps = np.sort(np.abs(study.reference.latent(study.Y[near])))
    gap = gaps[_N_WITNESSES - 1] if len(gaps) >= _N_WITNESSES else np.inf
    if ((study.margins > 0) == belief.rare_is_safe).sum() >= _N_WITNESSES:
        gap = min(gap, max(output.left_out_error() for output in study.reference.outputs))
    band = np.abs(belief.margins) <= gap
    below, above = (belief.weights[band & side].sum() / rare for side in (inside, ~inside))
    if below + above <= 1:
        return answer
    # Half of the band that those runs leave open, and at most a factor of 2.
    centre = answer.rare_probability
    lower, upper = centre * (1 - below / 2), centre * (1 + min(above / 2, 1))
    return replace(answer, lower=min(answer.lower, lower), upper=max(answer.upper, upper))


def _guarded(
    study: Study, answer: Answer, belief: Assessment, has_run_in: Callable[..., Any]
) -> Answer:
    """Return the answer with no lower bound from guesswork, and no upper bound of 0."""
    if belief.relative_error > (_GUESSWORK if has_run_in(belief.rare_is_safe) else 2 * study.tol):
        answer = replace(answer, lower=0.0)
    return (
        answer if answer.rare_probability else replace(answer, upper=max(answer.upper, NEGLIGIBLE))
    )


def _widen(estimate: Estimate, below: float, above: float, floor: float) -> tuple[float, float]:
    centre = estimate.rare_probability
    common = np.hypot(1.96 * estimate.std, floor * centre) if centre else 0.0
    return centre - float(np.hypot(below, common)), centre + float(np.hypot(above, common))
