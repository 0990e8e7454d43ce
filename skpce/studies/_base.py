"""What the estimators of all studies share: their runs, their surrogate, and how they show."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skpce._utils import (
    Array,
    CheckedScoreMixin,
    RandomState,
    as_generator,
    as_html,
    as_text,
    check_integer,
    recorded_warnings,
    write_report,
)
from skpce.distributions import JointDistribution, validate_queries
from skpce.evaluation import seed_for
from skpce.evidence import storable
from skpce.learning import Provenance, Runs, warn_of_coarse
from skpce.reliability import MAX_BATCH
from skpce.reporting import summary_of
from skpce.studies._arguments import excluded_points

# The fitted attributes of any study, even of one without a distribution.
RUN_ATTRIBUTES = (
    "X_train_",
    "y_train_",
    "purposes_",
    "failed_X_",
    "output_names_",
    "n_calls_",
    "n_coarse_calls_",
    "estimator_",
)


class StudyEstimator(CheckedScoreMixin, BaseEstimator, ABC):
    """The base of an estimator that chooses runs of a model, and whose fit ends in a `result_`."""

    # The fitted attributes that need the law of the inputs, and what those are about.
    _answers: tuple[str, ...]
    _question: str

    distribution: Any
    evidence: Any
    random_state: RandomState
    result_: Any
    X_train_: Array
    y_train_: Array
    failed_X_: Array
    output_names_: tuple[str, ...] | None
    estimator_: Any

    @abstractmethod
    def _suggest(self, runs: Runs, pending: Runs, n_points: int | None) -> Array:
        """Return the next physical points."""

    @abstractmethod
    def _check_options(self) -> object:
        """Refuse an option that is wrong whatever the inputs and the model are."""

    @abstractmethod
    def _checked_joint(self) -> JointDistribution:
        """Return the law of the inputs, unless they are too many."""

    def suggest(self, n_points: int | None = None, *, exclude: Any = None) -> Array:
        """Return the next runs to make, for a model that is run outside Python.

        Call `suggest` and ``fit(X, y)`` in turn, with all the runs so far, until `converged_`. Both
        depend only on the rows, in any order, and on `random_state`, so each turn may be a new
        process.

        Parameters
        ----------
        n_points : int, optional
            How many, at most 256. By default what is left of the first design, or `batch_size`.
        exclude : array-like of shape (n_excluded, n_inputs), optional
            Points that are still running, such as the `pending_X` of `read_runs`. The suggestions
            keep away from them.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs)
            Physical points, with columns in the distribution's order. There are fewer if discrete
            inputs have no more that have not been run.

        Examples
        --------
        >>> from scipy import stats
        >>> from skpce import SequentialReliabilityEstimator
        >>> study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 2, random_state=0)
        >>> X = study.suggest()
        >>> X.shape, study.fit(X, 3 - X[:, 0]).suggest(4).shape
        ((7, 2), (4, 2))
        """
        self._check_options()
        if self.distribution is None:
            raise ValueError(
                "suggest needs the law of the inputs, but distribution=None: pass a list or a dict "
                "of marginals as distribution."
            )
        if n_points is not None:
            n_points = check_integer("n_points", n_points, 1, MAX_BATCH, also="None")
        joint = self._checked_joint()
        runs = Runs.without_values(joint)
        if self.__sklearn_is_fitted__():
            runs = Runs.of(joint, self.X_train_, self.y_train_, output_names=self.output_names_)
            runs += Runs.without_values(joint, self.failed_X_)
        return self._suggest(
            runs, Runs.without_values(joint, excluded_points(joint, exclude)), n_points
        )

    def predict(self, X: Any, *, return_std: bool = False, **params: Any) -> Any:
        """Predict the model's outputs with the surrogate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            Physical points.
        return_std : bool, default=False
            Whether to return the surrogate's standard deviations too.
        **params
            Passed on to the surrogate.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            Or whatever else is asked of the surrogate.
        """
        X = validate_queries(self, X)
        # Not every regressor takes return_std.
        return self.estimator_.predict(X, **params, **({"return_std": True} if return_std else {}))

    def summary(self) -> str:
        """Return the result as plain text, with what a colleague needs to check it.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        return as_text(summary_of(self.result_))

    def report(self, path: Any, *, title: str | None = None, notes: Any = None) -> None:
        """Write the whole study to one file, for a colleague to check.

        It has the result, the inputs, any evidence, the plots, every run, the warnings, what the
        intervals assume, and the seed, the versions and the date. The model is not run.

        Parameters
        ----------
        path : str or path-like
            A ``.html`` file, which opens offline and can be printed, or a ``.json`` file of the
            same facts. It replaces any file of that name. The plots need the extra `plot`.
        title : str, optional
            Its heading, such as the structure and the check.
        notes : str or list of str, optional
            Paragraphs that follow the verdict, as plain text.
        """
        check_is_fitted(self)
        if "result_" not in vars(self):
            raise ValueError(
                f"This study was fitted with distribution=None, so it has no {self._question} to "
                "report: set distribution, and fit again."
            )
        write_report(self.result_, path, title, notes)

    def _fit_recorded(
        self, model: Any, fit: Callable[[np.random.Generator], dict[str, str]]
    ) -> Self:
        """Call `fit`, which returns facts of the model, and note how to repeat the study."""
        seed = seed_for(model, self.random_state)
        with recorded_warnings() as warned:
            model_facts = fit(as_generator(seed))
        if self.distribution is not None:
            provenance = Provenance.now(seed, model_facts, warned)
            self.result_ = replace(self.result_, provenance=provenance)
        return self

    def _forget(self) -> None:
        """Drop the earlier answer, which a fit that fails must not leave in place."""
        for name in (*self._answers, "result_", "estimator_", "feature_names_in_"):
            self.__dict__.pop(name, None)

    def _keep(self, result: Any) -> None:
        """Set the fitted attributes, but for those that the result does not have."""
        self.result_ = result
        warn_of_coarse(result.coarse_use)
        for name in (*self._answers, *RUN_ATTRIBUTES):
            value = getattr(result, name.removesuffix("_"))
            if value is not None or not name.startswith("cumulative"):
                setattr(self, name, value)

    def _fit_surrogate_alone(
        self, fit: Callable[[Array, Array], Any], X: Array, y: Array, names: tuple[str, ...] | None
    ) -> None:
        """Fit the runs that have a value. Without a law of the inputs, nothing more can be said."""
        has_value = ~np.isnan(y.reshape(len(y), -1)).any(axis=1)
        estimator = fit(X[has_value], y[has_value])
        self.X_train_ = X[has_value]
        self.y_train_ = y[has_value]
        self.purposes_ = np.full(has_value.sum(), "given")
        self.failed_X_ = X[~has_value]
        self.output_names_ = names
        self.n_calls_ = 0
        self.n_coarse_calls_ = 0
        self.estimator_ = estimator

    def __getstate__(self) -> dict[str, Any]:
        # A likelihood is often a lambda, which would keep a finished study from being stored.
        return super().__getstate__() | {"evidence": storable(self.evidence)}

    def __sklearn_is_fitted__(self) -> bool:
        return "estimator_" in vars(self)

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # As in scikit-learn, a property: it must be absent under ``display="text"``.
        if self._shows_result():
            return lambda: as_html(summary_of(self.result_))
        return super()._repr_html_

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if self._shows_result():
            return {"text/plain": repr(self), "text/html": self._repr_html_()}
        return super()._repr_mimebundle_(**kwargs)

    def _shows_result(self) -> bool:
        return "result_" in vars(self) and get_config()["display"] != "text"

    def __getattr__(self, name: str) -> Any:
        if name in (*self._answers, "result_") and "estimator_" in vars(self):
            raise AttributeError(
                f"{name} needs the law of the inputs, but this study was fitted with "
                "distribution=None: set distribution, and fit again."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
