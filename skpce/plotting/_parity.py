"""Left-out runs against their predictions."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skpce._utils import Array, check_integer, checked_array, one_thread, refuse_masked
from skpce.plotting._arguments import check_output, response_result_of
from skpce.plotting._base import Display, check_axes
from skpce.plotting._held_out import assign_folds, predict_held_out
from skpce.reliability import ReliabilityStudy
from skpce.surrogates import JoinedSurrogates, PCKrigingRegressor


class ParityDisplay(Display):
    """Each run against its prediction by a surrogate that was fitted without it.

    Make one with `from_estimator`. Every fit chooses its degree and other settings afresh, so the
    error shown can exceed a regressor's own `loo_error_`, which holds them fixed.

    Attributes
    ----------
    y_true, y_pred : ndarray of shape (n_runs,)
        The runs' values and their predictions, in the order of the rows.
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from skpce import HermitePCERegressor, ParityDisplay
    >>> X, y = [[0], [1], [2], [3]], [0, 1, 4, 9]
    >>> display = ParityDisplay.from_estimator(HermitePCERegressor(1), X, y)
    >>> display.y_pred.round(2)
    array([-3.33,  2.43,  5.43,  5.67])
    """

    def __init__(self, y_true: Array, y_pred: Array, method: str, is_margin: bool) -> None:
        self.y_true = y_true
        self.y_pred = y_pred
        self._method = method
        self._is_margin = is_margin

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        output: int | None = None,
        max_folds: int = 50,
        ax: Any = None,
    ) -> Self:
        """Fit a copy of the estimator without each run in turn, and draw its predictions.

        Parameters
        ----------
        estimator : regressor, pipeline or fitted study
            A study stands for its surrogate, and the model is not run.
        X : array-like of shape (n_runs, n_inputs), optional
            The runs. A study brings its own, without its suspect runs.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs), optional
            Their values.
        output : int, optional
            Which of several outputs, counting from 0.
        max_folds : int, default=50
            The most fits. With more distinct rows than this, several are left out at a time.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        ParityDisplay
        """
        check_axes(ax)
        max_folds = check_integer("max_folds", max_folds, 2)
        if isinstance(getattr(estimator, "estimator_", None), JoinedSurrogates):
            # That surrogate is made of views of a study's processes, which cannot be refitted.
            X, y = _runs_of(estimator, X, y)
            Y = y.reshape(len(y), -1)
            y = Y[:, check_output(output, Y.shape[1])]
            output = None
            law = estimator.result_.distribution
            estimator = PCKrigingRegressor(distribution=law, random_state=0).fit(X, y)
        if X is None and y is None and (result := response_result_of(estimator)):
            emulator = result.estimator
            output = check_output(output, emulator.n_outputs)
            y_true = emulator.Y[:, output]
            return cls(y_true, y_true - emulator.misses[:, output], "Leave-one-out", False).plot(ax)
        is_study = isinstance(estimator, ReliabilityStudy)
        if is_study:
            X, y = _runs_of(estimator, X, y)
        y = _checked_values(X, y)
        n_outputs = y.reshape(len(y), -1).shape[1]
        output = check_output(output, n_outputs)
        if is_study:
            estimator = estimator.estimator_
            if n_outputs > 1:
                estimator = estimator.estimators_[output]
                y = y[:, output]
                output = 0
        folds = assign_folds(X, max_folds)
        every_row = assign_folds(X, len(y))
        with one_thread():
            predicted = predict_held_out(estimator, X, y, folds)
        method = "Leave-one-out" if every_row.max() < max_folds else f"{max_folds}-fold"
        y_true, y_pred = (one.reshape(len(y), -1)[:, output] for one in (y, predicted))
        return cls(y_true, y_pred, method, is_study).plot(ax)

    def _figure_size(self, width: float, height: float) -> tuple[float, float]:
        return 1.08 * height, height

    def _draw(self, ax: Any) -> None:
        true = self.y_true
        predicted = self.y_pred
        size = 22 if len(true) <= 300 else 6
        wrong = ((true > 0) != (predicted > 0)) & self._is_margin
        ax.scatter(true[~wrong], predicted[~wrong], size, alpha=0.7, linewidths=0, zorder=2)
        if wrong.any():
            label = f"Wrong side of g = 0 ({wrong.sum()} of {len(true)})"
            ax.scatter(true[wrong], predicted[wrong], size, "C3", marker="x", label=label, zorder=3)
        if self._is_margin:
            ax.axhline(0, color="grey", lw=0.5)
            ax.axvline(0, color="grey", lw=0.5)
        ends = [min(true.min(), predicted.min()), max(true.max(), predicted.max())]
        ax.plot(ends, ends, "--", color="grey", lw=1, zorder=1, label="Exact prediction")
        ax.set_xlabel("Model")
        ax.set_ylabel(f"{self._method} prediction")
        score = None
        if np.ptp(true):
            error = np.mean((true - predicted) ** 2) / true.var()
            score = f"Mean squared error / variance: {error:.2g}"
        ax.legend(
            loc="upper left",
            title=score,
            alignment="left",
            fontsize="small",
            title_fontsize="small",
        )


def _runs_of(study: Any, X: Any, y: Any) -> tuple[Array, Array]:
    check_is_fitted(study)
    if X is not None or y is not None:
        raise ValueError(
            "X or y was given, but a study brings its own runs: leave them out, or pass "
            "study.estimator_ as estimator."
        )
    is_kept = ~np.isin(np.arange(len(study.X_train_)), getattr(study, "suspect_runs_", []))
    return study.X_train_[is_kept], study.y_train_[is_kept]


def _checked_values(X: Any, y: Any) -> Array:
    if X is None or y is None:
        raise ValueError(
            f"{'X' if X is None else 'y'}=None, but only a study keeps its runs: pass the X and y "
            "to fit the estimator to."
        )
    refuse_masked("X", X)
    y = checked_array("y", y, ensure_2d=False, copy=True)
    if np.ndim(X) != 2 or np.shape(X)[0] != len(y):
        raise ValueError(
            f"X has shape {np.shape(X)}, but y has {len(y)} rows: pass one row of inputs for each."
        )
    return y
