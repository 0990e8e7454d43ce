"""The goal of Rathi, Sharma and Chakraborty: sparse grids that close in on the design point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import Array, one_sided_stop
from skpce.designs import unit_grid
from skpce.evaluation import row_keys
from skpce.learning import Request, Runs, Situation
from skpce.rare_events import MAX_COORDINATE, DesignPoint, distinct, estimate_probability, search
from skpce.reliability._options import StudyOptions
from skpce.reliability._surface import ResponseSurface
from skpce.reliability._system import system_for

# A box that holds no failure grows by this factor.
_WIDENING = 1.5
# Coarse grids can agree on a design point and still miss the shape around it.
_LEAST_GRIDS = 4
# The search for the design point starts from so many failed runs, and as many sampled points.
_N_STARTS = 4


@dataclass(frozen=True, eq=False)
class GridState:
    """Where the grids have got to. Lengths are in standard deviations.

    Attributes
    ----------
    runs : Runs
        The runs so far.
    box : float
        The half-width of the cube about the origin in which every grid must lie.
    center, width : ndarray, float
        The centre and the half-width of the next grid.
    n_done : int
        The grids that have been run and analysed.
    point : DesignPoint or None
        The design point after the last of them.
    probability : float
        A rough estimate from the same surrogate.
    stop_reason : str or None
        Why there is no next grid.
    """

    runs: Runs
    box: float
    center: Array
    width: float
    n_done: int = 0
    point: DesignPoint | None = None
    probability: float = np.nan
    stop_reason: str | None = None


@dataclass(frozen=True, eq=False)
class SparseGridGoal:
    """A `Goal` that has a grid for each of the `levels`, as `SparseGridRefinement` describes."""

    options: StudyOptions
    levels: Sequence[int]
    extent: float
    shrink: float

    def first_design(self, runs: Runs, situation: Situation) -> Request:
        """Return the first grid, unless it has been run."""
        return self._missing_grid(self.start(runs))

    def start(self, runs: Runs) -> GridState:
        """Return the state before any grid is analysed."""
        return GridState(runs, self.extent, np.zeros(self.options.n_inputs), self.extent)

    def update(self, state: GridState, new: Runs) -> GridState:
        """Add the runs. They are analysed once their grid is complete."""
        return replace(state, runs=state.runs + new)

    def decide(self, state: GridState, situation: Situation) -> tuple[GridState, Request]:
        """Analyse each grid that is complete, and ask for the first that is not."""
        while state.stop_reason is None:
            if len(request := self._missing_grid(state)):
                return state, request
            state = self._analysed(state)
            if state.stop_reason is None and state.n_done == len(self.levels):
                state = replace(state, stop_reason="max_iter")
        return state, Request.stop(state.stop_reason)

    def _missing_grid(self, state: GridState) -> Request:
        """Return the next grid, or nothing if all of its points have been run."""
        grid = unit_grid(self.options.n_inputs, self.levels[state.n_done])
        X = self.options.joint.from_standard(state.center + state.width * grid)
        if set(row_keys(X)) <= set(row_keys(state.runs.X)):
            X = X[:0]
        return Request.of(X, "learn" if state.n_done else "initial", is_exact=True)

    def _analysed(self, state: GridState) -> GridState:
        """Fit the surface to the runs, find its design point, and place the next grid there."""
        options = self.options.for_outputs_of(state.runs)
        surface = ResponseSurface(options, state.runs)
        rough = estimate_probability(
            surface,
            options.n_inputs,
            options.rng(len(state.runs), "grid"),
            relative_std=0.05,
            max_calls=12_000,
            n_per_level=500,
            n_pilots=0,
        )
        valued = state.runs.valued
        failed = valued.U[system_for(options.system, valued.Y.shape[1]).margin(valued.Y) <= 0]
        previous = state.point
        point = _nearest_design_point(surface, rough.points, failed, previous)
        state = replace(state, n_done=state.n_done + 1, point=point, probability=rough.probability)

        if point is None:
            if state.box == MAX_COORDINATE:
                return replace(state, stop_reason=one_sided_stop(rough.rare_is_safe))
            box = min(_WIDENING * state.box, MAX_COORDINATE)
            return replace(state, box=box, center=np.zeros(options.n_inputs), width=box)
        if state.n_done >= _LEAST_GRIDS and previous and _settled(point, previous, options.tol):
            return replace(state, stop_reason="converged")
        box = state.box
        if (farthest := np.abs(point.u).max()) > box:
            box = min(max(_WIDENING * box, farthest), MAX_COORDINATE)
        width = state.width * self.shrink
        return replace(
            state, box=box, center=np.clip(point.u, width - box, box - width), width=width
        )


def _nearest_design_point(
    surface: ResponseSurface, sample: Array, failed: Array, previous: DesignPoint | None
) -> DesignPoint | None:
    n_inputs = sample.shape[1]
    starts = [np.zeros(n_inputs)]
    for candidates in (sample, failed):
        candidates = np.unique(candidates, axis=0)
        starts += list(candidates[np.linalg.norm(candidates, axis=1).argsort()[:_N_STARTS]])
    if previous is not None:
        starts.insert(0, previous.u)
    found = list(search(surface, starts, n_inputs))
    if not found:
        return None
    nearest = distinct(found)[0]
    # Between equally near points, stay with the current one, or the grids would never close in.
    stay = previous is not None and abs(found[0].index) < abs(nearest.index) + 1e-3
    return found[0] if stay else nearest


def _settled(point: DesignPoint, previous: DesignPoint, tol: float) -> bool:
    # A step in the index changes the probability by about the index times that step.
    change = abs(point.index - previous.index) * max(abs(point.index), 1)
    return change <= tol and bool(np.linalg.norm(point.u - previous.u) <= 2 * tol)
