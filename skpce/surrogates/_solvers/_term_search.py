"""The choice of terms for a chaos that is truncated by total degree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skpce._utils import Array
from skpce.basis import count_terms, multi_indices
from skpce.gp import Targets
from skpce.surrogates._models._ensemble import combine
from skpce.surrogates._models._leverage import mean_leverage
from skpce.surrogates._models._model import ROUND_OFF, Trial
from skpce.surrogates._solvers._lars import correction
from skpce.surrogates._solvers._sparse import LUCKY_TERMS, Truncation, luck, select_terms
from skpce.surrogates._solvers._terms import Rows, Terms
from skpce.surrogates._spaces import Space
from skpce.surrogates._training import highest_degrees, identifiable

MAX_AUTO_DEGREE = 20
_MAX_AUTO_TERMS = 2000
# The rows that choose a dense degree: a few for each term are enough, and more only cost time.
_MAX_AUTO_ROWS = 4000
# Rows times terms squared. It trades the last digits of a smooth fit to many rows for seconds.
_MOST_WORK = 1.1e10
_ALWAYS_AFFORDABLE_TERMS = 1050
# A ridge on a table takes twice as long as least squares, and is fitted twice.
_GRADED_TERMS = 720
# Past this many terms and half the rows, a dense fit is slow, and seldom beats a sparse one.
_MAX_CROWDED_TERMS = 300
# Odd and even functions gain nothing from every other degree, and some skip two.
_PATIENCE = 3
_LEAST_FLAGGED = 8
# How much less each degree is expected to matter in a table: a rough response, and a gentle one.
_DECAYS = (0.6, 0.25)
_SCOUTING_ROWS = 1000
# Errors tie if their logarithms differ by less than this.
_TIE = 1e-6


@dataclass(frozen=True)
class Options:
    """The checked options of a regressor. Under `auto`, `degree` is the highest to try."""

    degree: int = MAX_AUTO_DEGREE
    auto: bool = True
    q: float = 1.0
    max_interaction: int | None = None
    solver: str = "auto"


def fit_terms(space: Space, options: Options, targets: Targets, *, is_table: bool) -> Trial:
    """Choose and fit the terms. For a table, "auto" guards them and may average several sets."""
    rows = Rows(space, targets)
    if not options.auto:
        search = _TermSearch(rows, options)
        if options.solver == "lars":
            return rows.trial(_corrected(rows, search.sparse(whole=True)))
        return rows.trial(search.dense(options.degree, options.solver))
    search = _TermSearch(rows.thinned(_MAX_AUTO_ROWS), options, len(targets.weights))
    if is_table:
        return _fit_table(rows, search)
    best, is_sparse = search.best()
    best = rows.refit(best)
    return rows.trial(_corrected(rows, best) if is_sparse else best)


def best_fit(trials: Sequence[Trial]) -> Trial:
    """Return the best of the fits in several spaces under one law; the first, if they tie."""

    def error_under_law(trial: Trial) -> float:
        # This holds the error in the tails, which the rows may not show but the moments do.
        errors = np.nan_to_num(trial.error, nan=np.inf, posinf=np.inf)
        for polynomial, outputs, _ in trial.model.leaves():
            errors[outputs] *= 1 + mean_leverage(polynomial.spread)
        return float(np.log(np.maximum(errors, ROUND_OFF)).mean())

    if len(trials) == 1:
        return trials[0]
    errors = _TIE * np.arange(len(trials)) + np.array([error_under_law(one) for one in trials])
    return trials[int(errors.argmin())]


def best_table_space(spaces: Sequence[Space], options: Options, targets: Targets) -> Space:
    """Return the space in which small dense fits do best; the first, unless another beats it."""
    if len(spaces) == 1:
        return spaces[0]
    errors = []
    for space in spaces:
        search = _TermSearch(
            Rows(space, targets).thinned(_SCOUTING_ROWS), replace(options, degree=3)
        )
        rows = search.rows
        plane = search.rows.plane()
        trials = [rows.trial(terms) for terms in search.graded(plane, _MAX_CROWDED_TERMS)]
        errors.append(
            np.log(combine(rows.trial(plane), trials, rows.targets).error + ROUND_OFF).mean()
        )
    return spaces[int(np.argmin(errors + 0.01 * np.arange(len(errors))))]


def _fit_table(rows: Rows, search: "_TermSearch") -> Trial:
    solver = search.options.solver
    plane = rows.plane()
    n_rows = len(rows.U)
    chosen: list[Terms] = []
    if solver in ("ols", "ridge"):
        chosen = [search.raise_degree(solver)]
    elif solver == "auto" and plane.error > ROUND_OFF:
        chosen = search.graded(search.rows.plane())
    trials = [rows.trial(rows.refit(terms)) for terms in chosen]
    is_exact = min(terms.error for terms in [plane, *chosen]) <= ROUND_OFF
    if solver == "lars" or (solver == "auto" and not is_exact):
        sparse = rows.refit(search.sparse(whole=False))
        optimism = n_rows / max(n_rows - len(sparse.indices), 1)
        trials.append(rows.trial(sparse, optimism * luck(sparse.indices[-LUCKY_TERMS:], n_rows)))
    return combine(rows.trial(plane), trials, rows.targets, average=solver == "auto")


@dataclass(frozen=True)
class _TermSearch:
    """Fits to some `rows`, for a final one to `n_final` rows."""

    rows: Rows
    options: Options
    n_final: int = 1

    @cached_property
    def limits(self) -> Truncation:
        """The terms that the options, the families and the columns' values allow."""
        U = self.rows.U
        options = self.options
        distinct = highest_degrees(U)
        lone = _rare_flags(U, distinct) if options.auto else np.empty(0, dtype=np.intp)
        highest = np.minimum(self.rows.space.highest, distinct)
        return Truncation(options.degree, options.q, options.max_interaction, highest, lone)

    def best(self) -> tuple[Terms, bool]:
        """Return the one set of terms that the solver prefers, and whether it is sparse."""
        solver = self.options.solver
        if solver == "lars":
            return self.sparse(whole=False), True
        dense = self.raise_degree(solver)
        if solver == "auto" and dense.error > ROUND_OFF:
            sparse = self.sparse(whole=False)
            corrected = _corrected(self.rows, sparse)
            by_chance = self.dense(1, "best").error / luck(sparse.indices, len(self.rows.U))
            if corrected.beats(dense) and corrected.error < by_chance:
                return sparse, True
        return dense, False

    def raise_degree(self, solver: str) -> Terms:
        """Return the best dense fit."""
        solver = "best" if solver == "auto" else solver
        return self._climb(
            self.dense(1, solver), self._most_terms(solver), self.options.max_interaction, solver
        )

    def graded(self, plane: Terms, most_terms: int = _GRADED_TERMS) -> list[Terms]:
        """Return the best additive and the best dense ridge, of those that beat the plane."""
        most_terms = min(most_terms, self._most_terms("best"))
        found = []
        interactions = self.options.max_interaction if self.rows.U.shape[1] > 1 else 1
        for max_interaction in dict.fromkeys([1, interactions]):
            best = self._climb(plane, most_terms, max_interaction, "best", _DECAYS[0])
            if best is plane:
                continue
            if best.fit.alpha:
                gentle = self.rows.solve(best.indices, "best", _DECAYS[1])
                best = gentle if gentle.error < best.error else best
            if best.error < ROUND_OFF:
                return [best]
            found.append(best)
        return found

    def dense(self, degree: int, solver: str) -> Terms:
        """Fit all the terms up to a degree."""
        return self.rows.solve(self._indices(degree, self.options.max_interaction), solver)

    def sparse(self, *, whole: bool) -> Terms:
        """Fit the terms that `select_terms` finds."""
        rows = self.rows
        recurrence = self.rows.space.recurrence
        indices = select_terms(rows.U, rows.targets, recurrence, self.limits, whole=whole)
        return rows.solve(indices, "ols")

    def _most_terms(self, solver: str) -> int:
        n_rows = len(self.rows.U)
        # A ridge can use more terms than rows, but not many more.
        most = min(_MAX_AUTO_TERMS, n_rows - 1 if solver == "ols" else 4 * n_rows)
        if solver == "best":
            most = min(most, max(_MAX_CROWDED_TERMS, n_rows // 2))
        return min(most, max(int((_MOST_WORK / self.n_final) ** 0.5), _ALWAYS_AFFORDABLE_TERMS))

    def _climb(
        self,
        best: Terms,
        most_terms: int,
        max_interaction: int | None,
        solver: str,
        decay: float | None = None,
    ) -> Terms:
        """Raise the degree from that of a plane for as long as it pays."""
        best_degree = 1
        n_terms = len(best.indices)
        # Most terms in the flags of a table do not exist, and so do not count against the limit.
        most_offered = most_terms if decay is None else 4 * _MAX_AUTO_TERMS
        for degree in range(2, self.options.degree + 1):
            n_offered = count_terms(self.rows.U.shape[1], degree, self.options.q, max_interaction)
            is_done = best.error < ROUND_OFF or degree > best_degree + _PATIENCE
            if is_done or n_offered > most_offered:
                break
            indices = self._indices(degree, max_interaction)
            if decay is not None:
                indices = indices[self.limits.holds(indices)]
            if len(indices) > most_terms:
                break
            if len(indices) > n_terms:
                trial = self.rows.solve(indices, solver, decay)
                n_terms = len(indices)
                best, best_degree = (trial, degree) if trial.beats(best) else (best, best_degree)
        return best

    def _indices(self, degree: int, max_interaction: int | None) -> Array:
        U = self.rows.U
        indices = multi_indices(U.shape[1], degree, self.options.q, max_interaction)
        indices = identifiable(indices, U, self.limits.highest)
        if self.rows.space.is_empirical and len(indices) > len(U):
            # A ridge spreads the fit over all terms, and high ones are wild just beyond few rows.
            indices = indices[indices.max(axis=1) ** 2 < len(U)]
        return indices


def _corrected(rows: Rows, sparse: Terms) -> Terms:
    """Return a sparse fit with the errors of `correction`."""
    factor = correction(len(rows.U), len(sparse.indices), mean_leverage(sparse.fit.spread))
    return rows.inflated(sparse, factor)


def _rare_flags(U: Array, distinct: Array) -> Array:
    """Return the two-valued columns with a value so rare that a product with it is guesswork."""
    flags = np.flatnonzero(distinct == 1)
    n_alike = (U[:, flags] == U[0, flags]).sum(axis=0)
    return flags[np.minimum(n_alike, len(U) - n_alike) < min(_LEAST_FLAGGED, len(U) / 4)]
