"""The final probability of a study, its interval, and whether it has converged.

``docs/mathematics.md`` has the equations.
"""

from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import BatchFunction, one_sided_stop
from skpce.rare_events import (
    Estimate,
    as_failure_interval,
    as_failure_probability,
    estimate_probability,
    sum_over,
)
from skpce.reliability._estimate import NEGLIGIBLE
from skpce.reliability._given_evidence import with_evidence
from skpce.reliability._state import State
from skpce.reliability._surprises import suspect_regions
from skpce.reliability._tally import unwatched
from skpce.reliability._tolerances import Tolerances, is_exhausted, mode_share
from skpce.reliability._twinning import is_dragging
from skpce.reliability.moves import disputes, searches, untried_values

# No interval is narrower than this share of tol, since no model of the error is exact. The second
# share is for a model that was hard to learn, since the size of its errors wavers.
_LEAST_HALF_WIDTH = 0.5
_LEAST_HALF_WIDTH_IF_WAVERING = 0.9
# A study stops when its error estimate happens to be low, so that is raised by this factor.
_STOPPING_BIAS = 1.5
# A process with this relative error may as well have invented the failure region.
_GUESSWORK = 1.0
# The trend of an unconverged estimate goes on by at most this factor. A larger change is the
# discovery of the main region, which does not happen twice.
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
        return Answer(self.flipped, *map(float, ends))

    def within(self, lower: float, upper: float) -> "Answer":
        """Return the answer inside bounds that are certain."""
        ends = np.clip([self.rare_probability, self.lower, self.upper], lower, upper).tolist()
        return replace(self, rare_probability=ends[0], lower=ends[1], upper=ends[2])


@dataclass(frozen=True)
class Conclusion:
    """What a study has found, before it is put in the user's terms.

    Attributes
    ----------
    answer : Answer
        The probability and its interval.
    stop_reason : str
        Why the study stopped, as it is reported.
    of_process, of_surface : Estimate
        The integrals of the process, and of the surrogate that the user is to get.
    unexplored : float
        How much higher the probability could be where no run has been.
    is_cut_short : bool
        Whether the policy still had runs to ask for.
    meets_target : bool or None
        The verdict, if there is one.
    """

    answer: Answer
    stop_reason: str
    of_process: Estimate
    of_surface: Estimate
    unexplored: float
    is_cut_short: bool
    meets_target: bool | None = None


def conclude(state: State, tolerances: Tolerances, stop_reason: str) -> Conclusion:
    """Return the answer of a resampled state at which a study has stopped.

    The interval is the process's, stretched to hold the estimate of the user's own regressor, and
    by whatever the runs leave open: hidden modes, and surprises that were not followed to the end.
    """
    answer, of_process, of_surface = _answer(state, state.surface)
    if stop_reason != "converged":
        answer = answer.holding(*_if_errors_agree(state)).holding(*_if_trend_goes_on(state))
    if not state.options.has_own_regressor:
        answer = answer.with_failures(*np.multiply(unwatched(state), 1 + state.estimate.correction))

    is_cut_short = stop_reason in ("max_calls", "out_of_reach")
    if is_cut_short and not (state.has_failed or answer.rare_probability):
        # Failure is neither seen nor foreseen, so the rule of three is all that the runs can say.
        is_searched = state.is_stalled and state.is_predictive
        answer = answer.holding(0.0, 0.0 if is_searched else min(3 / len(state.runs), 1.0))

    # The least half-width already stands for small modes that no search excludes.
    allowed = _least_half_width(state) * answer.rare_probability
    open_below, open_above = left_open(state, tolerances, stop_reason)
    answer = replace(
        answer,
        lower=answer.lower - max(open_below - allowed, 0.0),
        upper=answer.upper + max(open_above - allowed, 0.0),
    )

    if stop_reason == "no_failure_found" and not state.has_failed:
        answer = replace(answer, rare_probability=0.0, lower=0.0)
    answer = _guarded(state, answer, state.has_failed)
    if is_exhausted(state, tolerances):
        answer = answer.holding(*state.bounds)
    answer = answer.within(*state.bounds)
    if stop_reason == "converged" and not answer.is_within(2 * state.options.tol):
        stop_reason = "wide_interval"
    stop_reason = as_reported(stop_reason, answer, state.has_failed)
    return Conclusion(answer, stop_reason, of_process, of_surface, open_above, is_cut_short)


def as_reported(stop_reason: str, answer: Answer, has_failed: bool) -> str:
    """Return the reason for stopping, with a one-sided one only where the answer bears it out."""
    if not (answer.rare_probability or has_failed):
        return one_sided_stop(answer.flipped)
    return "wide_interval" if stop_reason in map(one_sided_stop, (False, True)) else stop_reason


def conclude_alone(state: State, surface: BatchFunction, has_failed: bool) -> Answer:
    """Return the answer of a state that has one output of a system. No runs were aimed at it."""
    return _guarded(state, _answer(state, surface)[0], has_failed)


def left_open(state: State, tolerances: Tolerances, stop_reason: str) -> tuple[float, float]:
    """Return how much lower and how much higher the probability could be where no run has been."""
    regions = suspect_regions(state, tolerances, wary=stop_reason != "converged")
    below = max((region.probability for region in regions if not region.raises), default=0.0)
    above = max((region.probability for region in regions if region.raises), default=0.0)
    above += untried_values(state, tolerances, state.runs.U[:0]).probabilities.sum()
    open_searches = searches(state, tolerances)
    if stop_reason == "converged":
        # Sparse grids converge by a criterion of their own, which knows nothing of narrow modes.
        open_searches = open_searches[:1]
    return below, max(above, *(search.probability() for search in open_searches))


def integrate(state: State, margin: BatchFunction, relative_std: float) -> Estimate:
    """Return the probability that a margin is at most 0, from fresh samples or all outcomes."""
    steps = state.options.steps
    if steps.outcomes:
        return sum_over(margin, *steps.outcomes)
    return estimate_probability(
        margin,
        state.n_inputs,
        state.rng("integrate"),
        relative_std=relative_std,
        n_pilots=1,
        hint=state.estimate.mixture,
        fixed=state.estimate.tangents,
        rare_is_safe=False,
        strata=steps.strata,
        measure=state.options.measure,
    )


def _answer(state: State, surface: BatchFunction) -> tuple[Answer, Estimate, Estimate]:
    """Return the surrogate's own answer, and the integrals of the process and of the surface."""
    estimate = state.estimate
    surrogate = state.surrogate
    tol = state.options.tol
    floor = _least_half_width(state)
    of_process = of_surface = integrate(state, surrogate.mean, tol / 8)
    below, above = _STOPPING_BIAS * state.loo_inflation * np.array([estimate.below, estimate.above])
    interval = _widened(of_process, below, above, floor)
    answer = Answer(surrogate.flipped, of_process.rare_probability, *interval)
    answer = answer.times(1 + estimate.correction)
    if state.options.has_own_regressor:
        of_surface = integrate(state, lambda U: surrogate.oriented(surface(U)), tol / 5)
        disputed = float(np.abs(disputes(state, surface)).sum())
        interval = _widened(of_surface, disputed / 2, disputed / 2, floor)
        own = Answer(surrogate.flipped, of_surface.rare_probability, *interval)
        # The user's regressor is of the trend alone.
        answer = own.times(estimate.scatter.rise).holding(answer.lower, answer.upper)
    if state.options.belief:
        answer = with_evidence(state, state.options.belief, answer, of_process)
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
    # A known scatter is no error of the surrogate, but any other noise of its fit is.
    noises = [one.fit.noise for one in state.surrogate.components if not one.is_noisy]
    deviations = state.loo_inflation * np.hypot(deviations, np.sqrt(max(noises, default=0.0)))
    errors = 1.96 * deviations
    lower, upper = (float(estimate.weights @ (margins <= end)) for end in (-errors, errors))
    return lower, upper


def _if_trend_goes_on(state: State) -> tuple[float, float]:
    """Return the probabilities if as many runs again change it as the latter half have.

    A study that keeps finding islands of failure is sure of each in turn, and far too low.
    """
    now = state.estimate.probability
    n_runs = len(state.runs)
    halfway = state.forecasts.probabilities[int(0.45 * n_runs) : int(0.55 * n_runs)]
    halfway = halfway[halfway > 0]
    if not (state.is_struggling and len(halfway)):
        return np.inf, -np.inf
    later = now * float(np.clip(now / np.median(halfway), 1 / _MOST_TREND, _MOST_TREND))
    return later, later


def _guarded(state: State, answer: Answer, has_failed: bool) -> Answer:
    """Return the answer with no lower bound from guesswork, and no upper bound of 0."""
    if state.relative_error() > (_GUESSWORK if has_failed else 2 * state.options.tol):
        answer = replace(answer, lower=0.0)
    return answer if answer.rare_probability else answer.holding(0.0, NEGLIGIBLE)


def _least_half_width(state: State) -> float:
    """Return the least relative half-width."""
    wavers = state.is_struggling or state.options.has_many_inputs or is_dragging(state.fit)
    share = _LEAST_HALF_WIDTH_IF_WAVERING if wavers else _LEAST_HALF_WIDTH
    return mode_share(state.options.tol) * share


def _widened(integral: Estimate, below: float, above: float, floor: float) -> tuple[float, float]:
    """Return an interval that adds the errors of the surrogate and of the sample, and a floor."""
    centre = integral.rare_probability
    common = np.hypot(1.96 * integral.std, floor * centre) if centre else 0.0
    return centre - float(np.hypot(below, common)), centre + float(np.hypot(above, common))
