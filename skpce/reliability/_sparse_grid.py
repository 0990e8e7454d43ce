"""Sparse grids that close in on the design point (Rathi, Sharma and Chakraborty)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array, check_integer, check_real, one_sided_stop
from skpce.active_learning import ResponseSurface, generator, system_for
from skpce.designs import MAX_LEVEL, count_points, unit_grid
from skpce.rare_events import MAX_COORDINATE, DesignPoint, distinct, estimate_probability, search
from skpce.reliability._refinement import Refinement
from skpce.reliability._study import Study
from skpce.surrogates import MLSPCERegressor

_WIDENING = 1.5
# Coarse grids can agree on a design point and still miss the shape around it.
_LEAST_GRIDS = 4
_N_RUN_STARTS = 4


class SparseGridRefinement(Refinement):
    """The sequential method of Rathi et al.: ever smaller sparse grids on the design point.

    It follows one design point, so it can be far too low when there are several failure modes.
    Its default regressor is ``MLSPCERegressor(alpha=0)``, which is slow beyond about 15 inputs.

    Parameters
    ----------
    levels : sequence of int, default=(2, 2, 1)
        The level of each grid; the last one repeats.
    extent : float, default=5
        Half-width of the first grid, in standard deviations. Later grids are shifted to stay in
        its box, which is widened, up to 10, if it holds no failure.
    shrink : float, default=0.5
        The factor by which each grid is smaller than the last.
    max_iter : int, default=8
        The most grids. It stops sooner, after at least four, once the design point moves by
        less than twice the study's `tol` and its first-order probability by less than `tol`.

    References
    ----------
    A. K. Rathi, P. V. Sudhi Sharma and A. Chakraborty, "Sequential stochastic response surface
    method using moving least squares based sparse grid scheme for efficient reliability analysis".

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import SequentialReliabilityEstimator, SparseGridRefinement
    >>> study = SequentialReliabilityEstimator(
    ...     distribution=[stats.norm()] * 2, refinement=SparseGridRefinement(), random_state=0
    ... ).fit(limit_state=lambda U: 3 - U[:, 0] + 0.1 * U[:, 1] ** 2)
    >>> print(round(study.hasofer_lind_index_, 3), study.stop_reason_)
    3.0 converged
    """

    def __init__(
        self,
        levels: Sequence[int] = (2, 2, 1),
        *,
        extent: float = 5,
        shrink: float = 0.5,
        max_iter: int = 8,
    ) -> None:
        self.levels = levels
        self.extent = extent
        self.shrink = shrink
        self.max_iter = max_iter

    def _default_regressor(self) -> Any:
        return MLSPCERegressor(alpha=0.0)

    def _schedule(self) -> list[int]:
        if not isinstance(self.levels, list | tuple | np.ndarray) or not len(self.levels):
            raise ValueError(
                f"levels={self.levels!r} is not valid: pass a sequence such as (2, 2, 1)."
            )
        levels = [check_integer("levels", level, 1, MAX_LEVEL) for level in self.levels]
        max_iter = check_integer("max_iter", self.max_iter, 1, 1000)
        return (levels + levels[-1:] * max_iter)[:max_iter]

    def _budget(self, n_inputs: int, batch_size: int) -> int:
        if batch_size > 1:
            raise ValueError(
                f"batch_size={batch_size} does not apply to SparseGridRefinement, which runs each "
                "grid as one batch: pass batch_size=1. LimitState(n_jobs=...) runs it in parallel."
            )
        check_real("extent", self.extent, above=0, at_most=MAX_COORDINATE)
        check_real("shrink", self.shrink, above=0, at_most=1)
        return sum(count_points(n_inputs, level) for level in self._schedule())

    def _refine(self, study: Study) -> str:
        schedule, options = self._schedule(), study.options
        options.steps.refuse("SparseGridRefinement", "the default refinement")
        grids = {level: unit_grid(options.n_inputs, level) for level in schedule}
        box = width = float(self.extent)
        study.announce(width * grids[schedule[0]], ", or lower the first of levels")
        center, previous = np.zeros(options.n_inputs), None
        for iteration, level in enumerate(schedule, start=1):
            study.run(center + width * grids[level], "initial" if iteration == 1 else "learn")
            options = study.options
            surface = ResponseSurface(options, study.runs)
            rough = estimate_probability(
                surface,
                options.n_inputs,
                generator(options, len(study.runs), "grid"),
                relative_std=0.05,
                max_calls=12_000,
                n_per_level=500,
                n_pilots=0,
            )
            study.record(rough.probability)
            valued = study.runs.valued
            failed = valued.U[system_for(options.system, valued.Y.shape[1]).margin(valued.Y) <= 0]
            point = _nearest_design_point(surface, rough.points, failed, previous)
            if point is None:
                if box == MAX_COORDINATE:
                    return one_sided_stop(rough.rare_is_safe)
                box = width = min(_WIDENING * box, MAX_COORDINATE)
                center, previous = np.zeros(options.n_inputs), None
                continue
            if iteration >= _LEAST_GRIDS and previous and _settled(point, previous, options.tol):
                return "converged"
            width *= self.shrink
            if (farthest := np.abs(point.u).max()) > box:
                box = min(max(_WIDENING * box, farthest), MAX_COORDINATE)
            center, previous = np.clip(point.u, width - box, box - width), point
        return "max_iter"


def _nearest_design_point(
    surface: ResponseSurface, sample: Array, failed: Array, previous: DesignPoint | None
) -> DesignPoint | None:
    n_inputs = sample.shape[1]
    starts = [np.zeros(n_inputs)]
    for candidates in (sample, failed):
        candidates = np.unique(candidates, axis=0)
        starts += list(candidates[np.linalg.norm(candidates, axis=1).argsort()[:_N_RUN_STARTS]])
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
