"""The sequential estimator of a whole response."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import MultiOutputMixin

from skpce._utils import (
    Array,
    RandomState,
    as_generator,
    check_flag,
    check_size,
    masked_as_nan,
    one_thread,
    warn_of,
)
from skpce.distributions import JointDistribution, as_joint, count_random, how_to_have_fewer
from skpce.evidence import Evidence, checked_statements
from skpce.inspection import check_independent, check_sobol_size
from skpce.learning import Runs, open_source
from skpce.reporting import advice_for
from skpce.response import ConditionalGoal, ResponseOptions, ResponseResult, ResponseStudy
from skpce.studies._arguments import (
    check_common_options,
    check_fit_arguments,
    check_like_given,
    validate_runs,
    warn_of_missing,
)
from skpce.studies._base import StudyEstimator
from skpce.surrogates import PCKrigingRegressor

MAX_INPUTS = 250
MAX_OUTPUTS = 10_000
MAX_QUANTILES = 100
LEAST_TAIL = 1e-6
# The default budget is the first number of runs, or the second for each input.
_USUAL_BUDGET = 250
_BUDGET_PER_INPUT = 5
_LEAST_RUNS = 3


class SequentialResponseEstimator(MultiOutputMixin, StudyEstimator):
    """The mean, the scatter, quantiles and Sobol indices of a model's response, from few runs.

    It chooses the runs, and stops once the 95% interval of each statistic is narrow enough.

    Parameters
    ----------
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs, of which at most 250 are random. Without it, only a
        `PCKrigingRegressor` is fitted.
    quantiles : sequence of float, default=()
        The probabilities of at most 100 quantiles, each from 1e-6 to 1 - 1e-6.
    sobol : bool, default=False
        Whether to find the Sobol indices, which need independent inputs. For dependent ones, pass
        the fitted study to `shapley_effects`.
    evidence : dict, optional
        Readings of outputs or of inputs, as for `SequentialReliabilityEstimator`. All statistics
        are then conditional on them, and `tol` is for the outputs without a reading. If there are
        none, the study is a calibration, and `tol` is for the means and deviations of `posterior_`.
    filter_noise : bool, default=False
        By default, a scatter from run to run is part of the response. With True, the statistics
        are those of the smooth trend, as is right for the noise of a mesh. Sobol indices are
        always those of the trend.
    tol : float, default=0.02
        The half-width to reach in each interval: as a share of the response's standard deviation,
        and absolutely for a Sobol index. A quantile with at most 1% beyond it is also settled once
        that probability is known within 5%.
    max_calls : int, optional
        The most new runs of the model; by default 250, or 5 for each input past 50 inputs. A
        stored run that is taken in place of a new one counts too; further stored runs are free.
    batch_size : int, default=1
        Runs are chosen in multiples of this, which is at most 256. Match it to the `n_jobs` of a
        `LimitState`. While the intervals are far too wide, several batches are chosen at a time.
    on_missing : {"raise", "skip"}, default="raise"
        What a NaN in `y` means. "skip" leaves that run out, with a warning, and the surrogate
        stands in for it.
    random_state : int, Generator, RandomState or None, default=None
        Source of randomness. With None, a model's store lends its own seed, so that a restart ends
        the same way. Without a store, a seed is drawn, and the summary gives it.
    verbose : int, default=0
        With 1, print a line for each step.

    Attributes
    ----------
    mean_, std_ : float or ndarray of shape (n_outputs,)
        The mean and the standard deviation. With several outputs, these and the next four have a
        last axis for them.
    quantiles_ : ndarray of shape (n_quantiles,)
        The values that the response stays at or below with the probabilities of `quantiles`.
    mean_interval_, std_interval_ : (float, float)
        Their 95% intervals, of sampling and surrogate error together.
    quantile_intervals_ : ndarray of shape (n_quantiles, 2)
        Those of the quantiles.
    sobol_ : SobolIndices or None
        With `sobol`, the record that `sobol_indices` gives.
    posterior_ : InputPosterior or None
        The inputs given the evidence, if that has any reading.
    noise_std_ : float or ndarray of shape (n_outputs,)
        The standard deviation of the model's scatter from run to run; 0 if none was seen.
    converged_ : bool
        Whether every interval is within the tolerance.
    stop_reason_ : str
        "converged", "max_calls", "wide_interval", "no_variation" or "data_only".
    history_ : dict of ndarray
        "n_calls", "mean", "std", "quantiles" and "error" after each step. The error is the widest
        half-width, on the scale of `tol`. Before the last step, all are rough.
    n_calls_ : int
        The rows that the model was given; replayed ones do not count.
    n_coarse_calls_ : int
        The same for the coarse model.
    X_train_, y_train_ : ndarray
        All runs that have a value, the given ones first, with columns in the distribution's order.
    purposes_ : ndarray of str of shape (n_runs,)
        Why each of those was run: "initial", "learn", "explore", "twin", "check", "evidence" or
        "given". A stored run keeps the purpose that it was made for.
    failed_X_ : ndarray of shape (n_failed, n_inputs)
        The points at which the model gave no value, under `on_error` or `on_missing`.
    output_names_ : tuple of str or None
        A name for each output, if the model returns a dict, or y is one or a data frame.
    estimator_ : object
        The surrogate behind `predict`.
    result_ : ResponseResult
        All of the above as one frozen record.
    n_features_in_ : int
        Number of inputs, constants included.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import SequentialResponseEstimator
    >>> inputs = {"load": stats.norm(10, 3), "wind": stats.norm(5, 4)}
    >>> study = SequentialResponseEstimator(distribution=inputs, quantiles=[0.99], random_state=0)
    >>> study = study.fit(model=lambda load, wind: load + wind)
    >>> print(f"{study.mean_:.1f} {study.std_:.1f} {study.quantiles_[0]:.0f}")
    15.0 5.0 27
    """

    _answers = (
        "mean_",
        "std_",
        "quantiles_",
        "mean_interval_",
        "std_interval_",
        "quantile_intervals_",
        "sobol_",
        "noise_std_",
        "converged_",
        "stop_reason_",
        "history_",
        "posterior_",
    )
    _question = "law of the response"

    result_: ResponseResult

    def __init__(
        self,
        *,
        distribution: Any = None,
        quantiles: Any = (),
        sobol: bool = False,
        evidence: Any = None,
        filter_noise: bool = False,
        tol: float = 0.02,
        max_calls: int | None = None,
        batch_size: int = 1,
        on_missing: str = "raise",
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.distribution = distribution
        self.quantiles = quantiles
        self.sobol = sobol
        self.evidence = evidence
        self.filter_noise = filter_noise
        self.tol = tol
        self.max_calls = max_calls
        self.batch_size = batch_size
        self.on_missing = on_missing
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any = None, y: Any = None, *, model: Any = None, coarse: Any = None) -> Self:
        """Run the study, or analyse the given runs alone.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs), optional
            Runs already paid for, in physical units. A data frame is matched to named inputs.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs), optional
            Their outputs, at most 10,000. A dict of columns or a data frame names them.
        model : callable, fitted regressor or LimitState, optional
            The model, in any form that the `limit_state` of a reliability study takes. Its
            `on_error` cannot be "fail". The fitted estimator keeps no reference to it.
        coarse : callable, fitted regressor or LimitState, optional
            A far cheaper model of the same inputs and outputs, such as a coarser mesh. It may be
            biased, and may crash. It guides the runs, while the results are those of `model`.

        Returns
        -------
        self

        Raises
        ------
        LimitStateError
            If the model fails at a point. This and any other exception raised during a study
            carry the finished runs as ``.X`` and ``.y``.
        """
        self._check_options()
        _refuse_counting("on_error", getattr(model, "on_error", None))
        return self._fit_recorded(model, partial(self._fit, X, y, model, coarse))

    def _fit(
        self, X: Any, y: Any, model: Any, coarse: Any, rng: np.random.Generator
    ) -> dict[str, str]:
        """Set the fitted attributes, and return what a report can say of the model."""
        joint = None if self.distribution is None else self._checked_joint()
        check_fit_arguments(self, X, y, model, coarse, "model")
        self._forget()
        X, y, names = validate_runs(self, X, y, joint, model is not None, _check_count)
        self._joint = joint
        warn_of_missing(X, y, joint, self.on_missing)
        if joint is None:
            regressor = PCKrigingRegressor(random_state=int(rng.integers(2**31)))
            self._fit_surrogate_alone(regressor.fit, X, y, names)
            return {}

        goal = self._goal(joint, rng, has_coarse=coarse is not None)
        study = ResponseStudy(goal, self.verbose)
        given = Runs.of(joint, X, y, output_names=names)

        def check_outputs(n_outputs: int, own_names: Any) -> None:
            _check_count(n_outputs)
            goal.evidence.likelihood(own_names or names)
            check_like_given(n_outputs, given)
            check_sobol_size(len(goal.options.groups) * self.sobol, n_outputs)

        if model is None:
            check_outputs(given.Y.shape[1], names)
            _check_enough(given, goal.options)
            with one_thread():
                self._keep(study.analyse(given))
            return {}
        budget = max(_USUAL_BUDGET, _BUDGET_PER_INPUT * joint.n_random)
        budget = budget if self.max_calls is None else int(self.max_calls)
        with open_source(model, coarse, joint, budget, check_outputs, given) as source:
            self._keep(study.run(source))
        return source.model_facts

    def _keep(self, result: ResponseResult) -> None:
        """Warn too, if the study has not converged."""
        super()._keep(result)
        warn_of(result.stop_reason, advice_for(result))

    def _suggest(self, runs: Runs, pending: Runs, n_points: int | None) -> Array:
        goal = self._goal(self._checked_joint(), as_generator(self.random_state))
        with one_thread():
            return goal.suggest(runs, pending, n_points)

    def _goal(
        self, joint: JointDistribution, rng: np.random.Generator, has_coarse: bool = False
    ) -> ConditionalGoal:
        options = ResponseOptions(
            joint=joint,
            levels=_checked_levels(self.quantiles),
            sobol=bool(self.sobol),
            filter_noise=bool(self.filter_noise),
            tol=float(self.tol),
            batch_size=int(self.batch_size),
            seed=int(rng.integers(2**31)),
            has_coarse=has_coarse,
        )
        if options.sobol:
            remedy = "Set sobol=False, and pass the fitted study to shapley_effects."
            check_independent(joint, options.groups, remedy)
        return ConditionalGoal(
            options, Evidence(checked_statements(self.evidence), joint, options.seed)
        )

    def _checked_joint(self) -> JointDistribution:
        remedy = how_to_have_fewer(self.distribution)
        check_size(
            "distribution", count_random(self.distribution), MAX_INPUTS, "random inputs", remedy
        )
        return as_joint(self.distribution)

    def _check_options(self) -> None:
        _refuse_counting("on_missing", self.on_missing)
        check_common_options(self, ("raise", "skip"))
        check_flag("sobol", self.sobol)
        if self.sobol and self.evidence:
            raise ValueError(
                "sobol=True needs independent inputs, but evidence makes them depend on one "
                "another: pass sobol=False, or leave the evidence out."
            )
        _checked_levels(self.quantiles)


def _refuse_counting(name: str, value: Any) -> None:
    if isinstance(value, str) and value == "fail":
        raise ValueError(
            f"{name}='fail' counts a run without a value as a failure, but a collapse has no value "
            "to average: pass 'skip' if such runs are faults of the solver, or ask "
            "SequentialReliabilityEstimator how likely a collapse is."
        )


def _check_count(n_outputs: int) -> None:
    check_size("The response", n_outputs, MAX_OUTPUTS, "outputs", "Return fewer instants.")


def _check_enough(given: Runs, options: ResponseOptions) -> None:
    """Refuse runs that are too few to say anything, unless the inputs have no more outcomes."""
    n_distinct = len(np.unique(given.valued.X, axis=0))
    outcomes = options.steps.outcomes
    if n_distinct < (_LEAST_RUNS if outcomes is None else min(len(outcomes[1]), _LEAST_RUNS)):
        raise ValueError(
            f"X has {n_distinct} sample(s) that differ and have a value, but an interval takes at "
            f"least {_LEAST_RUNS}: add runs. suggest works without a fit."
        )


def _checked_levels(quantiles: Any) -> Array:
    """Return the `quantiles` argument as an array. One number stands for a list of it."""
    try:
        levels = np.array(masked_as_nan(quantiles), ndmin=1)
    except ValueError:
        levels = np.array([None])
    is_flat = levels.ndim == 1 and levels.dtype.kind in "fiu"
    if not (is_flat and (np.minimum(levels, 1 - levels) >= LEAST_TAIL * (1 - 1e-6)).all()):
        raise ValueError(
            f"quantiles={quantiles!r:.80} is not valid: pass a list of probabilities from "
            f"{LEAST_TAIL:g} to 1 - {LEAST_TAIL:g}, such as [0.05, 0.99]."
        )
    check_size("quantiles", len(levels), MAX_QUANTILES, "probabilities", "Pass fewer.")
    return levels.astype(float)
