"""The loop: ask a goal for runs, and tell it what they gave.

It knows nothing of the question. That is the goal's business: how to begin, what to make of the
runs, which runs to make next, and when there are enough.
"""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from skpce._utils import Array
from skpce.learning._runs import Runs

State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Situation:
    """What a goal may need to know when it is asked for runs, besides its own state.

    Attributes
    ----------
    n_points : int or None
        How many runs are wanted. With None, the goal chooses.
    pending : Runs or None
        Points that are being run already, and so have no value yet.
    n_left : float
        The runs that the budget still allows.
    n_spent : int
        The runs that have been asked for so far, new or stored.
    has_stored : bool
        Whether stored runs are waiting. They can be had even when the budget is spent.
    is_replay : bool
        Whether the latest runs were stored ones, in place of others that the goal asked for.
        Round-off on another processor has that effect, and should not cause new runs.
    """

    n_points: int | None = None
    pending: Runs | None = None
    n_left: float = math.inf
    n_spent: int = 0
    has_stored: bool = False
    is_replay: bool = False


@dataclass(frozen=True, eq=False)
class Request:
    """The runs that a goal wants next, or else its reason to stop.

    Attributes
    ----------
    X : ndarray
        Physical points, the most urgent first.
    purposes : tuple of str
        One for each of them.
    is_exact : bool
        Whether it needs all of these very points, as a grid does. Otherwise a stored run may stand
        in for any of them, and the budget may cut them short.
    stop_reason : str or None
        Why there are no points.
    previews : ndarray or None
        Physical points to run on the coarse model first. If any of them can be run, the goal gets
        those runs instead, and is asked again.
    """

    X: Array
    purposes: tuple[str, ...] = ()
    is_exact: bool = False
    stop_reason: str | None = None
    previews: Array | None = None

    @classmethod
    def of(cls, X: Array, purpose: str, *, is_exact: bool = False) -> Self:
        """Return a request for points that all have one purpose."""
        return cls(X, (purpose,) * len(X), is_exact)

    @classmethod
    def stop(cls, reason: str) -> Self:
        """Return a request for nothing more."""
        return cls(np.empty((0, 0)), stop_reason=reason)

    def __len__(self) -> int:
        return len(self.X)


class Goal(Protocol[State]):
    """A question that costs model runs.

    A goal holds options and nothing that changes. What it has learned is its *state*, which no
    method changes either. So the same runs and the same seed always lead to the same state.
    """

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return the runs that are still missing before a surrogate can be fitted, if any."""

    def start(self, runs: Runs) -> State:
        """Return the state of runs that arrive all at once."""

    def update(self, state: State, new: Runs) -> State:
        """Return the state after further runs. They need not be those that were asked for."""

    def decide(self, state: State, situation: Situation) -> tuple[State, Request]:
        """Return what to do next, after the state, which deciding may have refined."""


@dataclass(frozen=True, eq=False)
class Loop(Generic[State]):
    """A `goal`, its `runs`, and its `state`, which is None until the first design is complete."""

    goal: Goal[State]
    runs: Runs
    state: State | None = None

    def ask(self, situation: Situation) -> tuple["Loop[State]", Request]:
        """Return the loop as it is after deciding, and the decision."""
        if self.state is None and situation.n_left:
            missing = self.goal.first_design(self.runs, situation)
            if len(missing):
                return self, missing
        state, request = self.goal.decide(self.current_state(), situation)
        return replace(self, state=state), request

    def tell(self, new: Runs) -> "Loop[State]":
        """Return the loop once it has learned further runs."""
        if not new.n_of_both:
            return self
        state = None if self.state is None else self.goal.update(self.state, new)
        return Loop(self.goal, self.runs + new, state)

    def current_state(self) -> State:
        """Return the state; before there is one, that of the runs so far."""
        return self.goal.start(self.runs) if self.state is None else self.state


def random_stream(seed: int, n_runs: int, name: str) -> np.random.Generator:
    """Return the generator of one job at one step, so that no job's draws depend on another's."""
    return np.random.default_rng([seed, n_runs, zlib.crc32(name.encode())])
