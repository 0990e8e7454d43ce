"""The goal of an assessment. Each check is an ordinary goal, and all of them share the runs.

With evidence, they work in the frame of the current belief. The evidence also asks for runs of its
own, while its surrogate's error matters.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from skpce._utils import Array
from skpce.evaluation import row_keys
from skpce.evidence import GROSS_ERROR, MOMENTS_TOL, Belief, EvidenceErrors, with_unseen_peak
from skpce.learning import Batch, Loop, Request, Runs, Situation
from skpce.reliability import moves
from skpce.reliability._first_design import first_request
from skpce.reliability._goal import ProbabilityGoal
from skpce.reliability._options import StudyOptions
from skpce.reliability._state import State
from skpce.reliability._verdict import VerdictGoal
from skpce.reliability.assessment._checks import Check, Checks

# The evidence may add this share of tol to the probability's half-width.
_SHARE_OF_TOL = 0.6
# A peak that the surrogate may be hiding gets a run if it could hold this share of the posterior.
_MOST_UNSEEN = 0.03


@dataclass(frozen=True, eq=False)
class AssessmentState:
    """What an assessment knows.

    Attributes
    ----------
    runs : Runs
        All runs with all their outputs, in the prior's standard-normal space.
    belief : Belief or None
        What the evidence makes of the inputs, if there is any reading.
    checks : tuple of Check
        The checks.
    states : tuple of State
        That of each, in the belief's frame.
    stop_reasons : tuple
        For each, why it needs no run; None if it does, or if the evidence does.
    askers : dict
        The check that each of the requested points is for, by its key.
    """

    runs: Runs
    belief: Belief | None
    checks: tuple[Check, ...]
    states: tuple[State, ...]
    stop_reasons: tuple[str | None, ...]
    askers: dict[bytes, int] = field(default_factory=dict)

    @cached_property
    def goals(self) -> list[ProbabilityGoal]:
        """That of each check."""
        return [
            goal_of(*pair)
            for pair in zip(self.checks, (one.options for one in self.states), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class AssessmentGoal:
    """A `Goal` that settles each of some `checks`, given their evidence."""

    options: StudyOptions
    checks: Checks

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return what the runs leave of a first design, about what is known without any."""
        options = self.options.given(self.checks.evidence.before_runs)
        if self.checks.evidence:
            # The evidence's surrogate learns from values alone, and so needs a whole design.
            options = options.without_help()
        if runs.has_value.any():
            check = self.checks.of(runs.Y.shape[1], runs.output_names)[0]
            options = replace(options, system=check.system)
            runs = runs.of_outputs(check.columns)
        if situation.pending is not None:
            runs += situation.pending
        return first_request(options, runs.under(options.joint), situation.n_points)

    def start(self, runs: Runs) -> AssessmentState:
        """Find the posterior, and fit each check in its frame."""
        checks = self.checks.of(runs.Y.shape[1], runs.output_names)
        belief = self.checks.evidence.belief(runs)
        options = self.options.given(belief)
        framed = runs.under(options.joint)
        states = (
            State.of(replace(options, system=one.system), framed.of_outputs(one.columns))
            for one in checks
        )
        return AssessmentState(runs, belief, checks, tuple(states), (None,) * len(checks))

    def update(self, state: AssessmentState, new: Runs) -> AssessmentState:
        """Have the evidence and every check forecast the runs, and then learn them."""
        runs = state.runs + new
        belief = state.belief and self.checks.evidence.belief(runs, state.belief)
        askers = np.array([state.askers.get(key, -1) for key in row_keys(new.X)])
        states = []
        for place, (check, own) in enumerate(zip(state.checks, state.states, strict=True)):
            own_new = new.under(own.options.joint).of_outputs(check.columns)
            if len(state.checks) > 1:
                # A run tests only the check that it was made for, which a stored run does not name.
                is_foreign = np.isin(new.purposes, ("learn", "test")) & (askers != place)
                purposes = np.where(
                    is_foreign, np.where(askers < 0, "given", "explore"), new.purposes
                )
                own_new = replace(own_new, purposes=purposes)
            options = own.options.given(belief)
            if options.joint is own.options.joint:
                states.append(state.goals[place].update(replace(own, options=options), own_new))
            else:
                states.append(state.goals[place].update(own, own_new).reframed(options))
        return AssessmentState(runs, belief, state.checks, tuple(states), (None,) * len(states))

    def decide(
        self, state: AssessmentState, situation: Situation
    ) -> tuple[AssessmentState, Request]:
        """Ask the evidence, then each check, and then the evidence more strictly."""
        options = state.states[0].options
        size = situation.n_points or (
            options.step_size if situation.pending is None else options.batch_size
        )
        pending = None if situation.pending is None else situation.pending.under(options.joint).U
        empty = state.states[0].empty_batch(size, pending)
        if state.belief and state.belief.predictor.groups:
            batch = _for_evidence(state, empty, [GROSS_ERROR] * len(state.checks), GROSS_ERROR)
            if len(batch.points):
                return state, batch.request()

        batch = empty
        states = list(state.states)
        reasons = list(state.stop_reasons)
        askers: list[int] = []
        # The checks take turns to be first, so that none waits for the others to be done.
        for place in np.roll(np.arange(len(states)), -len(state.runs) // size).tolist():
            if batch.n_free:
                planned = batch.planned if len(batch.planned) else None
                decision = state.goals[place].choose(
                    states[place], batch.n_free, planned, situation.is_replay
                )
                states[place], own, reasons[place] = decision
                batch = replace(
                    batch,
                    points=np.vstack([batch.points, own.points]),
                    purposes=batch.purposes + own.purposes,
                    previews=batch.previews + own.previews,
                )
                askers += [place] * len(own.points)
        state = replace(state, states=tuple(states))
        if len(batch.points):
            request = batch.request()
            return replace(
                state, askers=dict(zip(row_keys(request.X), askers, strict=True))
            ), request

        if state.belief and state.belief.predictor.groups:
            slack = 1.5 if situation.is_replay else 1.0
            # A verdict already has the evidence's error in the interval that decided it.
            allowed = [
                slack * _SHARE_OF_TOL * options.tol if why == "converged" else np.inf
                for why in reasons
            ]
            batch = _for_evidence(state, empty, allowed, slack * MOMENTS_TOL)
            if not len(batch.points):
                batch = with_unseen_peak(state.belief, batch, slack * _MOST_UNSEEN)
            if len(batch.points):
                return state, batch.request()
        return replace(state, stop_reasons=tuple(reasons)), Request.stop(reasons[0] or "max_calls")

    def suggest(self, runs: Runs, pending: Runs, n_points: int | None) -> Array:
        """Return the next physical points from the runs alone, even if those are enough."""
        if not self.options.counts_failures:
            # As for one check, a pending point can stand among the runs without a value.
            runs = runs + pending
            pending = pending[:0]
        loop, request = Loop(self, runs).ask(Situation(n_points, pending))
        if not request.stop_reason:
            return request.X
        own = loop.current_state().states[0]
        batch = own.empty_batch(
            n_points or self.options.batch_size, pending.under(own.options.joint).U
        )
        return moves.reduce_uncertainty(own, batch).request().X


def goal_of(check: Check, options: StudyOptions) -> ProbabilityGoal:
    """Return the goal of one check."""
    return ProbabilityGoal(options) if check.target is None else VerdictGoal(options, check.target)


def _for_evidence(
    state: AssessmentState, batch: Batch, allowed: list[float], of_moments: float
) -> Batch:
    """Add runs if the evidence's error is too large in a check's log probability or a moment."""
    assert state.belief is not None
    is_rough = of_moments == GROSS_ERROR
    for own, most in zip(state.states, allowed, strict=True):
        estimate = own.estimate
        fails = estimate.margins <= 0
        # While the margin is less sure still, its own runs teach the evidence too.
        most = max(most, own.relative_error()) if is_rough else most
        if not own.has_failed:
            fails[:] = False
        errors = EvidenceErrors.of_probability(
            state.belief, estimate.points[fails], estimate.weights[fails], is_rough
        )
        if errors.of_log_probability > most or errors.of_moments > of_moments:
            return errors.learn(batch, most, of_moments)
    return batch
