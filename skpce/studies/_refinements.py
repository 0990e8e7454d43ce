"""The ways in which a reliability study can place its runs, as options of its estimator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skpce._utils import check_integer, check_real
from skpce.designs import MAX_LEVEL, count_points
from skpce.rare_events import MAX_COORDINATE
from skpce.reliability import SparseGridGoal, StudyOptions
from skpce.surrogates import MLSPCERegressor, PCKrigingRegressor

_BUDGET = 250
_RUNS_PER_INPUT = 5


class Refinement(BaseEstimator, ABC):
    """A strategy for placing runs. It holds options alone."""

    @abstractmethod
    def _default_regressor(self) -> Any:
        """Return the surrogate to use when the user gives none."""

    @abstractmethod
    def _budget(self, n_inputs: int, batch_size: int) -> int:
        """Check the options, and return the default `max_calls`."""

    def _grids(self, options: StudyOptions) -> SparseGridGoal | None:
        """Return a goal that places the runs, unless the study's own goal is to."""
        return None


class AdaptiveRefinement(Refinement):
    """Active learning that looks for every failure mode and stops by itself.

    After a small first design, each run has one of four purposes:

    - **Learn**: it goes where it removes most doubt about the probability.
    - **Explore**: it rules out modes along each input and in directions where no run has been,
      whatever the surrogate believes, or checks that failure goes on beyond the limit surface.
    - **Follow**: it finds out how far a surprise reaches, such as a probe that failed.
    - **Test**: it is drawn at random from the predicted surface g = 0, if too few runs have been
      predicted well there.

    The study stops when none of these is called for. The default regressor is
    `PCKrigingRegressor`. With any other, such a process still chooses those runs; further ones
    then go where the two disagree, until they agree or 80 such runs leave them far apart.
    The budget is 250 runs, or 5 for each input past 50 inputs. The accuracy is the study's `tol`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import AdaptiveRefinement, SequentialReliabilityEstimator
    >>> study = SequentialReliabilityEstimator(
    ...     distribution=[stats.norm()], refinement=AdaptiveRefinement(), random_state=0
    ... ).fit(limit_state=lambda U: 3 - abs(U))
    >>> print(f"{study.failure_probability_:.1e}", len(study.design_points_))
    2.7e-03 2
    """

    def _default_regressor(self) -> Any:
        return PCKrigingRegressor()

    def _budget(self, n_inputs: int, batch_size: int) -> int:
        return max(_BUDGET, _RUNS_PER_INPUT * n_inputs)


class SparseGridRefinement(Refinement):
    """The sequential method of Rathi et al.: ever smaller sparse grids on the design point.

    It follows one design point, so it can be far too low when there are several failure modes.
    It cannot `suggest` runs. Its default regressor is ``MLSPCERegressor(alpha=0)``, which is slow
    beyond about 15 inputs.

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

    def _grids(self, options: StudyOptions) -> SparseGridGoal:
        options.steps.refuse("SparseGridRefinement", "the default refinement")
        return SparseGridGoal(options, self._schedule(), float(self.extent), self.shrink)
