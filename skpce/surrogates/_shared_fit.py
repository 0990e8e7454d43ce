"""Several outputs that share the process of one of them: its kernel, its warp and its factors."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.surrogates._contour_fit import ContourFit
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._process._posterior import Posterior, with_values
from skpce.surrogates._process._process import Process

# Each spare run adds this to the misfit of every output, since few of them measure it poorly.
_PRIOR_MISFIT = 0.25


class SharedFit:
    """The processes of many outputs, as functions of standard-normal points, in latent units.

    They differ from the lead's only in their values and in the size of their deviations, so each
    costs one more column of a matrix product.

    Parameters
    ----------
    lead : ContourFit
        The process of one output.
    Y : ndarray of shape (n_runs, n_outputs)
        The outputs at its runs.
    ratios : ndarray of shape (n_outputs,)
        Their sizes over that of the lead's output.

    Attributes
    ----------
    values, errors : ndarray of shape (n_runs, n_outputs)
        The latent values, and their leave-one-out errors.
    amplitudes : ndarray of shape (n_outputs,)
        Each output's deviations over the lead's.
    costs : ndarray of shape (n_outputs,)
        The negative log likelihood of each, by which to compare leads.
    """

    def __init__(self, lead: ContourFit, Y: Array, ratios: Array) -> None:
        self.lead, self._ratios, state = lead, ratios, lead.process.state
        self.values, log_slopes = lead.warped(Y / ratios)
        rows = lead.fitted_runs
        self._state = with_values(state, self.values[rows])
        self._posterior = Posterior(self._state)
        self.errors = lead.left_out_errors(self._posterior, self.values)

        # Each output has a slope of its own, so only what a plane leaves can tell its roughness.
        whitened, plane = (
            state["whiten"] @ np.c_[self._state["values"], state["values"]],
            lead.plane,
        )
        squares = (whitened**2).sum(axis=0)
        misfits = np.maximum(squares - ((plane.T @ whitened) ** 2).sum(axis=0), 0)
        misfits += _PRIOR_MISFIT * max(len(plane) - plane.shape[1], 1)
        self.amplitudes = np.sqrt(misfits[:-1] / misfits[-1])
        self.costs = len(rows) * (np.log(squares[:-1] + 1e-300) / 2 + np.log(ratios))
        self.costs -= log_slopes[rows].sum(axis=0) + np.log(np.diag(state["whiten"])).sum()

    def take(self, outputs: Any) -> "SharedFit":
        """Return the fit of some of the outputs."""
        part = copy(self)
        for name in ("values", "errors", "amplitudes", "costs", "_ratios"):
            setattr(part, name, getattr(self, name)[..., outputs])
        part._state = _columns_of(self._state, outputs)
        part._posterior = Posterior(part._state)
        return part

    def latent(self, Y: Array) -> Array:
        """Return the latent values of further runs."""
        return self.lead.warped(Y / self._ratios)[0]

    def means(self, U: Array) -> Array:
        """Return the means, with a column for each output."""
        means = self._posterior.mean(self.lead.inputs(U))
        return self.lead.with_repeats(U, means, self.values)[0]

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means, and the deviation at each point of an output of amplitude 1."""
        return self.lead.moments(U, self._posterior, self.values)

    def tangents(self, U: Array, outputs: Array) -> tuple[Array, Array]:
        """Return the mean of one output at each point, and its gradient."""
        return self.lead.tangents(U, self._state["coef"].T[outputs])

    def regressor(self) -> PCKrigingRegressor:
        """Return the fit as a regressor of physical points, with a column for each output."""
        regressor, process = copy(self.lead.regressor), self.lead.process
        regressor._model = replace(
            process,
            state=self._state,
            factor=process.factor * self.amplitudes**2,
            scatter=np.repeat(process.scatter, len(self._ratios)),
        )
        regressor._y_scale = (regressor._y_scale[0] or 1.0) * self._ratios
        regressor._y_center, regressor._y_is_flat = np.zeros(len(self._ratios)), False
        assert process.warp is not None
        found, predicted = (
            process.warp.outputs(v)[0] for v in (self.values, self.values - self.errors)
        )
        regressor.loo_error_ = np.mean((found - predicted) ** 2, axis=0) / (
            found.var(axis=0) + 1e-300
        )
        return regressor


def one_output_of(regressor: PCKrigingRegressor, output: int) -> PCKrigingRegressor:
    """Return the regressor of one output of what `SharedFit.regressor` gives."""
    part, process, one = copy(regressor), regressor._model, [output]
    assert isinstance(process, Process)
    state = _columns_of(process.state, one)
    part._model = replace(
        process, state=state, factor=process.factor[one], scatter=process.scatter[one]
    )
    part._y_scale, part._y_center, part._y_is_flat = part._y_scale[one], part._y_center[one], True
    part.loo_error_ = regressor.loo_error_[output]
    return part


def _columns_of(state: dict[str, Array], outputs: Any) -> dict[str, Array]:
    return state | {name: state[name][:, outputs] for name in ("values", "coef")}
