"""One process of an emulator, conditioned on the runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.gp import factorise, left_out_together
from skpce.surrogates._emulator._features import FeatureMap, Features
from skpce.surrogates._emulator._kernel import ChaosKernel
from skpce.surrogates._emulator._tuning import Tuned, noise_shapes
from skpce.surrogates._emulator._warp import BoxCox

_BLOCK_VALUES = 2**20
# A variance below this share of the prior's is round-off.
_ROUND_OFF = 1e-11
# In standard deviations. Farther beyond the runs, a heavy-tailed input counts as no farther.
_FARTHEST = 4.0


class Latent(NamedTuple):
    """A process at some rows.

    Attributes
    ----------
    mean : ndarray of shape (n_rows, n_outputs)
        Its means.
    root : ndarray of shape (n_rows, n_anchors)
        Times independent normal values, this is a draw of its smooth deviation from those.
    rest : ndarray of shape (n_rows,)
        The variance that such draws lack.
    beyond : ndarray of shape (n_rows,)
        How far each row lies outside the box of the runs, in standard deviations.
    """

    mean: Array
    root: Array
    rest: Array
    beyond: Array


@dataclass(frozen=True, eq=False)
class Member:
    """A process of *latent* values, which are the outputs after the `warp`, if there is one.

    Attributes
    ----------
    feature_map, kernel, warp, nugget
        Its parameters.
    X : ndarray
        The physical rows that it has seen.
    values : ndarray of shape (n_rows, n_outputs)
        Their latent values.
    owners : ndarray or None
        If some rows are `Neighbours`, the row of each one's run.
    """

    feature_map: FeatureMap
    kernel: ChaosKernel
    warp: BoxCox | None
    nugget: float
    X: Array
    values: Array
    owners: Array | None = None

    @classmethod
    def of(cls, tuned: Tuned, Y: Array) -> Self:
        """Condition on all the rows of the form. Without a warp, Y may hold further outputs."""
        form = tuned.form
        parameters = tuned.parameters
        warp = form.warp(parameters)
        kernel = ChaosKernel(parameters, form.feature_map.is_major)
        values = Y if warp is None else warp.latent(Y)[0]
        nugget = float(np.exp(parameters.overall.nugget))
        return cls(form.feature_map, kernel, warp, nugget, form.X, values, form.owners)

    def __getstate__(self) -> dict[str, object]:
        # What is cached grows with the square of the rows, and is quick to compute again.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def outputs(self, latent: Array) -> Array:
        """Undo the warp."""
        return latent if self.warp is None else self.warp.outputs(latent)

    def mean(self, X: Array, columns: Array) -> Array:
        """Return the latent means of some outputs."""
        coef = self._coef[:, columns]
        blocks = row_blocks(len(X), len(self.X), _BLOCK_VALUES)
        return np.vstack(
            [self.kernel(self.feature_map(X[rows]), self._features) @ coef for rows in blocks]
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each row's latent error when it is left out, and its predicted deviation."""
        if self.owners is not None:
            errors, deviations = left_out_together(self._whiten, self.values, self.owners)
            return errors, deviations[:, None]
        precision = (self._whiten**2).sum(axis=0)[:, None]
        return self._coef / precision, precision**-0.5

    @cached_property
    def sizes(self) -> Array:
        """The factor on the deviations that makes each output's values most likely."""
        return np.sqrt(np.mean(self._coef * self.values, axis=0).clip(1e-300))

    def anchored(self, anchors: Array) -> "Anchored":
        """Return the process, prepared for draws that are exact at some physical points."""
        features = self.feature_map(np.vstack([self.X, anchors]))
        K = self.kernel(features, features)
        jitter = _ROUND_OFF * K.diagonal()[len(self.X) :]
        factor = factorise(K, np.append(self._add_nugget(K), jitter))
        return Anchored(self, features, lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])

    def _add_nugget(self, K: Array) -> Array:
        """Add it to the first rows of K, which are its own, and return their further variances."""
        n_rows = len(self.X)
        by_nugget, fixed = noise_shapes(self.owners, np.arange(n_rows))
        K[:n_rows, :n_rows] += self.nugget * by_nugget
        return fixed

    @cached_property
    def _features(self) -> Features:
        return self.feature_map(self.X)

    @cached_property
    def _whiten(self) -> Array:
        """The inverse Cholesky factor of the rows' covariance."""
        K = self.kernel(self._features, self._features)
        return lapack.dtrtri(factorise(K, self._add_nugget(K)), lower=1)[0]

    @cached_property
    def _coef(self) -> Array:
        return self._whiten.T @ (self._whiten @ self.values)


@dataclass(frozen=True, eq=False)
class Anchored:
    """A `member` with the `features` of its rows and then of some anchors, and their `whiten`.

    Whitening in that order makes the process a sum of functions with independent coefficients. The
    runs fix those of the first functions, and the others are free to be drawn.
    """

    member: Member
    features: Features
    whiten: Array

    def __call__(self, X: Array, columns: Array) -> Latent:
        """Return the process of some outputs at physical rows."""
        member = self.member
        n_runs = len(member.X)
        features = member.feature_map(X)
        functions = member.kernel(features, self.features) @ self.whiten.T
        known = self.whiten[:n_runs, :n_runs] @ member.values[:, columns]
        prior = member.kernel.diagonal(features)
        rest = (1 - _ROUND_OFF) * prior - np.einsum("ij,ij->i", functions, functions)
        at = features.coordinates
        beyond = np.linalg.norm(at - np.clip(at, *member.feature_map.box), axis=1).clip(
            max=_FARTHEST
        )
        return Latent(functions[:, :n_runs] @ known, functions[:, n_runs:], rest.clip(0), beyond)
