"""The loop of an optimisation: locate the optimum, and then settle it as a study would."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import Array, Log
from skpce.active_learning import (
    Answer,
    Options,
    Runs,
    State,
    conclude,
    decide_for_target,
    generator,
)
from skpce.evaluation import BudgetSpent, StandardLedger
from skpce.optimization._knowledge import Knowledge
from skpce.optimization._locating import doubtful_points, were_foreseen
from skpce.optimization._requirements import Targets
from skpce.optimization._search import Candidate, Search, improved
from skpce.optimization._space import DesignSpace
from skpce.optimization._start import first_runs, n_first_runs, n_last_runs, physical
from skpce.optimization._supply import Supply
from skpce.rare_events import index_of

# The search for a cheaper design takes the surrogate to be too low by this many standard
# deviations: missed optima against runs.
_OPTIMISM = 1.5
# That search starts all over the bounds once in so many steps: late optima against time.
_GLOBAL_EVERY = 6
# A surrogate can be sure and wrong, so this many runs in a row must have been predicted well before
# a design is worth a study: wasted studies against runs.
_N_FORECASTS = 3
# Points in the sample of a reserve, while locating and while settling: noise against time.
_N_ROUGH, _N_FINE = 1200, 12_000
# The design is aimed this share below its target, about as far as an interval reaches, and is
# moved if it misses that by the second: the cost's excess against time.
_BELOW, _OFF_AIM, _MOST_CORRECTIONS = 0.04, 0.02, 3
# Below this share of its target, a requirement is only decided: narrow intervals against runs.
_FAR_BELOW = 0.25
# The runs at a design are given up for one that saves this share of the cost.
_WORTH_MOVING = 0.005
# A requirement holds the design back if its reserve is below this.
_ACTIVE = 0.02


class Optimization:
    """One optimisation under way. Making one makes its first runs.

    Attributes
    ----------
    knowledge : Knowledge
        The runs and their surrogate.
    best : Candidate or None
        The design that is being settled.
    history : list of tuple
        The number of runs, the design and each requirement's index, after each step.
    """

    def __init__(
        self,
        space: DesignSpace,
        targets: Targets,
        options: Options,
        ledger: StandardLedger,
        log: Log,
    ) -> None:
        self._space, self._options, self._ledger, self._log = space, options, ledger, log
        self._supply, self._n_last = Supply(ledger), n_last_runs(space)
        if (n_least := n_first_runs(space) + self._n_last) > ledger.remaining:
            raise ValueError(
                f"max_calls={ledger.remaining} is too few: the first designs and the check of the "
                f"last need {n_least} runs, new or stored. Raise max_calls."
            )
        log.say(f"Starting with {n_first_runs(space)} runs, of at most {ledger.remaining}")
        runs = first_runs(space, options, index_of(min(targets.probabilities)), self._supply)
        requirements = targets.requirements(runs.Y.shape[1], ledger.output_names)
        self.knowledge = Knowledge(options, requirements, runs)
        self._targets = np.array([requirement.target for requirement in requirements])
        self._aims = (1 - _BELOW) * self._targets
        self._hope: Array | None = None
        self.best: Candidate | None = None
        self.history: list[tuple[int, Array, Array]] = []

    def run(self) -> tuple[list[Answer], str]:
        """Return each requirement's answer at the `best` design, and why it stopped."""
        try:
            while True:
                is_located = self._locate()
                ending = self._settle()
                if ending and not self._supply.has_stored:
                    return ending if is_located else (ending[0], "max_calls")
                if ending:
                    self._run(self.knowledge.runs.X[:0], [])
        except BudgetSpent:
            return self._unsettled(), "max_calls"

    def _locate(self) -> bool:
        """Run where a cheaper design may be safe enough, and tell if that came to an end."""
        n_until_global, n_passed = 0 if self._hope is None else _GLOBAL_EVERY, 0
        while True:
            search, start = self._search(_OPTIMISM, _N_ROUGH), self._hope
            is_global = start is None or not n_until_global
            hope = search.anywhere(start) if start is None or is_global else search.near(start)
            self._hope, embedding = hope.point, self._space.embedding(hope.point)
            n_spare = int(self._ledger.remaining) - self._n_last
            size = min(self._options.batch_size, max(n_spare, 1))
            is_tested = n_passed >= _N_FORECASTS or not self._is_worth_moving(hope)
            U, askers = doubtful_points(self.knowledge, embedding, hope.reserves, size, is_tested)
            if len(U) and (n_spare > 0 or self._supply.has_stored):
                self._record(hope)
                new = self._run(physical(embedding, U), ["learn"] * len(U), askers)
                n_passed = (n_passed + len(U)) * were_foreseen(new, hope.reserves, askers)
                n_until_global = (n_until_global or _GLOBAL_EVERY) - 1
            elif len(U) or is_global or not self._is_worth_moving(hope):
                return not len(U)
            else:
                n_until_global = 0

    def _is_worth_moving(self, other: Candidate) -> bool:
        """Tell whether another design is enough better than the `best` to give up its runs."""
        if self.best is None:
            return True
        held = improved(self._space, other.reserves, self.best.point, is_held=True)
        if not other.is_safe_enough:
            return bool(held.values.min() < other.values.min() - _ACTIVE)
        size = min(abs(self._space.cost(other.point)) / self._space.cost_scale, 3.0)
        return held.merit > other.merit + _WORTH_MOVING * size

    def _settle(self) -> tuple[list[Answer], str] | None:
        """Study the best design for a while, and return the ending if no run was called for."""
        best = self._choose()
        n_before, n_corrections = len(self.knowledge.runs), 0
        while len(self.knowledge.runs) < n_before + 2 * self._n_last:
            if not (stops := self._step(best.point)):
                continue
            if len(self.knowledge.runs) > n_before:
                break
            conclusions = [conclude(*stop) for stop in stops]
            answers = [conclusion.answer for conclusion in conclusions]
            found = np.array([answer.probability for answer in answers])
            self._record(best, -special.ndtri(found))
            corrected = self._corrected(best, found) if n_corrections < _MOST_CORRECTIONS else None
            if corrected is None:
                is_measured = [one.stop_reason == "converged" for one in conclusions]
                judged = np.where(is_measured, found, [answer.interval[1] for answer in answers])
                return answers, self._stop_reason(best, judged, found)
            best, n_corrections = self._move(corrected), n_corrections + 1
        self._record(best)
        return None

    def _choose(self) -> Candidate:
        """Move to the best design by the surrogate's mean, unless the last one is as good."""
        assert self._hope is not None
        search, space = self._search(0.0, _N_FINE), self._space
        free = search.near(self._hope)
        if not free.is_safe_enough:
            free = Candidate.at(space, free.reserves, search.safest(free).point)
        if self.best is None or self._is_worth_moving(free):
            return self._move(free)
        return self._move(improved(space, free.reserves, self.best.point, is_held=True))

    def _corrected(self, best: Candidate, found: Array) -> Candidate | None:
        """Return the design that makes up for the sampling error of its reserves, if needed."""
        matters = (best.values < _ACTIVE) | (found > self._aims)
        if (
            not best.is_safe_enough
            or not (matters & (abs(found / self._aims - 1) > _OFF_AIM)).any()
        ):
            return None
        gaps = special.ndtri(np.clip(found, 1e-16, 0.9)) - special.ndtri(self._aims)
        shifts = matters * np.clip(best.values + gaps, -0.3, 0.3)
        pairs = zip(best.reserves, shifts, strict=True)
        reserves = [replace(reserve, index=reserve.index + shift) for reserve, shift in pairs]
        return improved(self._space, reserves, best.point, is_held=True)

    def _move(self, candidate: Candidate) -> Candidate:
        """Take a design as the best, unless the runs that are left could give it no interval."""
        n_needed = len(self.knowledge.first_design(self._space.embedding(candidate.point)))
        if self.best and n_needed > self._ledger.remaining and not self._supply.has_stored:
            raise BudgetSpent
        self.best = candidate
        return candidate

    def _step(self, point: Array) -> list[tuple[State, str]] | None:
        """Make the runs that the policy asks for at a design, or else return why it stops."""
        knowledge, embedding = self.knowledge, self._space.embedding(point)
        if len(U := knowledge.first_design(embedding)):
            self._run(physical(embedding, U), ["initial"] * len(U))
            return None
        states, size = knowledge.states(embedding), self._options.batch_size
        points, purposes, askers, stops = states[0].runs.U[:0], [], [], {}
        # They take turns to be first, so that none waits for the others to be done.
        for at in np.roll(np.arange(len(states)), -len(knowledge.runs) // size).tolist():
            if n_left := size - len(points):
                decision = decide_for_target(self._with_target(states[at], at), n_left, points)
                points = np.vstack([points, decision.points])
                purposes += decision.purposes
                askers += [at] * len(decision.points)
                stops[at] = decision.state, decision.stop_reason or "wide_interval"
        if not len(points):
            return [stops[at] for at in sorted(stops)]
        self._run(physical(embedding, points), purposes, askers, states)
        return None

    def _with_target(self, state: State, at: int) -> State:
        """Let a requirement that is far from its target be decided, and not measured."""
        target = float(self._targets[at])
        if state.surrogate.flipped or state.estimate.probability < _FAR_BELOW * target:
            return replace(state, options=replace(state.options, target=target))
        return state

    def _stop_reason(self, best: Candidate, judged: Array, found: Array) -> str:
        if (judged <= self._targets).all():
            return "converged"
        is_hopeless = not best.is_safe_enough and (found > self._targets).any()
        return "no_safe_design" if is_hopeless else "wide_interval"

    def _unsettled(self) -> list[Answer]:
        """Return the answers at the last design, once the budget is spent."""
        best = self.best or self._choose()
        embedding = self._space.embedding(best.point)
        if len(self.knowledge.first_design(embedding)):
            indices = [reserve.reached(embedding) for reserve in best.reserves]
            answers = [Answer(False, float(special.ndtr(-index)), 0.0, 1.0) for index in indices]
        else:
            states = self.knowledge.states(embedding)
            answers = [conclude(state.resampled(), "max_calls").answer for state in states]
        self._record(best, [index_of(answer.probability) for answer in answers])
        return answers

    def _search(self, optimism: float, n_points: int) -> Search:
        rng = generator(self._options, len(self.knowledge.runs), f"search {optimism}")
        indices = -special.ndtri(self._aims)
        return Search(self._space, self.knowledge, indices, optimism, n_points, rng)

    def _run(
        self,
        X: Array,
        purposes: list[str],
        askers: Sequence[int] = (),
        states: Sequence[State] = (),
    ) -> Runs:
        """Get runs and learn them, and return them. They may be stored ones in place of X."""
        new, rows = self._supply.get(X, purposes)
        if rows is None or not askers:
            self.knowledge.add(new)
        else:
            self.knowledge.add(new, [askers[row] for row in rows], states)
        return new

    def _record(self, candidate: Candidate, indices: Any = None) -> None:
        """Note a step, in place of an earlier one from the same runs; by default, rough indices."""
        n_runs, space, point = self._ledger.n_asked, self._space, candidate.point
        if indices is None:
            indices = [reserve.reached(space.embedding(point)) for reserve in candidate.reserves]
        self.history = [step for step in self.history if step[0] < n_runs]
        self.history.append((n_runs, point, np.array(indices)))
        design = ", ".join(f"{name}={value:.5g}" for name, value in space.design(point).items())
        shown = ", ".join(f"{index:.2f}" for index in indices)
        self._log.say(
            f"{n_runs:4d} calls  cost {space.cost(point):.6g}  index {shown}  at {design}"
        )
