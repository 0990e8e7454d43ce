"""Fits of given terms in one space, and the ridge that guards the fits to a table."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from skpce._utils import Array
from skpce.basis import basis_for, multi_indices
from skpce.distributions import standard_coordinates
from skpce.gp import Targets
from skpce.surrogates._columns import compressed_coordinates, flag_scales
from skpce.surrogates._models._model import LeftOut, Trial
from skpce.surrogates._models._polynomial import Polynomial
from skpce.surrogates._solvers._least_squares import LinearFit, fit_linear
from skpce.surrogates._spaces import Space
from skpce.surrogates._training import thinned

# A more flexible fit must lower the error by this share.
_LEAST_GAIN = 0.02
# A fit that all but passes through the rows has an erratic leave-one-out error. More caution gives
# up accuracy for safety, which matters most in the plane, since nothing guards that.
_CAUTION = 0.7
_PLANE_CAUTION = 2.5


@dataclass(frozen=True)
class Terms:
    """A fitted set of terms, with the solver and the decay of `Rows.solve` that fitted it."""

    indices: Array
    solver: str
    decay: float | None
    fit: LinearFit

    @property
    def error(self) -> float:
        """The mean leave-one-out error; infinite if it is undefined."""
        return float(np.nan_to_num(self.fit.loo_error.mean(), nan=np.inf))

    def beats(self, other: "Terms") -> bool:
        """Tell whether the error is plainly lower than that of a simpler fit."""
        return self.error < (1 - _LEAST_GAIN) * other.error


@dataclass(frozen=True)
class Rows:
    """The training rows in the coordinates of one space."""

    space: Space
    targets: Targets

    @cached_property
    def U(self) -> Array:
        """The coordinates of the rows."""
        return self.space.coordinates(self.targets.points)

    @cached_property
    def _flag_scales(self) -> Array:
        return flag_scales(self.U)

    def thinned(self, n_rows: int) -> "Rows":
        """Return at most so many rows."""
        targets = thinned(self.targets, n_rows)[1]
        return self if targets is self.targets else Rows(self.space, targets)

    def solve(self, indices: Array, solver: str, decay: float | None = None) -> Terms:
        """Fit the terms by `fit_linear`.

        With a `decay`, a ridge expects each degree to matter that much less than the one before,
        and a rare flag to do no more than a common one.
        """
        basis = basis_for(indices, self.space.recurrence)
        sizes = None
        caution = 0.0
        if decay is not None:
            caution = _CAUTION
            sizes = decay ** np.maximum(indices.sum(axis=1) - 1.0, 0)
            sizes *= np.exp(indices @ np.log(self._flag_scales))
        fit = fit_linear(basis, self.U, self.targets, solver, sizes, caution)
        return Terms(indices, solver, decay, fit)

    def refit(self, terms: Terms) -> Terms:
        """Fit to these rows the terms that were chosen on some of them."""
        if len(terms.fit.slack) == len(self.U):
            return terms
        return self.solve(terms.indices, terms.solver, terms.decay)

    def plane(self) -> Terms:
        """Fit a ridge of degree 1. Rare flags get less or more say only if that plainly helps."""
        indices = multi_indices(self.U.shape[1], 1)
        basis = basis_for(indices)
        level = np.append(1.0, self._flag_scales)
        choices = [level, np.where(level < 1, level / 2, 1.0), np.ones_like(level)]
        fits = (
            Terms(
                indices,
                "best",
                None,
                fit_linear(basis, self.U, self.targets, "best", sizes, _PLANE_CAUTION),
            )
            for sizes in (choices if level.min() < 0.9 else [level])
        )
        return reduce(lambda old, new: new if new.beats(old) else old, fits)

    def trial(self, terms: Terms, optimism: float = 1.0) -> Trial:
        """Return the model of some fitted terms, with its leave-one-out results."""
        fit = terms.fit
        weights = self.targets.weights
        # The allowance is for round-off, so that no training row is beyond the reach.
        reach = float(((1 - fit.slack) / weights).max()) * (1 + 1e-6)
        model = Polynomial(
            self.space.coordinates,
            self.space.recurrence,
            terms.indices,
            fit.coef,
            fit.noise,
            fit.spread,
            fit.alpha,
            reach,
        )
        # A row that alone fixes a coefficient is as far beyond the others as a row can be.
        slack = np.maximum(fit.slack, 1e-100)
        leverages = (1 - slack) / (slack * weights)
        noise = np.maximum(fit.noise, 1e-50)
        errors = (
            np.where(fit.slack[:, None] > 0, fit.residuals, 0.0)
            / (slack * np.sqrt(weights))[:, None]
        )
        excess = np.outer(np.maximum(leverages - reach, 0), noise)
        return Trial(
            model, fit.loo_error, LeftOut(errors, np.outer(1 + leverages, noise), excess, optimism)
        )

    def inflated(self, terms: Terms, factor: float) -> Terms:
        """Raise the error and the noise of terms that were chosen to make them small."""
        fit = terms.fit
        scatter = self.targets.scatter
        loo_error, noise = ((e - scatter) * factor + scatter for e in (fit.loo_error, fit.noise))
        return replace(terms, fit=replace(fit, loo_error=loo_error, noise=noise))


def fit_plane(targets: Targets) -> Trial:
    """Fit a ridge to the columns, compressed if that helps."""
    choices = (
        standard_coordinates(None, targets.points, targets.weights),
        compressed_coordinates(targets),
    )
    fits = [(rows, rows.plane()) for rows in (Rows(Space(one), targets) for one in choices if one)]
    rows, terms = min(fits, key=lambda fit: fit[1].error)
    return rows.trial(terms)
