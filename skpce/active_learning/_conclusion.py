"""The final probability of a study, its interval, and whether it has converged."""

from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import BatchFunction, one_sided_stop
from skpce.active_learning._all_outputs import unwatched
from skpce.active_learning._estimate import NEGLIGIBLE
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._state import State
from skpce.active_learning._surprises import leads
from skpce.active_learning.moves import disputes, searches, untried_values
from skpce.rare_events import (
    Estimate,
    as_failure_interval,
    as_failure_probability,
    estimate_probability,
    sum_over,
)

# A process that is this unsure of the probability may as well have invented the region.
_GUESSWORK = 1.0
# A study stops when its error estimate happens to be low, so the estimate is biased.
_STOPPING_BIAS = 1.5
# A larger change is the discovery of the main region, which does not happen twice.
_MOST_TREND = 4.0


@dataclass(frozen=True)
class Answer:
    """The probability of the rare event with a 95% interval, and the way back to that of failure.

    `resolution` is how far one typical verification run can move it.
    """

    flipped: bool
    rare_probability: float
    lower: float
    upper: float
    resolution: float = 0.0

    @property
    def probability(self) -> float:
        """The probability of failure."""
        return as_failure_probability(self.rare_probability, self.flipped)

    @property
    def interval(self) -> tuple[float, float]:
        """The interval for the probability of failure."""
        return as_failure_interval(self.lower, self.upper, self.flipped)

    def is_within(self, share: float) -> bool:
        """Tell whether the interval reaches no further than this share of the probability."""
        reach = max(self.upper - self.rare_probability, self.rare_probability - self.lower)
        return reach <= share * self.rare_probability

    def holding(self, lower: float, upper: float) -> "Answer":
        """Return the answer with an interval that holds this one too."""
        return replace(self, lower=min(self.lower, lower), upper=max(self.upper, upper))

    def with_failures(self, probability: float, std: float) -> "Answer":
        """Return the answer with further failures, which are no better known than the others."""
        if not probability:
            return self
        old = self.rare_probability
        new = max(old - probability, 0.0) if self.flipped else old + probability
        reaches = np.array([old - self.lower, self.upper - old]) * max(new / (old or np.inf), 1)
        below, above = np.hypot(reaches, 1.96 * std).tolist()
        return replace(self, rare_probability=new, lower=new - below, upper=new + above)

    def times(self, factor: float) -> "Answer":
        """Return the answer with the rare event so many times as likely."""
        ends = (factor * end for end in (self.rare_probability, self.lower, self.upper))
        return Answer(self.flipped, *ends)

    def within(self, lower: float, upper: float) -> "Answer":
        """Return the answer inside bounds that are certain."""
        ends = np.clip([self.rare_probability, self.lower, self.upper], lower, upper).tolist()
        return replace(self, rare_probability=ends[0], lower=ends[1], upper=ends[2])


@dataclass(frozen=True)
class Conclusion:
    """The answer, why the study stopped, and the integrals of the process and of the surface.

    `unexplored` is how much higher the probability could be where no run has been, and
    `is_cut_short` tells whether the policy still had runs to ask for.
    """

    answer: Answer
    stop_reason: str
    of_process: Estimate
    of_surface: Estimate
    unexplored: float
    is_cut_short: bool


def conclude(state: State, stop_reason: str) -> Conclusion:
    """Return the answer of a resampled state at which a refinement has stopped.

    The interval is the process's, stretched to hold the estimate of the user's own regressor, and
    by whatever the runs leave open: hidden modes, and surprises that were not followed to the end.
    """
    answer, of_process, of_surface = _answer(state, state.surface)
    if stop_reason != "converged":
        answer = answer.holding(*_if_errors_agree(state)).holding(*_if_trend_goes_on(state))
    if not state.options.has_own_regressor:
        answer = answer.with_failures(*unwatched(state)).times(1 + state.estimate.correction)
    is_cut_short = stop_reason in ("max_calls", "out_of_reach")
    if is_cut_short and not (state.has_failed or answer.rare_probability):
        # Failure is neither seen nor foreseen, so the rule of three is all that the runs can say.
        is_searched = state.is_stalled and state.is_predictive
        answer = answer.holding(0.0, 0.0 if is_searched else min(3 / len(state.runs), 1.0))
    # The floor already stands for small modes that no search excludes.
    allowed = _floor(state) * answer.rare_probability
    open_ends = left_open(state, stop_reason)
    below, above = (max(end - allowed, 0.0) for end in open_ends)
    answer = replace(answer, lower=answer.lower - below, upper=answer.upper + above)
    if stop_reason == "target_decided" and (relaxed := replace(state, is_relaxed=True)).room:
        # Such runs show on which side of the target the probability lies, and not how far.
        end = answer.rare_probability + SETTINGS.least_span * relaxed.room
        # A failing design was not searched for further modes either.
        other_end = 0.0 if relaxed.room > 0 else SETTINGS.unsearched * answer.rare_probability
        answer = answer.holding(min(end, other_end), min(max(end, other_end), 1.0))
    has_failed = state.has_failed
    if stop_reason == "no_failure_found" and not has_failed:
        answer = replace(answer, rare_probability=0.0, lower=0.0)
    answer = _guarded(state, answer, has_failed)
    if state.is_exhausted:
        answer = answer.holding(*state.bounds)
    answer = answer.within(*state.bounds)
    if stop_reason == "converged" and not answer.is_within(2 * state.options.tol):
        stop_reason = "wide_interval"
    stop_reason = as_reported(stop_reason, answer, has_failed)
    return Conclusion(answer, stop_reason, of_process, of_surface, open_ends[1], is_cut_short)


def as_reported(stop_reason: str, answer: Answer, has_failed: bool) -> str:
    """Return the reason for stopping, with a one-sided one only where the answer bears it out."""
    if not (answer.rare_probability or has_failed):
        return one_sided_stop(answer.flipped)
    return "wide_interval" if stop_reason in map(one_sided_stop, (False, True)) else stop_reason


def conclude_alone(state: State, surface: BatchFunction, has_failed: bool) -> Answer:
    """Return the answer of a state that has one output of a system. No runs were aimed at it."""
    return _guarded(state, _answer(state, surface)[0], has_failed)


def left_open(state: State, stop_reason: str) -> tuple[float, float]:
    """Return how much lower and how much higher the probability could be where no run has been."""
    found = leads(state, wary=stop_reason != "converged")
    below, above = (
        max((lead.weights.sum() for lead in found if lead.raises == raises), default=0.0)
        for raises in (False, True)
    )
    open_searches = searches(state)
    if stop_reason == "converged":
        # Sparse grids converge by a criterion of their own, which knows nothing of narrow modes.
        open_searches = open_searches[:1]
    above += untried_values(state, state.runs.U[:0]).probabilities.sum()
    return below, max(above, *(search.probability() for search in open_searches))


def integrate(state: State, margin: BatchFunction, relative_std: float) -> Estimate:
    """Return the probability that a margin is at most 0, from fresh samples or all outcomes."""
    steps, rng, hint = state.options.steps, state.rng("integrate"), state.estimate.mixture
    if steps.outcomes:
        return sum_over(margin, *steps.outcomes)
    return estimate_probability(
        margin,
        state.n_inputs,
        rng,
        relative_std=relative_std,
        hint=hint,
        fixed=state.estimate.tangents,
        rare_is_safe=False,
        strata=steps.strata,
    )


def _answer(state: State, surface: BatchFunction) -> tuple[Answer, Estimate, Estimate]:
    estimate, surrogate, tol = state.estimate, state.surrogate, state.options.tol
    floor = _floor(state)
    of_process = of_surface = integrate(state, surrogate.mean, tol / 8)
    below, above = _STOPPING_BIAS * state.wariness * np.array([estimate.below, estimate.above])
    interval = own = _widened(of_process, below, above, floor)
    if state.options.has_own_regressor:
        of_surface = integrate(state, lambda U: surrogate.oriented(surface(U)), tol / 5)
        disputed = float(np.abs(disputes(state, surface)).sum())
        own = _widened(of_surface, disputed / 2, disputed / 2, floor)
    answer = Answer(surrogate.flipped, of_surface.rare_probability, *interval).holding(*own)
    return answer, of_process, of_surface


def _if_errors_agree(state: State) -> tuple[float, float]:
    """Return the probabilities if the surrogate errs the same way everywhere.

    A converged study has shown by its tests that errors cancel as the process says. Any other has
    only their size, to which the deviations are scaled by the out-of-sample errors.
    """
    estimate = state.estimate
    if not len(estimate.points):
        return 0.0, 0.0
    margins, deviations = state.surrogate.predict(estimate.points)
    deviations = state.wariness * np.hypot(deviations, np.sqrt(state.surrogate.noise))
    errors = SETTINGS.unconverged_reach * deviations
    lower, upper = (float(estimate.weights @ (margins <= end)) for end in (-errors, errors))
    return lower, upper


def _if_trend_goes_on(state: State) -> tuple[float, float]:
    """Return the probabilities if as many runs again change it as the latter half have.

    A study that keeps finding islands of failure is sure of each in turn, and far too low.
    """
    now, n_runs = state.estimate.probability, len(state.runs)
    halfway = state.forecasts.probabilities[int(0.45 * n_runs) : int(0.55 * n_runs)]
    halfway = halfway[halfway > 0]
    if not (state.is_struggling and len(halfway)):
        return np.inf, -np.inf
    return (now * float(np.clip(now / np.median(halfway), 1 / _MOST_TREND, _MOST_TREND)),) * 2


def _guarded(state: State, answer: Answer, has_failed: bool) -> Answer:
    """Return the answer with no lower bound from guesswork, and no upper bound of 0."""
    if state.relative_error > (_GUESSWORK if has_failed else 2 * state.options.tol):
        answer = replace(answer, lower=0.0)
    return answer if answer.rare_probability else answer.holding(0.0, NEGLIGIBLE)


def _floor(state: State) -> float:
    """Return the least relative half-width."""
    return min(state.options.tol, 0.1) * SETTINGS.least_half_width[state.settles_for_less]


def _widened(integral: Estimate, below: float, above: float, floor: float) -> tuple[float, float]:
    centre = integral.rare_probability
    common = np.hypot(1.96 * integral.std, floor * centre) if centre else 0.0
    return centre - float(np.hypot(below, common)), centre + float(np.hypot(above, common))
