"""An emulator that a coarse model guides: a multiple of that model's own, plus one of the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.surrogates._emulator._emulator import Draws, Emulator


@dataclass(frozen=True, eq=False, repr=False)
class GuidedEmulator(Emulator):
    """The sum of two emulators. Its own `Y` are the outputs of the fine runs.

    Attributes
    ----------
    coarse : Emulator
        That of the coarse runs.
    ratios : ndarray of shape (n_outputs,)
        What its outputs are multiplied by.
    rest : Emulator
        That of what the fine runs have beyond those.
    """

    coarse: Emulator
    ratios: Array
    rest: Emulator

    @classmethod
    def joining(cls, coarse: Emulator, ratios: Array, rest: Emulator, Y: Array) -> "GuidedEmulator":
        """Return the sum. Y has the fine outputs in the rows of the `rest`."""
        varies = (rest.owners >= 0) | ((coarse.owners >= 0) & (ratios != 0))
        committees = rest.committees + coarse.committees
        return cls(committees, varies - 1, rest.columns, Y, None, coarse, ratios, rest)

    @property
    def misses(self) -> Array:
        """Each fine run less its prediction from its coarse one, when it was held out."""
        return self.rest.misses

    @cached_property
    def errors(self) -> Array:
        """Those of both parts together."""
        return self._of_both(self.coarse.errors, self.rest.errors).sum(axis=0)

    @cached_property
    def coarse_shares(self) -> Array:
        """The share of each output's `errors` that further coarse runs could remove."""
        return self._of_both(self.coarse.errors, self.rest.errors)[0] / (self.errors + 1e-300)

    @cached_property
    def nuggets(self) -> Array:
        """Those of both parts together."""
        return self._of_both(self.coarse.nuggets, self.rest.nuggets).sum(axis=0)

    @cached_property
    def noise_in_errors(self) -> Array:
        """That of the fine runs. The coarse model's own scatter is only an error of the fit."""
        return self.rest.noise_in_errors * (1 - self.coarse_shares)

    def response(self, X: Array, noise: Array | None = None, outputs: Array | None = None) -> Array:
        """Return the sum of the two responses."""
        ratios = self.ratios if outputs is None else self.ratios[outputs]
        return ratios * self.coarse.response(X, None, outputs) + self.rest.response(
            X, noise, outputs
        )

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """Return the likeliest trend, as a regressor does, and if asked a new run's deviation."""
        if not return_std:
            return super().predict(X)
        of_coarse, of_rest = (one.predict(X, True)[1] for one in (self.coarse, self.rest))
        return super().predict(X), np.hypot(self.ratios * of_coarse, of_rest)

    def draws(self, points: Array, n_draws: int, rng: np.random.Generator) -> "Draws":
        """Return the sums of independent draws of the two."""
        coarse, rest = (one.draws(points, n_draws, rng) for one in (self.coarse, self.rest))
        return _SummedDraws(coarse, self.ratios, rest)

    def _of_both(self, of_coarse: Array, of_rest: Array) -> Array:
        """Turn shares of each part's variance into shares of the fine runs', as two rows."""
        of_coarse = of_coarse * self.ratios**2 * self.coarse.Y.var(axis=0)
        return np.array([of_coarse, of_rest * self.rest.Y.var(axis=0)]) / (
            self.Y.var(axis=0) + 1e-300
        )


class _SummedDraws(Draws):
    def __init__(self, coarse: Draws, ratios: Array, rest: Draws) -> None:
        self._coarse = coarse
        self._ratios = ratios
        self._rest = rest

    def __len__(self) -> int:
        return len(self._rest)

    def __call__(self, X: Array, noise: Array, outputs: Array, *, is_trend: bool) -> Array:
        of_coarse = self._ratios[outputs, None] * self._coarse(X, noise, outputs, is_trend=True)
        return of_coarse + self._rest(X, noise, outputs, is_trend=is_trend)
