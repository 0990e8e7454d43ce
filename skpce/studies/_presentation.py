"""What a fitted study can show: its summary, its sensitivities, its report, and its tables."""

from collections.abc import Callable
from typing import Any

from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from skpce._utils import as_html, as_text
from skpce.reliability import ReliabilityStudy, Sensitivities, sensitivities_of
from skpce.reporting import summary_of, write_report

# The fitted attributes of any study.
RUN_ATTRIBUTES = (
    "X_train_",
    "y_train_",
    "purposes_",
    "failed_X_",
    "output_names_",
    "n_calls_",
    "estimator_",
)
# These exist only with a distribution.
RELIABILITY_ATTRIBUTES = (
    "failure_probability_",
    "confidence_interval_",
    "reliability_index_",
    "mode_shares_",
    "hasofer_lind_index_",
    "design_point_",
    "design_points_",
    "importance_factors_",
    "partial_safety_factors_",
    "component_probabilities_",
    "component_intervals_",
    "cumulative_probabilities_",
    "cumulative_intervals_",
    "converged_",
    "meets_target_",
    "stop_reason_",
    "history_",
    "noise_std_",
    "suspect_runs_",
)


class PresentationMixin(ReliabilityStudy):
    """The methods of `SequentialReliabilityEstimator` that only read what it has found."""

    def summary(self) -> str:
        """Return the result as plain text, with what a colleague needs to check it.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        return as_text(summary_of(self.result_))

    def sensitivities(self) -> Sensitivities:
        """Return how the reliability index changes with each input's mean and standard deviation.

        They come from the surrogate, with no new run, and allow for every failure mode. Each law
        keeps its other moment, and the correlation stays as it was given. A lognormal, gamma,
        Weibull, Frechet or beta law keeps its kind and its bounds, and any other is shifted and
        stretched. A field changes at all its points.

        Returns
        -------
        Sensitivities
            There is no derivative for a constant, a law with point masses or no variance, a
            singular correlation, or a study with no limit surface. It is then NaN, with a reason.

        Examples
        --------
        >>> from scipy import stats
        >>> from skpce import SequentialReliabilityEstimator
        >>> inputs = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
        >>> study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
        >>> study.fit(limit_state=lambda R, S: R - S).sensitivities().mean.round(1)
        array([ 0.2, -0.2])
        """
        check_is_fitted(self)
        return sensitivities_of(self.result_)

    def report(self, path: Any) -> None:
        """Write the whole study to one file, for a colleague to check.

        It has the verdict, the inputs, each failure mode, the plots, every run, the warnings, what
        the interval assumes, and the seed, the versions and the date. The model is not run.

        Parameters
        ----------
        path : str or path-like
            A ``.html`` file, which opens offline and can be printed, or a ``.json`` file of the
            same facts. It replaces any file of that name. The plots need the extra `plot`.
        """
        check_is_fitted(self)
        if "result_" not in vars(self):
            raise ValueError(
                "This study was fitted with distribution=None, so it has no failure probability to "
                "report: set distribution, and fit again."
            )
        write_report(self.result_, path)

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # As in scikit-learn, a property: it must be absent under ``display="text"``.
        if _shows_result(self):
            return lambda: as_html(summary_of(self.result_))
        return super()._repr_html_  # type: ignore[misc]

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if _shows_result(self):
            return {"text/plain": repr(self), "text/html": self._repr_html_()}
        return super()._repr_mimebundle_(**kwargs)  # type: ignore[misc]

    def __getattr__(self, name: str) -> Any:
        if name in RELIABILITY_ATTRIBUTES and "result_" in vars(self):
            raise AttributeError(
                f"{name} is for a series system, but this study has "
                f"system={self.result_.system!r:.80} or was fitted by an earlier version: "
                "fit with system='series'."
            )
        if name in (*RELIABILITY_ATTRIBUTES, "result_") and "estimator_" in vars(self):
            raise AttributeError(
                f"{name} needs the law of the inputs, but this study was fitted with "
                "distribution=None: set distribution, and fit again."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def _shows_result(study: Any) -> bool:
    return "result_" in vars(study) and get_config()["display"] != "text"
