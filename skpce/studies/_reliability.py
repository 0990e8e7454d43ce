"""The sequential reliability estimator."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from skpce._utils import (
    Array,
    RandomState,
    UpgradeMixin,
    as_generator,
    check_size,
    one_thread,
    warn_of,
)
from skpce.distributions import (
    JointDistribution,
    as_joint,
    count_random,
    how_to_have_fewer,
)
from skpce.evaluation import has_jac
from skpce.evidence import Evidence, checked_statements
from skpce.learning import Runs, open_source
from skpce.reliability import (
    Assessment,
    AssessmentGoal,
    Checks,
    ProbabilityGoal,
    Progress,
    ReliabilityResult,
    ReliabilityStudy,
    Sensitivities,
    SparseGridGoal,
    Study,
    StudyOptions,
    VerdictGoal,
    by_position,
    check_outputs_fit,
    rehearse,
    seeded_clone,
    sensitivities_of,
)
from skpce.reporting import advice_for
from skpce.studies._arguments import (
    check_any_count,
    check_fit_arguments,
    check_like_given,
    check_monotonic,
    check_options,
    check_outputs,
    counts_failures,
    validate_runs,
    warn_of_missing,
)
from skpce.studies._base import StudyEstimator
from skpce.studies._refinements import AdaptiveRefinement, Refinement, SparseGridRefinement
from skpce.surrogates import as_one_regressor

# A study is measured with up to this many inputs. Past that, the user must set the budget.
MAX_USUAL_INPUTS = 250
MAX_INPUTS = 999
_ANSWERS = (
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
    "verdicts_",
    "posterior_",
    "stop_reason_",
    "history_",
    "noise_std_",
    "suspect_runs_",
)


class SequentialReliabilityEstimator(UpgradeMixin, ReliabilityStudy, StudyEstimator):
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
    evidence : dict, optional
        What is known of this very structure. A key names an output in the model's dict, or else an
        input, and such an output is no failure mode. Its value is an `observed` reading or bound, a
        function from an array of its values to their likelihoods, or a list of those. All results
        are then conditional on it. Evidence that the laws and the model cannot explain is refused.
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
    target_index : float or dict, optional
        The reliability index that a code asks for, from -7 to 7. The study then stops as soon as
        its interval lies on one side of it, which takes fewer runs and leaves that interval wide.
        A dict gives one for each key of the model's outputs, of which there are at most 16, and
        takes no `system`. The probability and the design point are then those of the check that has
        the least reserve, and ``result_.checks`` has each one's result.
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
        The probability that each output is at most 0, whatever the others are. Outputs that are
        evidence are left out, here and in `noise_std_`.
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
    n_coarse_calls_ : int
        The same for the coarse model.
    converged_ : bool
        Whether the tolerance was met, or the target decided.
    meets_target_ : bool or None
        Whether the index is at least `target_index`; None if that is undecided, or not asked. Of
        several checks, True if all pass, and False if any fails.
    verdicts_ : dict or None
        With a dict of targets, that verdict for each by name.
    posterior_ : InputPosterior or None
        The inputs given the evidence, if that has any reading.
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
        "check", "evidence", "verify", or "given" for a row of X or a stored run whose purpose is
        not known.
    failed_X_ : ndarray of shape (n_failed, n_inputs)
        The points at which the model gave no value, under `on_error` or `on_missing`.
    estimator_ : regressor
        The fitted surrogate. It takes physical units. It predicts every output. For a system
        without evidence, it holds the surrogate of each in `estimators_`.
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

    _answers = _ANSWERS
    _question = "failure probability"

    failure_probability_: float

    def __init__(
        self,
        estimator: Any = None,
        *,
        distribution: Any = None,
        refinement: Any = None,
        system: Any = None,
        evidence: Any = None,
        monotonic_cst: Any = None,
        on_missing: str = "raise",
        filter_noise: bool = False,
        max_calls: int | None = None,
        tol: float = 0.05,
        target_index: Any = None,
        batch_size: int = 1,
        n_verify: int = 0,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.distribution = distribution
        self.refinement = refinement
        self.system = system
        self.evidence = evidence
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

    def fit(
        self, X: Any = None, y: Any = None, limit_state: Any = None, *, coarse: Any = None
    ) -> Self:
        """Run the study, or analyse the given runs alone.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs), optional
            Runs already paid for, in physical units. A data frame is matched to named inputs.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs), optional
            The value of g at each. A dict of columns or a data frame names the outputs.
        limit_state : callable, fitted regressor or LimitState, optional
            The model g. The fitted estimator keeps no reference to it.
        coarse : callable, fitted regressor or LimitState, optional
            A far cheaper model of the same inputs and outputs, such as a coarser mesh. It may be
            biased, and may crash. It guides the runs, while the answer and its interval are those
            of `limit_state`, which is still searched for modes that the coarse model lacks.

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
        return self._fit_recorded(
            limit_state, partial(self._fit, X, y, limit_state, coarse, refinement)
        )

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

    def _suggest(self, runs: Runs, pending: Runs, n_points: int | None) -> Array:
        refinement = self._check_options()
        rng = as_generator(self.random_state)
        is_counted = (
            "result_" in vars(self) and self.result_.counts_failures and len(runs.valueless) > 0
        )
        goal = self._goal(
            self._checked_joint(), self._regressor(refinement, rng), rng, counts_failures=is_counted
        )
        if not isinstance(refinement, AdaptiveRefinement):
            raise ValueError(
                f"refinement={refinement!r} places its runs by the steps before them, so it cannot "
                "suggest any from rows alone: use AdaptiveRefinement(), or pass a limit_state to "
                "fit."
            )
        with one_thread():
            return goal.suggest(runs, pending, n_points)

    def _fit(
        self,
        X: Any,
        y: Any,
        limit_state: Any,
        coarse: Any,
        refinement: Refinement,
        rng: np.random.Generator,
    ) -> dict[str, str]:
        """Set the fitted attributes, and return what a report can say of the model."""
        regressor = self._regressor(refinement, rng)
        chooses_budget = limit_state is not None and self.max_calls is None
        joint = None if self.distribution is None else self._checked_joint(chooses_budget)
        check_fit_arguments(self, X, y, limit_state, coarse, "limit_state")
        if limit_state is None and self.n_verify:
            raise ValueError(
                f"n_verify={self.n_verify} needs a model to run: pass limit_state, or n_verify=0."
            )
        self._forget()
        check_count = (
            check_any_count if self._is_assessment else partial(check_outputs_fit, self.system)
        )
        X, y, names = validate_runs(self, X, y, joint, limit_state is not None, check_count)
        if limit_state is None and not self._is_assessment:
            # A cut set that names no output is refused at once, unless the model may yet name it.
            by_position(self.system, names)
        self._joint = joint
        warn_of_missing(X, y, joint, self.on_missing)
        if joint is None:
            self._fit_surrogate_alone(partial(self._fit_each_output, regressor), X, y, names)
            return {}

        budget = refinement._budget(joint.n_random, self.batch_size)
        given = Runs.of(joint, X, y, output_names=names)
        goal = self._goal(
            joint,
            regressor,
            rng,
            counts_failures=counts_failures(self.on_missing, given, limit_state),
            has_jac=has_jac(limit_state),
            has_coarse=coarse is not None,
        )
        check = partial(self._check_outputs, goal, given)
        method = type(regressor).__name__
        if limit_state is None:
            check(given.Y.shape[1], names)
            with one_thread():
                self._keep(self._study(goal, method).analyse(given))
            return {}

        if len(given) and (names or not self._is_assessment):
            check(given.Y.shape[1], names)
        n_verify = int(self.n_verify)
        method = f"{type(refinement).__name__} with {method}"
        if n_verify:
            method += f", verified by {n_verify} runs"
        if goal.options.has_own_regressor:
            rehearse(regressor, joint)
        study = self._study(goal, method, refinement._grids(goal.options))
        budget = budget if self.max_calls is None else int(self.max_calls) - n_verify
        with open_source(limit_state, coarse, joint, budget, check, given) as source:
            self._keep(study.run(source))
        return source.model_facts

    def _check_outputs(
        self,
        goal: ProbabilityGoal | AssessmentGoal,
        given: Runs,
        n_outputs: int,
        names: Sequence[str] | None,
    ) -> None:
        """Refuse outputs that do not suit the question or the given runs."""
        check_like_given(n_outputs, given)
        counts = [(self.system, n_outputs)]
        if isinstance(goal, AssessmentGoal):
            checks = goal.checks.of(n_outputs, names or given.output_names)
            counts = [(check.system, len(check.columns)) for check in checks]
        for system, count in counts:
            check_outputs(system, count, is_shared=not goal.options.has_own_regressor)

    @property
    def _is_assessment(self) -> bool:
        """Whether there is evidence, or a target for each of several checks."""
        return bool(self.evidence) or isinstance(self.target_index, Mapping)

    def _study(
        self,
        goal: ProbabilityGoal | AssessmentGoal,
        method: str,
        grids: SparseGridGoal | None = None,
    ) -> Study | Assessment:
        progress = Progress(self.verbose)
        if isinstance(goal, AssessmentGoal):
            return Assessment(goal, progress, method)
        return Study(goal, progress, method, grids, int(self.n_verify))

    def _keep(self, result: ReliabilityResult) -> None:
        """Warn too, if the study has not converged."""
        super()._keep(result)
        warn_of(result.stop_reason, advice_for(result))

    def _fit_each_output(self, regressor: Any, X: Array, y: Array) -> Any:
        Y = y.reshape(len(y), -1)
        check_outputs(self.system, Y.shape[1], is_shared=False)
        return as_one_regressor([clone(regressor).fit(X, output) for output in Y.T])

    def __getattr__(self, name: str) -> Any:
        if name in _ANSWERS and "result_" in vars(self):
            raise AttributeError(
                f"{name} is for a series system, but this study has "
                f"system={self.result_.system!r:.80} or was fitted by an earlier version: "
                "fit with system='series'."
            )
        return super().__getattr__(name)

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
        self, joint: JointDistribution, regressor: Any, rng: np.random.Generator, **of_model: Any
    ) -> ProbabilityGoal | AssessmentGoal:
        options = StudyOptions(
            joint=joint,
            regressor=regressor,
            system=self.system,
            tol=self.tol,
            batch_size=int(self.batch_size),
            seed=int(rng.integers(2**31)),
            monotonic=check_monotonic(self.monotonic_cst, joint),
            filter_noise=bool(self.filter_noise),
            **of_model,
        )
        if self._is_assessment:
            evidence = Evidence(checked_statements(self.evidence), joint, options.seed)
            return AssessmentGoal(options, Checks(self.system, self.target_index, evidence))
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
        if self._is_assessment and not isinstance(self.refinement, AdaptiveRefinement):
            raise ValueError(
                f"refinement={self.refinement!r} places its runs about one design point of the "
                "prior, so it takes neither evidence nor a dict of targets: pass refinement=None."
            )
        return self.refinement
