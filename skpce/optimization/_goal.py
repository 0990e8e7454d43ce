"""The goal of an optimum: locate it, then settle it as a study would, until neither needs a run."""

from dataclasses import dataclass, replace
from itertools import count
from typing import TypeAlias

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.evaluation import row_keys
from skpce.learning import Request, Runs, Situation
from skpce.optimization._knowledge import Knowledge
from skpce.optimization._locating import doubtful_points, points_to_preview, were_foreseen
from skpce.optimization._requirements import DesignTargets
from skpce.optimization._search import Design, DesignSearch, improved
from skpce.optimization._space import DesignSpace
from skpce.optimization._start import first_designs, n_last_runs, physical
from skpce.optimization._state import Asked, Locating, OptimumState, Settling
from skpce.optimization._survey import survey, surveyed_by
from skpce.rare_events import index_of
from skpce.reliability import Answer, Conclusion, ProbabilityGoal, State, StudyOptions, VerdictGoal

# The search for a cheaper design takes the surrogate to be too low by this many standard
# deviations. More would miss fewer optima, in more runs.
_OPTIMISM = 1.5
# That search starts all over the bounds once in so many steps, since this is slow.
_GLOBAL_EVERY = 6
# A surrogate can be sure and wrong, so this many runs in a row must have been predicted well before
# a design is worth a study.
_N_FORESEEN = 3
# The points in the sample of a reserve, while locating and while settling.
_N_ROUGH = 1200
_N_FINE = 12_000
# The design is aimed this share below its target, which is about as far as an interval reaches.
_BELOW = 0.04
# It is moved if its study misses that aim by this share, but at most so many times.
_OFF_AIM = 0.02
_MAX_CORRECTIONS = 3
# Below this share of its target, a requirement needs a verdict and no narrow interval.
_FAR_BELOW = 0.25
# The runs at a design are given up for one that saves this share of the cost.
_WORTH_MOVING = 0.005
# A requirement holds the design back if its reserve is below this.
_ACTIVE = 0.02

# One step of a phase. It has no request if it has only changed the state.
_Outcome: TypeAlias = tuple[OptimumState, Request | None]


@dataclass(frozen=True, eq=False)
class OptimumGoal:
    """A `Goal` that finds the cheapest design of a `space` that meets the `targets`."""

    space: DesignSpace
    targets: DesignTargets
    options: StudyOptions

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return designs all over the bounds, and further rounds until enough have a value."""
        index = index_of(min(self.targets.probabilities))
        made = set(row_keys(runs.X))
        for n_earlier in count():
            X = first_designs(self.space, self.options, index, n_earlier)
            if n_earlier and self._can_be_fitted(runs):
                X = X[:0]
            if not (len(X) and made.issuperset(row_keys(X))):
                break
        return Request.of(X, "initial", is_exact=True)

    def start(self, runs: Runs) -> OptimumState:
        """Fit one surrogate for all designs."""
        if not self._can_be_fitted(runs):
            raise ValueError(
                f"max_calls was spent with only {runs.has_value.sum()} runs that have a value: "
                "raise max_calls, or mend the model."
            )
        knowledge = Knowledge.of(self.options, self.targets, runs)
        return OptimumState(knowledge, Locating(n_until_global=0))

    def update(self, state: OptimumState, new: Runs) -> OptimumState:
        """Learn the runs. Those that were asked for are forecast first."""
        # Coarse runs alone are none of those.
        asked = state.asked if len(new) else None
        phase = state.phase
        if asked is None or not np.array_equal(new.X, asked.X[: len(new)]):
            # These are stored runs, which may be of any design.
            knowledge = state.knowledge.update(new)
        else:
            knowledge = state.knowledge.update(new, asked.askers[: len(new)], asked.states)
        if asked is not None and asked.designs:
            state = replace(state, surveyed=(*state.surveyed, *surveyed_by(self.space, asked, new)))
        elif asked is not None and isinstance(phase, Locating):
            learned = knowledge.runs[-len(new) :]
            is_foreseen = were_foreseen(learned, asked.reserves, asked.askers)
            phase = phase._replace(n_foreseen=phase.n_foreseen + len(new) if is_foreseen else 0)
        return replace(state, knowledge=knowledge, phase=phase, asked=None, answers=None)

    def decide(self, state: OptimumState, situation: Situation) -> tuple[OptimumState, Request]:
        """Go on with the phases until one of them wants runs, or ends the optimisation."""
        request = self._twin(state, situation, is_ending=False)
        while request is None:
            if isinstance(state.phase, Locating):
                state, request = self._locate(state, state.phase, situation)
            else:
                state, request = self._settle(state, state.phase, situation)
        return state, request

    def finish(self, state: OptimumState, situation: Situation) -> OptimumState:
        """Return the last state with its answers, even if the budget has cut it short."""
        if state.answers is not None:
            return state
        best = state.best or self._best_design(state)
        embedding = self.space.embedding(best.point)
        if len(state.knowledge.first_design(embedding)):
            # Too few runs bear on this design for any interval.
            probabilities = special.ndtr(-self._rough_indices(best))
            answers = [Answer(False, float(value), 0.0, 1.0) for value in probabilities]
        else:
            answers = [
                ProbabilityGoal(own.options).conclude(own.resampled(), "max_calls").answer
                for own in state.knowledge.states(embedding)
            ]
        indices = [index_of(answer.probability) for answer in answers]
        return replace(state, answers=answers).with_step(situation.n_spent, best.point, indices)

    def _twin(self, state: OptimumState, situation: Situation, is_ending: bool) -> Request | None:
        """Ask for a twin if one is due, and the budget can spare it."""
        can_spare = situation.n_left > n_last_runs(self.space) or situation.has_stored
        if state.optimistic_design is None or not can_spare:
            return None
        request = state.knowledge.twin(self.space.embedding(state.optimistic_design), is_ending)
        return request if len(request.X) else None

    def _locate(self, state: OptimumState, phase: Locating, situation: Situation) -> _Outcome:
        """Ask for runs where a cheaper design may be safe enough, or else begin to settle."""
        search = self._search(state, _OPTIMISM, _N_ROUGH)
        start = state.optimistic_design
        is_global = start is None or not phase.n_until_global
        design = search.anywhere(start) if start is None or is_global else search.near(start)
        state = replace(state, optimistic_design=design.point)
        embedding = self.space.embedding(design.point)
        # Enough runs are kept back to give the last design an interval.
        n_spare = situation.n_left - n_last_runs(self.space)
        size = int(min(self.options.batch_size, max(n_spare, 1)))
        is_tested = phase.n_foreseen >= _N_FORESEEN or not self._is_worth_moving(state, design)
        U, askers = doubtful_points(state.knowledge, embedding, design.reserves, size, is_tested)

        if len(U) and (n_spare > 0 or situation.has_stored):
            X = physical(embedding, U)
            phase = phase._replace(n_until_global=(phase.n_until_global or _GLOBAL_EVERY) - 1)
            state = state.with_step(situation.n_spent, design.point, self._rough_indices(design))
            asked = Asked(X, askers, reserves=design.reserves)
            request = Request.of(X, "learn")
            if len(
                previews := points_to_preview(
                    state.knowledge, embedding, design.reserves, U, askers
                )
            ):
                request = replace(request, previews=physical(embedding, previews))
            return replace(state, phase=phase, asked=asked), request
        is_located = not len(U)
        if is_located and (asked := survey(self.space, state, design)).designs:
            if n_spare >= len(asked.X) or situation.has_stored:
                # These runs may show a safe design anywhere, so the next search starts all over.
                phase = phase._replace(n_until_global=0)
                return replace(state, phase=phase, asked=asked), Request.of(asked.X, "explore")
            is_located = False
        if not (len(U) or is_global) and self._is_worth_moving(state, design):
            # Only a search of all the bounds may end this phase.
            return replace(state, phase=phase._replace(n_until_global=0)), None
        settling = Settling(is_located, n_runs_before=len(state.knowledge.runs))
        return self._move(state, self._best_design(state), settling, situation)

    def _settle(self, state: OptimumState, phase: Settling, situation: Situation) -> _Outcome:
        """Ask for the runs that a study of the best design needs, or else say how it ends."""
        assert state.best is not None
        embedding = self.space.embedding(state.best.point)
        n_made = len(state.knowledge.runs) - phase.n_runs_before
        if n_made >= 2 * n_last_runs(self.space):
            return self._locate_again(state, situation)
        if len(U := state.knowledge.first_design(embedding)):
            return state, Request.of(physical(embedding, U), "initial")

        states = state.knowledge.states(embedding)
        state = replace(state, knowledge=state.knowledge.with_densities_of(states))
        goals = [self._goal_of(*pair) for pair in zip(states, _targets(state), strict=True)]
        size = self.options.batch_size
        points = states[0].runs.U[:0]
        purposes: tuple[str, ...] = ()
        askers: list[int] = []
        decisions = {}
        # The requirements take turns to be first, so that none waits for the others to be done.
        for asker in np.roll(np.arange(len(states)), -len(state.knowledge.runs) // size).tolist():
            if n_free := size - len(points):
                decision = goals[asker].choose(states[asker], n_free, points, situation.is_replay)
                decisions[asker] = decision
                points = np.vstack([points, decision.batch.points])
                purposes += decision.batch.purposes
                askers += [asker] * len(decision.batch.points)
        if len(points):
            X = physical(embedding, points)
            request = Request(X, purposes)
            if previews := [point for one in decisions.values() for point in one.batch.previews]:
                request = replace(request, previews=physical(embedding, np.array(previews)))
            return replace(state, asked=Asked(X, askers, states=states)), request
        if n_made:
            # The runs at this design may have moved the optimum.
            return self._locate_again(state, situation)
        if twin := self._twin(state, situation, is_ending=True):
            return state, twin

        conclusions = [
            goal.conclude(
                decision.state, decision.stop_reason or "wide_interval", situation.is_replay
            )
            for goal, (_, decision) in zip(goals, sorted(decisions.items()), strict=True)
        ]
        return self._end(state, phase, conclusions, situation)

    def _end(
        self,
        state: OptimumState,
        phase: Settling,
        conclusions: list[Conclusion],
        situation: Situation,
    ) -> _Outcome:
        """Stop at a design that needs no further run, unless it has missed its aim."""
        best = state.best
        assert best is not None
        answers = [conclusion.answer for conclusion in conclusions]
        found = np.array([answer.probability for answer in answers])
        state = state.with_step(situation.n_spent, best.point, -special.ndtri(found))
        if phase.n_corrections < _MAX_CORRECTIONS and (corrected := self._corrected(state, found)):
            phase = phase._replace(n_corrections=phase.n_corrections + 1)
            return self._move(state, corrected, phase, situation)

        # A probability that has not converged counts with the upper end of its interval.
        is_measured = [conclusion.stop_reason == "converged" for conclusion in conclusions]
        judged = np.where(is_measured, found, [answer.interval[1] for answer in answers])
        if not phase.is_located:
            stop_reason = "max_calls"
        elif (judged <= _targets(state)).all():
            stop_reason = "converged"
        elif not best.is_safe_enough and (found > _targets(state)).any():
            stop_reason = "no_safe_design"
        else:
            stop_reason = "wide_interval"
        # Stored runs may still follow, and the search then begins again.
        state = replace(state, phase=Locating(_GLOBAL_EVERY), answers=answers)
        return state, Request.stop(stop_reason)

    def _locate_again(self, state: OptimumState, situation: Situation) -> _Outcome:
        assert state.best is not None
        state = state.with_step(
            situation.n_spent, state.best.point, self._rough_indices(state.best)
        )
        return replace(state, phase=Locating(_GLOBAL_EVERY)), None

    def _move(
        self, state: OptimumState, design: Design, phase: Settling, situation: Situation
    ) -> _Outcome:
        """Take a design as the best, unless the runs that are left could give it no interval."""
        n_needed = len(state.knowledge.first_design(self.space.embedding(design.point)))
        if state.best and n_needed > situation.n_left and not situation.has_stored:
            return state, Request.stop("max_calls")
        return replace(state, best=design, phase=phase), None

    def _best_design(self, state: OptimumState) -> Design:
        """Return the best design by the surrogate's mean, or the last one if that is as good."""
        assert state.optimistic_design is not None
        search = self._search(state, 0.0, _N_FINE)
        free = search.near(state.optimistic_design)
        if not free.is_safe_enough:
            free = Design.at(self.space, free.reserves, search.safest(free).point)
        if state.best is None or self._is_worth_moving(state, free):
            return free
        return improved(self.space, free.reserves, state.best.point, is_held=True)

    def _is_worth_moving(self, state: OptimumState, other: Design) -> bool:
        """Tell whether another design is enough better than the best to give up its runs."""
        if state.best is None:
            return True
        held = improved(self.space, other.reserves, state.best.point, is_held=True)
        if not other.is_safe_enough:
            return bool(held.values.min() < other.values.min() - _ACTIVE)
        size = min(abs(self.space.cost(other.point)) / self.space.cost_scale, 3.0)
        return held.merit > other.merit + _WORTH_MOVING * size

    def _corrected(self, state: OptimumState, found: Array) -> Design | None:
        """Return the design that makes up for the sampling error of its reserves, if needed."""
        best = state.best
        assert best is not None
        aims = _aims(state)
        matters = (best.values < _ACTIVE) | (found > aims)
        is_off = matters & (abs(found / aims - 1) > _OFF_AIM)
        if not (best.is_safe_enough and is_off.any()):
            return None
        gaps = special.ndtri(np.clip(found, 1e-16, 0.9)) - special.ndtri(aims)
        shifts = matters * np.clip(best.values + gaps, -0.3, 0.3)
        pairs = zip(best.reserves, shifts, strict=True)
        reserves = [replace(reserve, index=reserve.index + shift) for reserve, shift in pairs]
        return improved(self.space, reserves, best.point, is_held=True)

    def _goal_of(self, state: State, target: float) -> ProbabilityGoal:
        """Return the goal of one requirement: a verdict if it is far from its target."""
        if state.surrogate.flipped or state.estimate.probability < _FAR_BELOW * target:
            return VerdictGoal(state.options, float(target))
        return ProbabilityGoal(state.options)

    def _search(self, state: OptimumState, optimism: float, n_points: int) -> DesignSearch:
        rng = self.options.rng(len(state.knowledge.runs), f"search {optimism}")
        indices = -special.ndtri(_aims(state))
        return DesignSearch(self.space, state.knowledge, indices, optimism, n_points, rng)

    def _rough_indices(self, design: Design) -> Array:
        embedding = self.space.embedding(design.point)
        return np.array([reserve.reached(embedding) for reserve in design.reserves])

    def _can_be_fitted(self, runs: Runs) -> bool:
        return bool(runs.has_value.sum() > self.space.whole.n_random + 1)


def _targets(state: OptimumState) -> Array:
    return np.array([requirement.target for requirement in state.knowledge.requirements])


def _aims(state: OptimumState) -> Array:
    return (1 - _BELOW) * _targets(state)
