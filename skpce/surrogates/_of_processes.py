"""The regressors that a study hands over: its own processes, wrapped to take physical points."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skpce.distributions import JointDistribution, as_joint, prior_of, quiet_fit
from skpce.gp import (
    Posterior,
    ProcessOptions,
    RegimeProcess,
    SharedProcess,
    TimesDivisor,
)
from skpce.surrogates._examples import Examples
from skpce.surrogates._guided_regressor import GuidedRegressor
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._pole_regressors import RationalRegressor
from skpce.surrogates._process._model import ProcessModel
from skpce.surrogates._regime_regressor import RegimeRegressor


def process_options_of(regressor: Any, joint: JointDistribution) -> ProcessOptions | None:
    """Return the options of a regressor that a study can use as its process; None of any other."""
    if type(regressor) is not PCKrigingRegressor or regressor.level not in (None, 0):
        return None
    if regressor.distribution is not None and repr(as_joint(regressor.distribution)) != repr(joint):
        return None
    regressor._check_options()
    return ProcessOptions(joint, regressor.degree, regressor.random_state)


def regressor_of(process: Any) -> Any:
    """Return a fitted regressor of the output itself, with the process's transform undone."""
    if getattr(process, "is_guided", False):
        shape = regressor_of(process.shape.fit)
        return GuidedRegressor(clone(shape))._with_parts(shape, process.discrepancy)
    X, _, y, *_ = process.runs
    options = process.options
    assert options.joint is not None
    unfitted = PCKrigingRegressor(
        options.degree,
        distribution=prior_of(options.joint),
        level=0.0,
        random_state=options.random_state,
    )
    if isinstance(process, RegimeProcess):
        experts = [regressor_of(expert) for expert in process.experts]
        size = float(np.abs(y).max())
        return RegimeRegressor(unfitted)._with_parts(experts, regressor_of(process.gate), size)
    regressor = copy(unfitted)
    rows = process.fitted_rows
    with quiet_fit():
        targets = regressor._begin_fit(X[rows], process.transform(X, y)[rows], None)
        regressor._end_fit(regressor._trial_of(process.level_fit, targets), targets)
    if isinstance(process.transform, TimesDivisor):
        return RationalRegressor(unfitted, process.transform.divisor)._with_numerator(regressor)
    return regressor


def regressor_of_shared(shared: SharedProcess) -> PCKrigingRegressor:
    """Return a fitted regressor with a column for each of the outputs that share a process."""
    regressor = regressor_of(shared.representative)
    model = regressor._model
    n_outputs = len(shared.ratios)
    regressor._model = replace(
        model,
        posterior=shared.posterior,
        factor=model.factor * shared.amplitudes**2,
        scatter=np.repeat(model.scatter, n_outputs),
    )
    regressor._y_scale = (regressor._y_scale[0] or 1.0) * shared.ratios
    regressor._y_center = np.zeros(n_outputs)
    regressor._y_is_flat = False
    regressor._examples = Examples(regressor._runs, regressor.predict(regressor._runs))
    found = model.warp.outputs(shared.values)[0]
    left_out = model.warp.outputs(shared.values - shared.errors)[0]
    regressor.loo_error_ = np.mean((found - left_out) ** 2, axis=0) / (found.var(axis=0) + 1e-300)
    return regressor


def one_output_of(regressor: PCKrigingRegressor, output: int) -> PCKrigingRegressor:
    """Return the regressor of one output of what `regressor_of_shared` gives."""
    model = regressor._model
    assert isinstance(model, ProcessModel) and isinstance(model.posterior, Posterior)
    columns = [output]
    part = copy(regressor)
    part._model = replace(
        model,
        posterior=model.posterior.of_outputs(columns),
        factor=model.factor[columns],
        scatter=model.scatter[columns],
    )
    part._y_scale = regressor._y_scale[columns]
    part._y_center = regressor._y_center[columns]
    part._y_is_flat = True
    part._examples = Examples(part._runs, part.predict(part._runs)[:, None])
    part.loo_error_ = regressor.loo_error_[output]
    return part
