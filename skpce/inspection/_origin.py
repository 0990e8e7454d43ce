"""What a fitted model remembers of its inputs: their law, their names, and its runs."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import preprocessing
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skpce._utils import Array
from skpce.distributions import JointDistribution, StandardNormalTransformer
from skpce.surrogates import (
    ChaosRegressor,
    Emulator,
    ExpansionRegressor,
    GuidedRegressor,
    RationalRegressor,
    RegimeRegressor,
    StereographicRegressor,
)

_AFFINE_SCALERS = (
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.RobustScaler,
    preprocessing.StandardScaler,
)


@dataclass(frozen=True)
class Origin:
    """Each field is in the model's column order and physical units, and None if it is not known.

    Attributes
    ----------
    joint : JointDistribution
        The law that the model was given, outside whose support it cannot predict.
    names : tuple of str
        The names of its columns.
    runs : ndarray
        Its training rows, or an outline of them.
    expansion : ExpansionRegressor
        The expansion that makes its predictions, if that is orthonormal under `joint`, or else
        under the law that it assumes for the columns.
    moments : ndarray of shape (2, n_inputs)
        The means and standard deviations of that law, if it is normal.
    judge : estimator
        The model, if it gives standard deviations.
    uses_scores : bool
        Whether it works in the normal scores of `joint`, where a finite bound is infinitely far.
    """

    joint: JointDistribution | None = None
    names: tuple[str, ...] | None = None
    runs: Array | None = None
    expansion: ExpansionRegressor | None = None
    moments: Array | None = None
    judge: Any = None
    uses_scores: bool = False


def origin_of(model: Any) -> Origin:
    """Look through searches, pipelines, studies and plain functions for what is known."""
    if inspect.isfunction(model):
        return _of_function(model)
    if inspect.ismethod(model) and model.__name__ == "predict":
        return origin_of(model.__self__)
    if hasattr(model, "best_estimator_"):
        return origin_of(model.best_estimator_)
    origin = _of_pipeline(model) if isinstance(model, Pipeline) else _of_estimator(model)
    names = tuple(getattr(model, "feature_names_in_", ())) or origin.names
    return replace(origin, names=names or getattr(origin.joint, "given_names", None))


def _of_estimator(model: Any) -> Origin:
    joint = getattr(model, "_joint", None)
    if isinstance(model, ChaosRegressor):
        origin = Origin(joint, runs=model._runs, judge=model, uses_scores=model._uses_scores)
        if not (isinstance(model, ExpansionRegressor) and model._is_orthonormal):
            return origin
        moments = None
        if joint is None and model._assumes_normal:
            moments = np.zeros((2, model.n_features_in_))
            moments[0] = model._runs[0]
            moments[:, model._columns] = model._coordinates.center, model._coordinates.scale
        return replace(origin, expansion=model, moments=moments)
    if isinstance(model, StereographicRegressor):
        return replace(origin_of(model.sine_), judge=model)
    if isinstance(model, RegimeRegressor):
        return replace(origin_of(model.gate_), judge=model)
    if isinstance(model, GuidedRegressor):
        # Its rows are corrected runs of a coarse model, which must not pass for exact ones.
        return replace(origin_of(model.shape_), runs=None, judge=model)
    if isinstance(model, RationalRegressor):
        return replace(origin_of(model.numerator_), judge=model)
    if hasattr(model, "regressor_"):
        return replace(origin_of(model.regressor_), expansion=None, moments=None, judge=None)
    if isinstance(getattr(model, "estimator_", None), Emulator):
        return Origin(joint, runs=model.X_train_, judge=model)
    # A study and scikit-learn's Gaussian process both keep their rows under this name.
    inner = (
        origin_of(model.estimator_)
        if joint is not None and hasattr(model, "estimator_")
        else Origin()
    )
    runs = getattr(model, "X_train_", None)
    judge = None if inner.judge is None else model
    return Origin(joint, runs=runs, judge=judge, uses_scores=inner.uses_scores)


def steps_of(pipeline: Pipeline) -> list[Any]:
    """Return the steps that do something."""
    return [step for _, step in pipeline.steps if step not in (None, "passthrough")]


def is_invertible(step: Any) -> bool:
    """Tell whether a step keeps the columns, and gives back exactly the rows that it was given."""
    return isinstance(step, (*_AFFINE_SCALERS, StandardNormalTransformer))


def _of_pipeline(pipeline: Pipeline) -> Origin:
    *front, last = steps_of(pipeline)
    origin = origin_of(last)
    for step in reversed(front):
        judge = None if origin.judge is None else pipeline
        runs = origin.runs
        moments = origin.moments
        if not is_invertible(step):
            origin = Origin(judge=judge)
            continue
        joint = getattr(step, "_joint", None)
        runs = None if runs is None else np.asarray(step.inverse_transform(runs))
        if joint is not None or origin.joint is not None:
            origin = Origin(joint, runs=runs, judge=judge, uses_scores=joint is not None)
            continue
        if moments is not None:
            mean, shifted = np.asarray(step.inverse_transform(np.cumsum(moments, axis=0)))
            moments = np.array([mean, shifted - mean])
        origin = Origin(None, None, runs, origin.expansion, moments, judge)
    return origin


def _of_function(function: Any) -> Origin:
    """Return the runs behind a function such as ``lambda X: model.predict(X) - load``."""
    try:
        seen = inspect.getclosurevars(function)
    except ValueError:
        return Origin()
    values = [*seen.nonlocals.values(), *seen.globals.values()]
    models = [one for one in values if isinstance(one, BaseEstimator) and hasattr(one, "predict")]
    if len(models) != 1 or not hasattr(models[0], "n_features_in_"):
        return Origin()
    return Origin(runs=origin_of(models[0]).runs)
