"""The options of a chaos that is truncated by total degree, and the choice of its space."""

from abc import abstractmethod
from functools import partial
from typing import Any

from skpce._utils import check_choice, check_integer, is_auto
from skpce.basis import MAX_DEGREE, check_truncation
from skpce.gp import Targets
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._gradients import GradientRegressor
from skpce.surrogates._models._model import Trial
from skpce.surrogates._models._outputs import fit_outputs
from skpce.surrogates._solvers._sloped_terms import fit_terms_and_slopes
from skpce.surrogates._solvers._term_search import (
    MAX_AUTO_DEGREE,
    Options,
    best_fit,
    best_table_space,
)
from skpce.surrogates._spaces import Space


class TruncatedRegressor(ExpansionRegressor, GradientRegressor):
    """The options of `HermitePCERegressor` and `PCERegressor`, which differ in their `_spaces`."""

    def __init__(
        self,
        degree: int | str = "auto",
        *,
        distribution: Any = None,
        q: float = 1.0,
        max_interaction: int | None = None,
        solver: str = "auto",
    ) -> None:
        self.degree = degree
        self.distribution = distribution
        self.q = q
        self.max_interaction = max_interaction
        self.solver = solver

    @abstractmethod
    def _spaces(self, targets: Targets, degree: int, least_degree: int) -> list[Space]:
        """Return the spaces to try, with families up to `degree` and at least `least_degree`."""

    def _fit_targets(self, targets: Targets) -> Trial:
        q, max_interaction = check_truncation(self.q, self.max_interaction)
        solver = check_choice("solver", self.solver, ("auto", "ols", "ridge", "lars"))
        auto = is_auto(self.degree)
        degree = MAX_AUTO_DEGREE
        if not auto:
            degree = check_integer("degree", self.degree, 0, MAX_DEGREE, also="'auto'")
        options = Options(degree, auto, q, max_interaction, solver)
        spaces = self._spaces(targets, degree, 1 if auto else degree)
        is_table = self._is_table(targets)
        if is_table:
            spaces = [best_table_space(spaces, options, targets)]
        fits = [
            partial(fit_terms_and_slopes, space, options, joint=self._joint, is_table=is_table)
            for space in spaces
        ]
        # Least squares in given terms is the same for outputs together and apart.
        is_shared = not auto and solver in ("auto", "ols")

        def search(rows: Targets) -> Trial:
            return best_fit([fit(rows) if is_shared else fit_outputs(fit, rows) for fit in fits])

        # With gradients the rows are many times more, and luck plays little part in a choice.
        chooses = (auto or solver == "lars") and targets.gradients is None
        trial = self._searched(search, targets, chooses)
        self.degree_ = int(self.multi_indices_.sum(axis=1).max()) if auto else degree
        return trial
