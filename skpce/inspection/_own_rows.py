"""The runs behind a fitted model, and the doubt that they leave about the true response."""

import inspect
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import joblib
import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from skpce._utils import Array, Keyed
from skpce.distributions import JointDistribution, can_take
from skpce.inspection._doubt import Doubt
from skpce.inspection._origin import is_invertible, origin_of, steps_of
from skpce.inspection._subject import Subject
from skpce.surrogates import ChaosRegressor, Emulator

# A surrogate's held-out error must be this many times below the emulator's before it counts. A few
# rows can flatter either by that much.
_MARGIN = 25.0
# A surrogate whose held-out error is below this share of the variance is exact.
_EXACT = 1e-18
# With fewer distinct rows, nothing can be said of an error.
_LEAST_ROWS = 3
# The emulator reads the first number of rows, or the second for each input. More would narrow the
# intervals of a long, noisy table, and cost their cube in time.
_MOST_ROWS = 500
_ROWS_PER_INPUT = 4


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows X with their outputs Y, as the last step of a model has seen them.

    Attributes
    ----------
    joint : JointDistribution or None
        Their law, if the model knows it.
    errors : ndarray or float
        The model's own held-out error on them, over the variance; NaN if that is not known.
    front : tuple of transformers
        What turns the model's input into such rows. Without any, they are physical.
    """

    X: Array
    Y: Array
    joint: JointDistribution | None = None
    errors: Array | float = np.nan
    front: tuple[Any, ...] = ()

    def transform(self, X: Any) -> Array:
        """Apply the `front`."""
        for step in self.front:
            X = step.transform(X)
        return np.asarray(X.toarray() if hasattr(X, "toarray") else X, dtype=float)


def is_exact(subject: Subject) -> bool:
    """Tell whether the model has predicted its own held-out rows to within round-off."""
    rows = _rows_of(subject.model)
    return rows is not None and not subject.is_clipped and bool(np.all(rows.errors < _EXACT))


def doubt_of(subject: Subject) -> Doubt | None:
    """Return it for a model that knows its runs, and otherwise None."""
    own = getattr(subject.model, "estimator_", None)
    if isinstance(own, Emulator) and not subject.is_clipped:
        return Doubt(own, subject.calling(np.asarray), not subject.model.result_.filter_noise)
    rows = _rows_of(subject.model)
    if rows is None or len(np.unique(rows.X, axis=0)) < _LEAST_ROWS:
        return None
    # The model stops at the bounds of its own law, but the truth goes on, and so must the emulator.
    goes_on = subject.is_clipped and not rows.front
    if goes_on:
        rows = replace(rows, joint=None, errors=np.nan)
    elif rows.joint is None and not (rows.front or subject.assumed):
        assert subject.joint is not None
        joint = subject.joint._reordered([subject.joint.names[i] for i in subject.order.argsort()])
        rows = replace(rows, joint=joint if can_take(joint, rows.X).all() else None)
    emulator = _emulator_of(Keyed(joblib.hash((rows.X, rows.Y, repr(rows.joint))), rows))
    ratios = np.nan_to_num(_MARGIN * rows.errors / (emulator.errors + 1e-300), nan=1.0)
    shares = np.sqrt(ratios.clip(max=1.0))
    return Doubt(
        emulator, subject.calling(rows.transform, not goes_on), False, subject.responses, shares
    )


# A user asks several questions of one model, and the emulator costs more than any of them.
@lru_cache(maxsize=4)
def _emulator_of(key: Keyed) -> Emulator:
    rows = key.content
    most_rows = max(_MOST_ROWS, _ROWS_PER_INPUT * rows.X.shape[1])
    return Emulator.of(rows.joint, rows.X, rows.Y, np.random.default_rng(0), most_rows=most_rows)


def _rows_of(model: Any) -> _Rows | None:
    """Look through searches, pipelines and studies for the rows of one of skpce's regressors."""
    if inspect.ismethod(model) and model.__name__ == "predict":
        return _rows_of(model.__self__)
    if hasattr(model, "best_estimator_"):
        return _rows_of(model.best_estimator_)
    if isinstance(model, Pipeline):
        return _rows_of_pipeline(model)
    if isinstance(model, TransformedTargetRegressor):
        rows = _rows_of(model.regressor_)
        return rows and replace(rows, Y=model.transformer_.inverse_transform(rows.Y), errors=np.nan)
    if isinstance(model, ChaosRegressor):
        kept = model._examples
        return None if kept is None else _Rows(kept.X, kept.Y, model._joint, model.loo_error_)
    if hasattr(model, "_joint") and hasattr(model, "y_train_"):
        return _Rows(model.X_train_, model.y_train_.reshape(len(model.X_train_), -1), model._joint)
    # What is left of skpce's own is a study's surrogate of a pole or a jump, which meets its runs.
    origin = origin_of(model)
    if origin.judge is None or origin.runs is None:
        return None
    return _Rows(origin.runs, model.predict(origin.runs)[:, None], origin.joint)


def _rows_of_pipeline(pipeline: Pipeline) -> _Rows | None:
    *front, last = steps_of(pipeline)
    rows = _rows_of(last)
    for step in reversed(front):
        if rows is None:
            return None
        if rows.front or not is_invertible(step):
            rows = replace(rows, front=(step, *rows.front))
        else:
            X = np.asarray(step.inverse_transform(rows.X))
            rows = replace(rows, X=X, joint=getattr(step, "_joint", None))
    return rows
