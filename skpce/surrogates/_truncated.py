"""The choice of terms and solver for a chaos that is truncated by total degree."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpce._checks import check_choice, check_integer, is_auto
from skpce._typing import Array
from skpce.basis import MAX_DEGREE, basis_for, check_truncation, count_terms, multi_indices
from skpce.surrogates._expansion import ExpansionRegressor
from skpce.surrogates._solvers._lars import correction
from skpce.surrogates._solvers._least_squares import LinearFit, fit_linear, mean_leverage
from skpce.surrogates._solvers._sparse import Truncation, beyond_chance, select_terms
from skpce.surrogates._spaces import Space
from skpce.surrogates._training import Targets, highest_degrees, identifiable, thinned

_MAX_AUTO_DEGREE = 20
_MAX_AUTO_TERMS = 2000
_MAX_AUTO_ROWS = 20_000
# Past this many terms and half the rows, a dense fit is slow, and seldom beats a sparse one.
_MAX_CROWDED_TERMS = 300
# Odd and even functions gain nothing from every other degree, and some skip two.
_PATIENCE = 3
_LEAST_FLAGGED = 8
_LEAST_GAIN = 0.02
_ROUND_OFF = 1e-22


class TruncatedRegressor(ExpansionRegressor):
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

    def _fit_targets(self, targets: Targets) -> None:
        q, max_interaction = check_truncation(self.q, self.max_interaction)
        solver = check_choice("solver", self.solver, ("auto", "ols", "ridge", "lars"))
        auto, degree = is_auto(self.degree), _MAX_AUTO_DEGREE
        if not auto:
            degree = check_integer("degree", self.degree, 0, MAX_DEGREE, also="'auto'")
        trials = []
        for space in self._spaces(targets, degree, 1 if auto else degree):
            U = space.coordinates(targets.points)
            distinct = highest_degrees(U)
            lone = _rare_flags(U, distinct) if auto else np.empty(0, dtype=np.intp)
            limits = Truncation(
                degree, q, max_interaction, np.minimum(space.highest, distinct), lone
            )
            fitter = _Fitter(space, U, targets, limits)
            trials.append(fitter.adapt(solver) if auto else fitter.fit(solver))
        best = trials[0]
        for trial in trials[1:]:
            if trial.error_under_law < best.error_under_law - _ROUND_OFF:
                best = trial
        self._coordinates, self._recurrence = best.space.coordinates, best.space.recurrence
        self.degree_ = best.degree if auto else degree
        self._keep(best.indices, best.fit, targets)


def _rare_flags(U: Array, distinct: Array) -> Array:
    """Return the two-valued columns with a value so rare that a product with it is guesswork."""
    flags = np.flatnonzero(distinct == 1)
    n_alike = (U[:, flags] == U[0, flags]).sum(axis=0)
    return flags[np.minimum(n_alike, len(U) - n_alike) < min(_LEAST_FLAGGED, len(U) / 4)]


@dataclass(frozen=True)
class _Trial:
    """A fitted set of terms, and the solver that fitted it."""

    space: Space
    degree: int
    indices: Array
    solver: str
    fit: LinearFit

    @property
    def error(self) -> float:
        return float(np.nan_to_num(self.fit.loo_error.mean(), nan=np.inf))

    @property
    def error_under_law(self) -> float:
        """The error with that in the tails, which the rows may not show but the moments do."""
        return self.error * (1 + mean_leverage(self.fit.spread))

    def beats(self, other: "_Trial") -> bool:
        return self.error < (1 - _LEAST_GAIN) * other.error


@dataclass(frozen=True)
class _Fitter:
    """Fits in one space."""

    space: Space
    U: Array
    targets: Targets
    limits: Truncation

    def fit(self, solver: str) -> _Trial:
        """Fit at the degree of `limits`."""
        if solver == "lars":
            return self._sparse(whole=True)
        return self._dense(self.limits.degree, solver)

    def adapt(self, solver: str) -> _Trial:
        """Choose the terms on a bounded number of rows, and fit them to all."""
        rows, targets = thinned(self.targets, _MAX_AUTO_ROWS)
        sample = replace(self, U=self.U[rows], targets=targets)
        best = sample._sparse(whole=False) if solver == "lars" else sample._raise_degree(solver)
        if solver == "auto" and best.error > _ROUND_OFF:
            sparse = sample._sparse(whole=False)
            plain_error = sample._dense(1, "best").error
            if sparse.beats(best) and beyond_chance(
                sparse.indices, sparse.error, plain_error, len(sample.U)
            ):
                best = sparse
        if targets is self.targets:
            return best
        return self._solve(best.degree, best.indices, best.solver)

    def _raise_degree(self, solver: str) -> _Trial:
        n_rows, n_inputs = self.U.shape
        # A ridge can use more terms than rows, but not many more.
        most_terms = min(_MAX_AUTO_TERMS, n_rows - 1 if solver == "ols" else 4 * n_rows)
        if solver == "auto":
            solver, most_terms = "best", min(most_terms, max(_MAX_CROWDED_TERMS, n_rows // 2))
        best = self._dense(1, solver)
        for degree in range(2, self.limits.degree + 1):
            n_terms = count_terms(n_inputs, degree, self.limits.q, self.limits.max_interaction)
            if best.error < _ROUND_OFF or degree > best.degree + _PATIENCE or n_terms > most_terms:
                break
            trial = self._dense(degree, solver)
            best = trial if trial.beats(best) else best
        return best

    def _dense(self, degree: int, solver: str) -> _Trial:
        indices = multi_indices(self.U.shape[1], degree, self.limits.q, self.limits.max_interaction)
        indices = identifiable(indices, self.U, self.limits.highest)
        if self.space.is_empirical and len(indices) > len(self.U):
            # A ridge spreads the fit over all terms, and high ones are wild just beyond few rows.
            indices = indices[indices.max(axis=1) ** 2 < len(self.U)]
        return self._solve(degree, indices, solver)

    def _sparse(self, *, whole: bool) -> _Trial:
        indices = select_terms(
            self.U, self.targets, self.space.recurrence, self.limits, whole=whole
        )
        return self._solve(int(indices.sum(axis=1).max()), indices, "lars")

    def _solve(self, degree: int, indices: Array, solver: str) -> _Trial:
        basis = basis_for(indices, self.space.recurrence)
        fit = fit_linear(basis, self.U, self.targets, "ols" if solver == "lars" else solver)
        if solver == "lars":
            # The terms were chosen to make these errors small.
            factor = correction(len(self.U), len(indices), mean_leverage(fit.spread))
            scatter = self.targets.scatter
            loo_error, noise = (
                (e - scatter) * factor + scatter for e in (fit.loo_error, fit.noise)
            )
            fit = replace(fit, loo_error=loo_error, noise=noise)
        return _Trial(self.space, degree, indices, solver, fit)
