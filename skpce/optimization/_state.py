"""Where an optimisation has got to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skpce._utils import Array
from skpce.optimization._knowledge import Knowledge
from skpce.optimization._reserve import Reserve
from skpce.optimization._search import Design
from skpce.reliability import Answer, State


class Locating(NamedTuple):
    """The phase that runs the model wherever a cheaper design may be safe enough.

    Attributes
    ----------
    n_until_global : int
        The steps until the search for that design starts all over the bounds again.
    n_foreseen : int
        How many of the latest runs, in a row, were predicted well.
    """

    n_until_global: int
    n_foreseen: int = 0


class Settling(NamedTuple):
    """The phase that studies the best design.

    Attributes
    ----------
    is_located : bool
        Whether locating came to its end, and was not cut short by the budget.
    n_runs_before : int
        The number of runs when the phase began.
    n_corrections : int
        How often the design has since been moved to make up for sampling error.
    """

    is_located: bool
    n_runs_before: int
    n_corrections: int = 0


class Asked(NamedTuple):
    """The points `X` that were last asked for, and the requirement that each is for.

    They are to be forecast by the `reserves` while locating, and by the `states` while settling.
    Those of a survey are not forecast, and each is for one of the `designs`.
    """

    X: Array
    askers: Sequence[int]
    reserves: Sequence[Reserve] = ()
    states: Sequence[State] = ()
    designs: Sequence[Array] = ()


class Step(NamedTuple):
    """After `n_calls` runs: a design as a `point` of the unit cube, and its reliability indices."""

    n_calls: int
    point: Array
    indices: Array


@dataclass(frozen=True, eq=False)
class OptimumState:
    """The state of an `OptimumGoal`.

    Attributes
    ----------
    knowledge : Knowledge
        The runs and their surrogate.
    phase : Locating or Settling
        What it is doing.
    optimistic_design : ndarray or None
        The cheapest design that may be safe enough, given the surrogate's uncertainty.
    best : Design or None
        The design that is being settled.
    asked : Asked or None
        The last request.
    answers : list of Answer or None
        Those of the requirements at the `best` design, if it has stopped there.
    history : tuple of Step
        The steps so far.
    surveyed : tuple of ndarray
        The designs that were run only because no run had been near them.
    """

    knowledge: Knowledge
    phase: Locating | Settling
    optimistic_design: Array | None = None
    best: Design | None = None
    asked: Asked | None = None
    answers: list[Answer] | None = None
    history: tuple[Step, ...] = ()
    surveyed: tuple[Array, ...] = ()

    def with_step(self, n_calls: int, point: Array, indices: Sequence[float] | Array) -> Self:
        """Return it with a further step, in place of any earlier one from the same runs."""
        earlier = (step for step in self.history if step.n_calls < n_calls)
        return replace(self, history=(*earlier, Step(n_calls, point, np.array(indices))))
