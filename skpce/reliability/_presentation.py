"""What a fitted study can show: its summary, its sensitivities, its report, and its tables."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from skpce._utils import as_html, as_text
from skpce.reliability._findings import RELIABILITY_ATTRIBUTES
from skpce.reliability._provenance import Provenance
from skpce.reliability._sensitivities import Sensitivities, sensitivities_of
from skpce.reliability._summary import report_of


class PresentationMixin:
    """The methods of `SequentialReliabilityEstimator` that only read what it has found."""

    _system: Any

    def summary(self) -> str:
        """Return the result as plain text, with what a colleague needs to check it.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        return as_text(report_of(self))

    def sensitivities(self) -> Sensitivities:
        """Return how the reliability index changes with each input's mean and standard deviation.

        They come from the surrogate, with no new run, and allow for every failure mode. Each law
        keeps its kind and its other moment, and the correlation stays as it was given.

        Returns
        -------
        record
            With `names`; the derivatives `mean` and `std`, per unit of each input; and their
            standard errors `mean_error` and `std_error`. Where a derivative does not exist it is
            NaN, and `reasons` says why.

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
        return sensitivities_of(self)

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
        # The reports lie above this package, since they draw its plots.
        import_module("skpce.reports").write_report(self, path)

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # As in scikit-learn, a property: it must be absent under ``display="text"``.
        if _shows_result(self):
            return lambda: as_html(report_of(self))
        return super()._repr_html_  # type: ignore[misc]

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if _shows_result(self):
            return {"text/plain": repr(self), "text/html": self._repr_html_()}
        return super()._repr_mimebundle_(**kwargs)  # type: ignore[misc]

    def __getattr__(self, name: str) -> Any:
        if name in RELIABILITY_ATTRIBUTES and "failure_probability_" in vars(self):
            raise AttributeError(
                f"{name} is for a series system, but this study has system={self._system!r:.80} or "
                "was fitted by an earlier version: fit with system='series'."
            )
        if name in RELIABILITY_ATTRIBUTES and "estimator_" in vars(self):
            raise AttributeError(
                f"{name} needs the law of the inputs, but this study was fitted with "
                "distribution=None: set distribution, and fit again."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.2.0 lacked these options, and kept less of what a study found.
        added: dict[str, Any] = {"monotonic_cst": None}
        added |= {"on_missing": "raise", "target_index": None}
        if "estimator_" in state:
            added["output_names_"] = None
            added |= {"purposes_": np.full(len(state["X_train_"]), "given"), "_n_stored": (0, 0)}
            added |= {"_n_checks": 0, "_has_changed_model": False}
            added["_provenance"] = Provenance.unknown(state["random_state"])
        if "failure_probability_" in state:
            n_failed = len(state["failed_X_"])
            added |= {"_assumed_monotonic": False, "_has_corners": False}
            added |= dict.fromkeys(["_mode_indices", "_mode_alphas", "_mode_factors"])
            added |= dict.fromkeys(["meets_target_", "_target", "_region"])
            added["_failed_purposes"] = np.full(n_failed, "given")
            added["_failure_reasons"] = ["The reason was not kept."] * n_failed
        super().__setstate__(added | state)  # type: ignore[misc]


def _shows_result(study: Any) -> bool:
    return "failure_probability_" in vars(study) and get_config()["display"] != "text"
