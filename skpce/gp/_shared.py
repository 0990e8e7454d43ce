"""Several outputs that share the process of one of them: its kernel, its warp and its factors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpce._utils import Array
from skpce.gp._contour import ContourProcess
from skpce.gp._posterior import Posterior
from skpce.gp._warp import unwarp

# Each run beyond those that a plane uses up adds this to the misfit of every output. A few runs
# measure a misfit poorly, and this keeps the outputs' amplitudes near 1 until there are more.
_PRIOR_MISFIT = 0.25
# A warp is undone in a straight line past this many times the largest value of the runs.
_REACH = 3.0


@dataclass(frozen=True, eq=False)
class SharedProcess:
    """The processes of many outputs, as functions of standard-normal points, in latent units.

    They differ from that of a representative output only in their values and in the size of their
    deviations, so each costs one more column of a matrix product.

    Attributes
    ----------
    representative : ContourProcess
        The process of that output.
    posterior : Posterior
        Its posterior, with the values of all these outputs.
    ratios : ndarray of shape (n_outputs,)
        Their sizes over that of the representative output.
    values, errors : ndarray of shape (n_runs, n_outputs)
        The latent values, and their leave-one-out errors.
    amplitudes : ndarray of shape (n_outputs,)
        Each output's deviations over those of the representative.
    costs : ndarray of shape (n_outputs,)
        The negative log likelihood of each, by which to compare representatives.
    """

    representative: ContourProcess
    posterior: Posterior
    ratios: Array
    values: Array
    errors: Array
    amplitudes: Array
    costs: Array

    @classmethod
    def of(cls, representative: ContourProcess, Y: Array, ratios: Array) -> Self:
        """Return the processes of the outputs Y, which are those at the representative's runs."""
        own = representative.posterior
        rows = representative.run_of_each_row
        values, log_slopes = representative.warp.with_log_slopes(Y / ratios)
        posterior = own.with_values(values[rows])

        # Each output has a slope of its own, so only what a plane leaves can tell its roughness.
        # The last column is the representative's.
        whitened = own.whiten @ np.c_[posterior.values, own.values]
        planes = _planes(own)
        squares = (whitened**2).sum(axis=0)
        misfits = np.maximum(squares - ((planes.T @ whitened) ** 2).sum(axis=0), 0)
        misfits += _PRIOR_MISFIT * max(len(planes) - planes.shape[1], 1)
        costs = len(rows) * (np.log(squares[:-1] + 1e-300) / 2 + np.log(ratios))
        costs -= log_slopes[rows].sum(axis=0) + np.log(np.diag(own.whiten)).sum()
        errors = representative.left_out_errors_of(posterior, values)
        amplitudes = np.sqrt(misfits[:-1] / misfits[-1])
        return cls(representative, posterior, ratios, values, errors, amplitudes, costs)

    def take(self, outputs: Array) -> "SharedProcess":
        """Return the processes of some of the outputs."""
        by_output = (self.ratios, self.values, self.errors, self.amplitudes, self.costs)
        posterior = self.posterior.of_outputs(outputs)
        return SharedProcess(self.representative, posterior, *(a[..., outputs] for a in by_output))

    def latent(self, Y: Array) -> Array:
        """Return the latent values of further runs."""
        return self.representative.warp.with_log_slopes(Y / self.ratios)[0]

    def means(self, U: Array) -> Array:
        """Return the means, with a column for each output."""
        return self.representative.means_of(self.posterior, self.values, U)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means, and the deviation at each point of an output of amplitude 1."""
        return self.representative.moments_of(self.posterior, self.values, U)

    def covariance(self, U: Array, others: Array) -> Array:
        """Return that between two sets of points, for an output of amplitude 1."""
        return self.posterior.covariance(*map(self.representative.inputs_at, (U, others)))

    def outputs(self, latent: Array) -> tuple[Array, Array]:
        """Invert `latent`, and return the slope of that too."""
        warp = self.representative.warp
        largest = _REACH * np.abs(self.representative.runs.y).max() / warp.scale
        values, slopes = unwarp(latent * warp.size, warp.parameters, largest)
        return values * (warp.scale * self.ratios), slopes * (warp.size * warp.scale * self.ratios)

    def tangents(self, U: Array, outputs: Array) -> tuple[Array, Array]:
        """Return the mean of one output at each point, and its gradient."""
        return self.representative.tangents(U, self.posterior.coef.T[outputs])


def _planes(posterior: Posterior) -> Array:
    """Return orthonormal columns that span the whitened values of every linear function."""
    # Any fitted directions come before the inputs themselves.
    inputs = posterior.points[:, -len(posterior.axes) :]
    return np.linalg.qr(posterior.whiten @ np.c_[np.ones(len(inputs)), inputs])[0]
