"""The record of a study of the whole response. Summaries, reports and plots read only this."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.inspection import Response, SobolIndices, propagate
from skpce.learning import StudyRecord

_N_OF_POSTERIOR = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ResponseResult(StudyRecord):
    """All that a `SequentialResponseEstimator` has found. It is that estimator's `result_`.

    Each of the estimator's other fitted attributes is here too, without the trailing underscore.
    So are its `distribution`, the `failure_reasons` of its `failed_X`, and its `provenance`: the
    seed, the versions, the time, the model and the warnings of the fit. These come in addition.

    Attributes
    ----------
    levels : ndarray of shape (n_quantiles,)
        The probabilities of the `quantiles`.
    tol : float
        The tolerance that was asked for.
    read_outputs : tuple of int
        The outputs of which the evidence has a reading. The tolerance is not for them.
    """

    levels: Array
    tol: float
    mean: Any
    std: Any
    quantiles: Array
    mean_interval: tuple[Any, Any]
    std_interval: tuple[Any, Any]
    quantile_intervals: Array
    sobol: SobolIndices | None
    read_outputs: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"ResponseResult({len(self.y_train)} runs, stop_reason={self.stop_reason!r})"

    @property
    def labels(self) -> list[str]:
        """A name for each statistic: the mean, the standard deviation, and each quantile."""
        quantiles = (f"{100 * level:.10g}% quantile" for level in self.levels)
        return ["Mean", "Standard deviation", *quantiles]

    def law_of(self, output: int) -> Response:
        """Return the surrogate's own law of one output, with no interval for its error."""
        rng = np.random.default_rng(0)
        if self.posterior is not None:
            X = self.posterior.sample(_N_OF_POSTERIOR, rng)
            values = np.sort(self.estimator.predict(X).reshape(len(X), -1)[:, output])
            shares = np.linspace(0, 1, len(values))
            return propagate(lambda U: np.interp(U[:, 0], shares, values), [stats.uniform()])

        def response(X: Array) -> Array:
            noise = None if self.filter_noise else rng.standard_normal(len(X))
            return self.estimator.response(X, noise, np.array([output]))[:, 0]

        return propagate(response, self.distribution)

    def table(self) -> Array:
        """Return each estimate and its interval, of shape (n_statistics, n_outputs, 3)."""
        n_outputs = self.outputs.shape[1]
        moments = [[self.mean, *self.mean_interval], [self.std, *self.std_interval]]
        quantiles = np.concatenate([self.quantiles[:, None], self.quantile_intervals], axis=1)
        return np.concatenate([moments, quantiles]).reshape(-1, 3, n_outputs).swapaxes(1, 2)
