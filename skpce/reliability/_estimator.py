"""The sequential reliability estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skpce._checks import as_generator, check_integer, check_real
from skpce._frames import in_order
from skpce._threads import one_thread
from skpce._typing import Array, RandomState
from skpce.distributions._columns import joint_for_columns, validate_queries, warn_if_implausible
from skpce.distributions._factors import importance_factors, partial_safety_factors
from skpce.distributions._joint import JointDistribution, as_joint
from skpce.evaluation._ledger import BudgetSpent
from skpce.rare_events._mixture import index_of
from skpce.rare_events._modes import find_modes
from skpce.reliability._adaptive import AdaptiveRefinement
from skpce.reliability._conclusion import conclude
from skpce.reliability._ledger import StandardLedger
from skpce.reliability._stops import one_sided_stop, warn_of
from skpce.reliability._study import Refinement, Study
from skpce.reliability._summary import summarise
from skpce.reliability._surface import rehearse, seeded_clone
from skpce.reliability._verification import MAX_VERIFY, verify

_RELIABILITY_ATTRIBUTES = (
    "failure_probability_",
    "confidence_interval_",
    "reliability_index_",
    "mode_shares_",
    "hasofer_lind_index_",
    "design_point_",
    "design_points_",
    "importance_factors_",
    "partial_safety_factors_",
    "converged_",
    "stop_reason_",
    "history_",
)


class SequentialReliabilityEstimator(RegressorMixin, BaseEstimator):
    """The probability that a model fails (g <= 0), from a surrogate refined run by run.

    Parameters
    ----------
    estimator : regressor or pipeline, optional
        The surrogate; by default the refinement's own. It is cloned, and trained on
        standard-normal coordinates, or on physical ones if it has a `distribution` at any depth.
        A `PCKrigingRegressor` is given the study's distribution and ``level=0``.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs. Without it, only the surrogate is fitted.
    refinement : AdaptiveRefinement or SparseGridRefinement, optional
        Where to run the model; by default ``AdaptiveRefinement()``.
    max_calls : int, optional
        The most new runs of the model, those of `n_verify` included. By default, `n_verify` plus
        the refinement's own budget, which is 250 for the adaptive one.
    tol : float, default=0.05
        The half-width to aim for in `confidence_interval_`, relative to the probability (or to
        its complement, above 0.9). A surrogate whose interval is over twice as wide has not
        converged.
    n_verify : int, default=0
        Further runs of the model, drawn by importance. The estimate and its interval then rest on
        them, and not on the surrogate. The half-width is at best about ``12 / n_verify``.
    random_state : int, Generator, RandomState or None, default=None
        Source of randomness. It also seeds every unset `random_state` inside `estimator`.
    verbose : int, default=0
        With 1, print a line for each step.

    Attributes
    ----------
    failure_probability_ : float
        The estimate.
    confidence_interval_ : (float, float)
        A 95% interval for it, of sampling and surrogate error together.
    reliability_index_ : float
        The generalised index, ``-ndtri(failure_probability_)``.
    hasofer_lind_index_ : float
        Distance of the design point in standard space, negative if the medians fail.
    design_point_ : ndarray of shape (n_inputs,)
        The most probable failure point, in physical units. It and what derives from it are NaN
        if there is none.
    design_points_ : ndarray of shape (n_modes, n_inputs)
        The design point of each failure mode of the surrogate, nearest first.
    mode_shares_ : ndarray of shape (n_modes,)
        Each mode's share of the probability.
    importance_factors_ : ndarray of shape (n_inputs,)
        Each input's share at the design point. They sum to 1.
    partial_safety_factors_ : ndarray of shape (n_inputs,)
        Mean over design value for a resistance, the inverse for a load; NaN where the mean is 0.
    n_calls_ : int
        The rows that the model was given.
    converged_ : bool
        Whether the tolerance was met.
    stop_reason_ : str
        "converged", "max_calls", "max_iter", "no_failure_found", "no_safe_point_found",
        "wide_interval", "verification_failed" or "data_only".
    history_ : dict of ndarray
        "n_calls", "failure_probability", "reliability_index", "lower" and "upper" after each step.
        Before the last step, the estimates are rough and the intervals partial or NaN.
    X_train_, y_train_ : ndarray
        All runs, the given ones first, with columns in the distribution's order.
    estimator_ : regressor
        The fitted surrogate. It takes physical units.
    n_features_in_ : int
        Number of inputs, constants included.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from skpce import SequentialReliabilityEstimator, marginal
    >>> inputs = {
    ...     "R": marginal("lognormal", mean=300, std=30),
    ...     "F": marginal("normal", mean=75e3, std=5e3),
    ... }
    >>> study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    >>> study = study.fit(limit_state=lambda R, F: R - F / 314.16)
    >>> print(f"{study.failure_probability_:.2f} {study.hasofer_lind_index_:.2f}")
    0.03 1.88
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        distribution: Any = None,
        refinement: Any = None,
        max_calls: int | None = None,
        tol: float = 0.05,
        n_verify: int = 0,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.distribution = distribution
        self.refinement = refinement
        self.max_calls = max_calls
        self.tol = tol
        self.n_verify = n_verify
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any = None, y: Any = None, limit_state: Any = None) -> Self:
        """Run the study, or analyse the given runs alone.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs), optional
            Runs already paid for, in physical units. A data frame is matched to named inputs.
        y : array-like of shape (n_runs,), optional
            The value of g at each.
        limit_state : callable, fitted regressor or LimitState, optional
            The model g. The fitted estimator keeps no reference to it.

        Returns
        -------
        self

        Raises
        ------
        LimitStateError
            If the model fails at a point. This and any other exception raised during a study
            carry the finished runs as ``.X`` and ``.y``.
        """
        refinement, rng = self._check_options(), as_generator(self.random_state)
        regressor = refinement._default_regressor() if self.estimator is None else self.estimator
        regressor = seeded_clone(regressor, rng)
        joint = None if self.distribution is None else as_joint(self.distribution)
        self._check_fit_arguments(X, y, limit_state)
        # A fit that fails must not leave an earlier answer in place.
        for name in (*_RELIABILITY_ATTRIBUTES, "estimator_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        X, y = self._validate_runs(X, y, joint, may_be_empty=limit_state is not None)
        self._joint = joint
        if joint is None:
            self.X_train_, self.y_train_, self.n_calls_ = X, y, 0
            self.estimator_ = regressor.fit(X.copy(), y.copy())
            return self

        budget, n_verify = refinement._budget(joint._n_random), int(self.n_verify)
        study = Study(regressor, joint, X, y, tol=self.tol, rng=rng, verbose=self.verbose)
        self._method = type(regressor).__name__
        if limit_state is None:
            with one_thread():
                self._conclude(study, "data_only", None)
            return self

        self._method = f"{type(refinement).__name__} with {self._method}"
        if n_verify:
            self._method += f", verified by {n_verify} runs"
        if not study.surrogate_is_reference:
            rehearse(regressor, joint)
        budget = budget if self.max_calls is None else int(self.max_calls) - n_verify
        with (
            one_thread() as all_threads,
            StandardLedger(limit_state, joint, budget, all_threads) as ledger,
        ):
            ledger.add(X, y)
            try:
                stop_reason = refinement._refine(study, ledger)
            except BudgetSpent:
                stop_reason = "max_calls"
            ledger.remaining = n_verify
            self._conclude(study, stop_reason, ledger)
        return self

    def predict(self, X: Any, **params: Any) -> Any:
        """Predict g with the surrogate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            Physical points.
        **params
            Passed on to the surrogate, such as ``return_std=True``.

        Returns
        -------
        ndarray of shape (n_samples,)
            Or whatever else `params` asks of the surrogate.
        """
        X = validate_queries(self, X)
        return self.estimator_.predict(X, **params)

    def summary(self) -> str:
        """Return the result as plain text for a report.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        return summarise(self)

    def __getattr__(self, name: str) -> Any:
        if name in _RELIABILITY_ATTRIBUTES and "estimator_" in vars(self):
            raise AttributeError(
                f"{name} needs the law of the inputs, but this study was fitted with "
                "distribution=None: set distribution, and fit again."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_is_fitted__(self) -> bool:
        return "estimator_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            inner = get_tags(self.estimator).regressor_tags
            tags.regressor_tags.poor_score = inner is not None and inner.poor_score
        return tags

    def _check_options(self) -> Refinement:
        check_real("tol", self.tol, at_least=1e-3, below=1)
        if not isinstance(self.verbose, bool):
            check_integer("verbose", self.verbose, 0)
        check_integer("n_verify", self.n_verify, 0, MAX_VERIFY)
        if self.max_calls is not None:
            check_integer("max_calls", self.max_calls, 0, also="None")
            if self.n_verify > self.max_calls:
                raise ValueError(
                    f"n_verify={self.n_verify} does not fit in max_calls={self.max_calls}, which "
                    "counts those runs too: raise max_calls."
                )
        if self.refinement is None:
            return AdaptiveRefinement()
        if not isinstance(self.refinement, Refinement):
            raise TypeError(
                f"refinement={self.refinement!r} is not valid: pass AdaptiveRefinement() or "
                "SparseGridRefinement()."
            )
        return self.refinement

    def _check_fit_arguments(self, X: Any, y: Any, limit_state: Any) -> None:
        if callable(X):
            raise TypeError(f"X={X!r:.80} is a function: pass it as fit(limit_state=...).")
        if X is None and (y is not None or limit_state is None):
            raise ValueError("X=None leaves nothing to fit: pass X and y, a limit_state, or both.")
        if limit_state is None and self.n_verify:
            raise ValueError(
                f"n_verify={self.n_verify} needs a model to run: pass limit_state, or n_verify=0."
            )
        if limit_state is not None and self.distribution is None:
            raise ValueError(
                "A limit_state needs the law of its inputs, but distribution=None: pass a list "
                "or a dict of marginals as distribution."
            )

    def _validate_runs(
        self, X: Any, y: Any, joint: JointDistribution | None, may_be_empty: bool
    ) -> tuple[Array, Array]:
        if joint is not None and may_be_empty and (X is None or np.shape(X)[:1] == (0,)):
            self.n_features_in_ = len(joint.names)
            return np.empty((0, len(joint.names))), np.empty(0)
        X = X if joint is None else in_order(X, joint._given_names)
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, copy=True)
        if joint is not None:
            joint_for_columns(self, None)
            warn_if_implausible(joint, X)
        return X, y.astype(float)

    def _conclude(self, study: Study, stop_reason: str, ledger: StandardLedger | None) -> None:
        """Analyse the final surface, and set the fitted attributes."""
        joint = study.joint
        answer, estimate = conclude(study)
        modes, self.mode_shares_ = find_modes(study.surface, estimate, study.rng)
        narrow = answer.is_within(2 * study.tol)
        if stop_reason == "converged" and not narrow:
            stop_reason = "wide_interval"
        if ledger is not None and self.n_verify:
            study.record(answer.probability, answer.interval)
            claimed, answer = answer, verify(study, ledger, int(self.n_verify))
            # One heavy miss widens the interval enough to hold the old answer, yet refutes it.
            slack = max(claimed.upper - claimed.lower, 3 * answer.resolution)
            if abs(answer.probability - claimed.probability) > slack:
                stop_reason = "verification_failed"
        one_sided = one_sided_stop(answer.rare_is_safe)
        if not (answer.rare_probability or study.has_run_in(answer.rare_is_safe)):
            stop_reason = one_sided
        elif stop_reason == one_sided:
            stop_reason = "wide_interval"
        study.record(answer.probability, answer.interval)

        self.failure_probability_, self.confidence_interval_ = answer.probability, answer.interval
        self.reliability_index_ = index_of(answer.probability)
        self.design_points_ = joint.from_standard(
            np.reshape([mode.u for mode in modes], (-1, study.n_inputs))
        )
        self.hasofer_lind_index_ = np.nan
        unknown = np.full((3, len(joint.names)), np.nan)
        self.design_point_, self.importance_factors_, self.partial_safety_factors_ = unknown
        if modes:
            self.hasofer_lind_index_ = modes[0].index
            self.design_point_ = self.design_points_[0].copy()
            self.importance_factors_ = importance_factors(joint, modes[0].direction)
            self.partial_safety_factors_ = partial_safety_factors(
                joint, self.design_point_, modes[0].direction
            )
        self.X_train_, self.y_train_, self.n_calls_ = study.X, study.y, study.n_calls
        self.stop_reason_, self.history_ = stop_reason, study.history()
        self.converged_ = stop_reason == "converged" or (stop_reason == "data_only" and narrow)
        self.estimator_ = study.fitted_surrogate()
        warn_of(stop_reason)
