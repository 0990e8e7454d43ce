"""What a study asks of a refinement."""

from abc import ABC, abstractmethod
from typing import Any

from sklearn.base import BaseEstimator

from skpce._utils import Array
from skpce.active_learning import Options, Runs
from skpce.reliability._study import Study


class Refinement(BaseEstimator, ABC):
    """A strategy for placing runs. It holds options alone; all state lives in the `Study`."""

    @abstractmethod
    def _default_regressor(self) -> Any:
        """Return the surrogate to use when the user gives none."""

    @abstractmethod
    def _budget(self, n_inputs: int, batch_size: int) -> int:
        """Check the options, and return the default `max_calls`."""

    @abstractmethod
    def _refine(self, study: Study) -> str:
        """Add runs to the study, and return the reason for stopping."""

    def _suggest(self, options: Options, runs: Runs, excluded: Runs, n_points: int | None) -> Array:
        """Return the next standard-normal points, from the runs alone."""
        raise ValueError(
            f"refinement={self!r} places its runs by the steps before them, so it cannot suggest "
            "any from rows alone: use AdaptiveRefinement(), or pass a limit_state to fit."
        )
