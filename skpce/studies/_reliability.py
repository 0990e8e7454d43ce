"""The sequential reliability estimator."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags, get_tags

from skpce._utils import (
    Array,
    CheckedScoreMixin,
    RandomState,
    UpgradeMixin,
    as_generator,
    check_integer,
    check_size,
    one_thread,
    recorded_warnings,
    warn_of,
)
from skpce.distributions import (
    JointDistribution,
    as_joint,
    count_random,
    how_to_have_fewer,
    validate_queries,
)
from skpce.evaluation import StandardLedger, seed_for
from skpce.learning import Runs, RunSource
from skpce.reliability import (
    MAX_BATCH,
    ProbabilityGoal,
    Progress,
    Provenance,
    ReliabilityResult,
    Study,
    StudyOptions,
    VerdictGoal,
    by_position,
    rehearse,
    seeded_clone,
)
from skpce.reporting import advice_for
from skpce.studies._arguments import (
    check_fit_arguments,
    check_monotonic,
    check_options,
    check_outputs,
    counts_failures,
    excluded_points,
    validate_runs,
    warn_of_missing,
)
from skpce.studies._presentation import RELIABILITY_ATTRIBUTES, RUN_ATTRIBUTES, PresentationMixin
from skpce.studies._refinements import AdaptiveRefinement, Refinement, SparseGridRefinement
from skpce.surrogates import as_one_regressor

# A study is measured with up to this many inputs. Past that, the user must set the budget.
MAX_USUAL_INPUTS = 250
MAX_INPUTS = 999


class SequentialReliabilityEstimator(
    UpgradeMixin, PresentationMixin, CheckedScoreMixin, BaseEstimator
):
    """The probability that a model fails (g <= 0), from a surrogate refined run by run.

    Parameters
    ----------
    estimator : regressor or pipeline, optional
        The surrogate; by default the refinement's own. It is cloned, and trained on
        standard-normal coordinates, or on physical ones if it has a `distribution` at any depth.
        A `PCKrigingRegressor` is given the study's distribution and ``level=0``. Any other is
        first fitted to made-up data, so that a wrong option costs no run.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs. Without it, only the surrogate is fitted.
    refinement : AdaptiveRefinement or SparseGridRefinement, optional
        Where to run the model; by default ``AdaptiveRefinement()``.
    system : {"series", "parallel"} or list of lists of int or str, optional
        For a model with several outputs: the system fails when any output does, when all do, or
        when all of any one cut set do. Outputs count from 0, or go by their names. A series may
        have 100,000, such as the instants of a history; the others have at most 100. An output in
        no cut set cannot fail the system. A key with several outputs names them ``stress[0]``, ...
    monotonic_cst : dict or array-like of shape (n_inputs,), optional
        By name, or by position with the constants: 1 if g never falls as this input grows (a
        resistance), -1 if it never rises (a load), and 0 if unknown. It holds for every output.
        The study then takes fewer runs, and does not probe the harmless extremes. If the runs
        contradict it, the study warns and goes on without it.
    on_missing : {"raise", "skip", "fail"}, default="raise"
        What a NaN in `y` means. As with the `on_error` of a `LimitState`, "skip" leaves that run
        out, and "fail" counts it as a failure. Both warn.
    filter_noise : bool, default=False
        By default, a scatter from run to run is part of the model, and counts toward failure. With
        True, the probability is that of the smooth trend, as is right for the noise of a mesh.
    max_calls : int, optional
        The most new runs of the model, those of `n_verify` included. By default, `n_verify` plus
        the refinement's own budget: for the adaptive one 250, or 5 for each input past 50 inputs.
        A stored run that is taken in place of a new one counts too; further stored runs are free.
    tol : float, default=0.05
        The half-width to aim for in `confidence_interval_`, relative to the probability (or to
        its complement, above 0.9). A surrogate whose interval is over twice as wide has not
        converged.
    target_index : float, optional
        The reliability index that a code asks for, from -7 to 7. The study then stops as soon as
        its interval lies on one side of it, which takes fewer runs and leaves that interval wide.
    batch_size : int, default=1
        How many runs to choose at a time, at most 256. Match it to the `n_jobs` of a `LimitState`.
        Batches take fewer rounds, and more runs.
    n_verify : int, default=0
        Further runs of the model, drawn by importance. The estimate and its interval then rest on
        them, and not on the surrogate. The half-width is at best about ``12 / n_verify``. If the
        study left places unexplored, up to a third of them only aim the others.
    random_state : int, Generator, RandomState or None, default=None
        Source of randomness. It also seeds every unset `random_state` inside `estimator`. With
        None, a limit state's store lends its own seed, so that a restart ends the same way.
        Without a store, a seed is drawn, and the summary gives it.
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
        The design point of each failure mode of the surrogate, nearest first. A mode with under
        0.5% of the probability is not listed.
    mode_shares_ : ndarray of shape (n_modes,)
        Each mode's share of the probability.
    importance_factors_ : ndarray of shape (n_inputs,)
        Each input's share at the design point. They sum to 1, and are taken in the inputs' normal
        scores, so they do not depend on the order of correlated inputs.
    partial_safety_factors_ : ndarray of shape (n_inputs,)
        Mean over design value for a resistance, the inverse for a load; NaN where the mean is 0,
        and for an input that is usually 0.
    component_probabilities_ : ndarray of shape (n_outputs,)
        The probability that each output is at most 0, whatever the others are.
    component_intervals_ : ndarray of shape (n_outputs, 2)
        Their 95% intervals. Runs are aimed at the system, so these can be wide.
    cumulative_probabilities_ : ndarray of shape (n_outputs,)
        For a series system, the probability that any of the outputs 0 to k is at most 0. For a
        time history, that is failure by instant k.
    cumulative_intervals_ : ndarray of shape (n_outputs, 2)
        Their 95% intervals.
    output_names_ : tuple of str or None
        A name for each output, if the model returns a dict, or y is one or a data frame.
    noise_std_ : float or ndarray of shape (n_outputs,)
        The standard deviation of the model's scatter near the limit surface, in the units of g; 0
        if none was seen. A series of more than 16 outputs has that of their least for each.
    suspect_runs_ : ndarray of int
        The rows of `X_train_` that their neighbours contradict. Such a run is left out of the
        surrogate, unless it errs towards failure and no twin has been run to check it.
    n_calls_ : int
        The rows that the model was given; replayed ones do not count.
    converged_ : bool
        Whether the tolerance was met, or the target decided.
    meets_target_ : bool or None
        Whether the index is at least `target_index`; None if that is undecided, or not asked.
    stop_reason_ : str
        "converged", "target_decided", "max_calls", "max_iter", "no_failure_found",
        "no_safe_point_found", "wide_interval", "out_of_reach", "verification_failed" or
        "data_only".
    history_ : dict of ndarray
        "n_calls", "failure_probability", "reliability_index", "lower" and "upper" after each step.
        Before the last step, the estimates are rough and the intervals partial or NaN. Here
        "n_calls" includes replayed runs.
    X_train_, y_train_ : ndarray
        All runs that have a value, the given ones first, with columns in the distribution's order.
    purposes_ : ndarray of str of shape (n_runs,)
        Why each of those was run: "initial", "learn", "explore", "follow", "test", "twin",
        "verify", or "given" for a row of X or a stored run whose purpose is not known.
    failed_X_ : ndarray of shape (n_failed, n_inputs)
        The points at which the model gave no value, under `on_error` or `on_missing`.
    estimator_ : regressor
        The fitted surrogate. It takes physical units. For a system, it predicts every output, and
        holds the surrogate of each in `estimators_`.
    result_ : ReliabilityResult
        All of the above as one frozen record, with what else the summary and the report say.
    n_features_in_ : int
        Number of inputs, constants included.
    feature_names_in_ : ndarray of shape (n_features,)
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

    failure_probability_: float
    X_train_: Array
    y_train_: Array
    failed_X_: Array
    output_names_: tuple[str, ...] | None

    def __init__(
        self,
        estimator: Any = None,
        *,
        distribution: Any = None,
        refinement: Any = None,
        system: Any = None,
        monotonic_cst: Any = None,
        on_missing: str = "raise",
        filter_noise: bool = False,
        max_calls: int | None = None,
        tol: float = 0.05,
        target_index: float | None = None,
        batch_size: int = 1,
        n_verify: int = 0,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.distribution = distribution
        self.refinement = refinement
        self.system = system
        self.monotonic_cst = monotonic_cst
        self.on_missing = on_missing
        self.filter_noise = filter_noise
        self.max_calls = max_calls
        self.tol = tol
        self.target_index = target_index
        self.batch_size = batch_size
        self.n_verify = n_verify
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any = None, y: Any = None, limit_state: Any = None) -> Self:
        """Run the study, or analyse the given runs alone.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs), optional
            Runs already paid for, in physical units. A data frame is matched to named inputs.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs), optional
            The value of g at each. A dict of columns or a data frame names the outputs.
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
        refinement = self._check_options()
        seed = seed_for(limit_state, self.random_state)
        with recorded_warnings() as warned:
            model_facts = self._fit(X, y, limit_state, refinement, as_generator(seed))
        if self.distribution is not None:
            provenance = Provenance.now(seed, model_facts, warned)
            self.result_ = replace(self.result_, provenance=provenance)
        return self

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
        refinement = self._check_options()
        rng = as_generator(self.random_state)
        if self.distribution is None:
            raise ValueError(
                "suggest needs the law of the inputs, but distribution=None: pass a list or a dict "
                "of marginals as distribution."
            )
        if n_points is not None:
            n_points = check_integer("n_points", n_points, 1, MAX_BATCH, also="None")
        joint = self._checked_joint()
        runs = Runs.without_values(joint)
        is_counted = False
        if self.__sklearn_is_fitted__():
            runs = Runs.of(joint, self.X_train_, self.y_train_, output_names=self.output_names_)
            runs += Runs.without_values(joint, self.failed_X_)
            if "result_" in vars(self):
                is_counted = self.result_.counts_failures and len(self.failed_X_) > 0
        pending = Runs.without_values(joint, excluded_points(joint, exclude))
        goal = self._goal(joint, self._regressor(refinement, rng), rng, is_counted)
        if not isinstance(refinement, AdaptiveRefinement):
            raise ValueError(
                f"refinement={refinement!r} places its runs by the steps before them, so it cannot "
                "suggest any from rows alone: use AdaptiveRefinement(), or pass a limit_state to "
                "fit."
            )
        with one_thread():
            return goal.suggest(runs, pending, n_points)

    def predict(self, X: Any, *, return_std: bool = False, **params: Any) -> Any:
        """Predict g with the surrogate.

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

    def _fit(
        self, X: Any, y: Any, limit_state: Any, refinement: Refinement, rng: np.random.Generator
    ) -> dict[str, str]:
        """Set the fitted attributes, and return what a report can say of the model."""
        regressor = self._regressor(refinement, rng)
        chooses_budget = limit_state is not None and self.max_calls is None
        joint = None if self.distribution is None else self._checked_joint(chooses_budget)
        check_fit_arguments(self, X, y, limit_state)
        # A fit that fails must not leave an earlier answer in place.
        for name in (*RELIABILITY_ATTRIBUTES, "result_", "estimator_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        X, y, names = validate_runs(self, X, y, joint, may_be_empty=limit_state is not None)
        if limit_state is None:
            # A cut set that names no output is refused at once, unless the model may yet name it.
            by_position(self.system, names)
        self._joint = joint
        warn_of_missing(X, y, joint, self.on_missing)
        if joint is None:
            self._fit_surrogate_alone(regressor, X, y, names)
            return {}

        budget = refinement._budget(joint.n_random, self.batch_size)
        given = Runs.of(joint, X, y, output_names=names)
        goal = self._goal(
            joint, regressor, rng, counts_failures(self.on_missing, given, limit_state)
        )
        is_shared = not goal.options.has_own_regressor
        check = partial(check_outputs, self.system, is_shared=is_shared, given=given)
        if len(given):
            check(given.Y.shape[1])
        method = type(regressor).__name__
        if limit_state is None:
            with one_thread():
                self._keep(Study(goal, Progress(self.verbose), method).analyse(given))
            return {}

        n_verify = int(self.n_verify)
        method = f"{type(refinement).__name__} with {method}"
        if n_verify:
            method += f", verified by {n_verify} runs"
        if goal.options.has_own_regressor:
            rehearse(regressor, joint)
        grids = refinement._grids(goal.options)
        budget = budget if self.max_calls is None else int(self.max_calls) - n_verify
        with (
            one_thread() as all_threads,
            StandardLedger(limit_state, joint, budget, all_threads, check) as ledger,
        ):
            study = Study(goal, Progress(self.verbose), method)
            self._keep(study.run(RunSource(ledger, given), grids, n_verify))
        return ledger.model_facts

    def _keep(self, result: ReliabilityResult) -> None:
        """Set the fitted attributes, and warn if the study has not converged."""
        self.result_ = result
        for name in (*RELIABILITY_ATTRIBUTES, *RUN_ATTRIBUTES):
            value = getattr(result, name.removesuffix("_"))
            if value is not None or not name.startswith("cumulative"):
                setattr(self, name, value)
        warn_of(result.stop_reason, advice_for(result))

    def _fit_surrogate_alone(
        self, regressor: Any, X: Array, y: Array, names: tuple[str, ...] | None
    ) -> None:
        """Fit the runs that have a value. Without a law of the inputs, nothing more can be said."""
        Y = y.reshape(len(y), -1)
        check_outputs(self.system, Y.shape[1], is_shared=False)
        has_value = ~np.isnan(Y).any(axis=1)
        fits = [clone(regressor).fit(X[has_value], output[has_value]) for output in Y.T]
        self.X_train_ = X[has_value]
        self.y_train_ = y[has_value]
        self.purposes_ = np.full(has_value.sum(), "given")
        self.failed_X_ = X[~has_value]
        self.output_names_ = names
        self.n_calls_ = 0
        self.estimator_ = as_one_regressor(fits)

    def __sklearn_is_fitted__(self) -> bool:
        return "estimator_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            inner = get_tags(self.estimator).regressor_tags
            tags.regressor_tags.poor_score = inner is not None and inner.poor_score
        return tags

    def _regressor(self, refinement: Refinement, rng: np.random.Generator) -> Any:
        given = self.estimator
        return seeded_clone(refinement._default_regressor() if given is None else given, rng)

    def _goal(
        self, joint: JointDistribution, regressor: Any, rng: np.random.Generator, is_counted: bool
    ) -> ProbabilityGoal:
        options = StudyOptions(
            joint=joint,
            regressor=regressor,
            system=self.system,
            tol=self.tol,
            batch_size=int(self.batch_size),
            seed=int(rng.integers(2**31)),
            counts_failures=is_counted,
            monotonic=check_monotonic(self.monotonic_cst, joint),
            filter_noise=bool(self.filter_noise),
        )
        if self.target_index is None:
            return ProbabilityGoal(options)
        return VerdictGoal(options, float(special.ndtr(-self.target_index)))

    def _checked_joint(self, chooses_budget: bool = False) -> JointDistribution:
        remedy = f"{how_to_have_fewer(self.distribution)} Or use importance_sampling or form."
        n_random = count_random(self.distribution)
        check_size("distribution", n_random, MAX_INPUTS, "random inputs", remedy)
        if chooses_budget and not isinstance(self.refinement, SparseGridRefinement):
            remedy += " To try all the same, set max_calls to about 4 for each input."
            check_size("distribution", n_random, MAX_USUAL_INPUTS, "random inputs", remedy)
        return as_joint(self.distribution)

    def _check_options(self) -> Refinement:
        check_options(self)
        if self.refinement is None:
            return AdaptiveRefinement()
        if not isinstance(self.refinement, Refinement):
            raise TypeError(
                f"refinement={self.refinement!r} is not valid: pass AdaptiveRefinement() or "
                "SparseGridRefinement()."
            )
        return self.refinement
