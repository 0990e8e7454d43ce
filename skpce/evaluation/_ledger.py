"""The runs of one analysis, and its budget."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from types import TracebackType
from typing import Any, Self

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution, count_columns
from skpce.evaluation._calling import ONE_POINT_HINT
from skpce.evaluation._errors import LimitStateError, OutputError, WrongGradient, attach_runs
from skpce.evaluation._gradient_check import GradientCheck
from skpce.evaluation._limit_state import as_limit_state
from skpce.evaluation._model_check import ModelCheck
from skpce.evaluation._output_names import names_of
from skpce.evaluation._runner import OutputCheck, Runner
from skpce.evaluation._runs import RunValues, row_keys, rows_from_keys, rows_with, run_values

GIVEN_AS_NAN = "Its y was given as NaN."


class BudgetSpent(Exception):
    """A batch does not fit in the budget. None of it was run."""


def one_output(n_outputs: int, names: Sequence[str] | None) -> None:
    """Refuse a model with several outputs."""
    if n_outputs > 1:
        raise OutputError(
            f"The limit state returned {n_outputs} outputs for each point, but this method takes "
            "one. For a series system, return the least of the dimensionless margins, or use "
            "SequentialReliabilityEstimator(system='series')."
        )


def any_outputs(n_outputs: int, names: Sequence[str] | None) -> None:
    """Accept any number of outputs."""


class Ledger:
    """Run a limit state for one analysis: within a budget, losing nothing.

    Use it as a context manager, so that any exception carries the finished runs, and failed runs
    are warned of once.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model.
    n_inputs : int
        The number of its inputs.
    names : sequence of str or None
        Their names, if the user gave any.
    max_calls : int, optional
        The most new points to run. Points that a shared `LimitState` remembers count too, so
        that a restart ends where the first start would have.
    check_outputs : callable
        Gets the number of outputs and any names as soon as they show, and may refuse them.
    fitting : bool
        Whether the runs are only for a fit, which can do nothing with a failure but leave it out.
    law : JointDistribution, optional
        That of the inputs. It tells which of them are counts, and which stored runs lie far out.
    is_coarse : bool
        Whether the model is only a guide to another. Its failed runs are then left out in silence,
        whatever its own `on_error` is.
    """

    def __init__(
        self,
        limit_state: Any,
        n_inputs: int,
        names: Sequence[str] | None,
        max_calls: int | None = None,
        check_outputs: OutputCheck = one_output,
        *,
        fitting: bool = False,
        law: JointDistribution | None = None,
        is_coarse: bool = False,
    ) -> None:
        self._n_inputs = n_inputs
        self._names = names
        self._check_outputs = check_outputs
        self.remaining = np.inf if max_calls is None else max_calls
        self._limit_state = as_limit_state(limit_state)
        self._is_coarse = is_coarse
        self._on_error = "skip" if is_coarse else self._limit_state.on_error
        self.counts_failures = self._on_error == "fail" and not fitting
        self._owns_limit_state = self._limit_state is not limit_state
        self._calls_before = self._limit_state.n_calls
        self._checks_before = self._limit_state._n_checks
        self._check: ModelCheck | None = None
        self._law = law
        if law is not None:
            self._limit_state._counts = count_columns(law)
            self._limit_state._has_seen_a_law = True
        self._runs = RunValues()
        # The new points asked for, whether the model ran them or the limit state remembered them.
        self.n_asked = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if self._check:
                self._check.finish(wait=error is None)
            if error is None and not self._is_coarse:
                reasons = [one for one in self._runs.failures.values() if one != GIVEN_AS_NAN]
                self._limit_state._warn_of(reasons, self.counts_failures)
        except Warning as warning:
            error = warning
            raise
        finally:
            if error is not None and not self._is_coarse:
                attach_runs(error, self.X, self.y)

    def __len__(self) -> int:
        return len(self._runs.values)

    @property
    def n_calls(self) -> int:
        """The rows that the model has really been given in this analysis."""
        return self._limit_state.n_calls - self._calls_before

    @property
    def n_checks(self) -> int:
        """How many of those were only to check a changed model against its store."""
        return self._limit_state._n_checks - self._checks_before

    @property
    def has_changed_model(self) -> bool:
        """Whether some runs were made by a model that has changed since."""
        return self._limit_state._runs.has_changed_model

    @property
    def X(self) -> Array:
        """The distinct physical points that have a value, in the order of asking."""
        return rows_from_keys(self._runs.values, self._n_inputs)

    @property
    def y(self) -> Array:
        """The values at `X`."""
        return self._runs.y

    @property
    def failed_X(self) -> Array:
        """The distinct physical points at which the model gave no value."""
        return rows_from_keys(self._runs.failures, self._n_inputs)

    @property
    def failure_reasons(self) -> dict[bytes, str]:
        """What went wrong at each of those, by its key."""
        return self._runs.failures

    @property
    def model_facts(self) -> dict[str, str]:
        """What a report can say of the model: its name, its store, and what stands for it there."""
        model = self._limit_state
        runs = model._runs
        facts = {
            "model": getattr(model.func, "__name__", None) or f"{model.func!r:.300}",
            "model_version": model.model_version,
            "fingerprint": runs.identity.fingerprint and runs.identity.fingerprint.digest,
            "store": runs.store and runs.store.path.name,
        }
        return {name: text for name, text in facts.items() if text}

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """A name for each output, if the model has returned a dict."""
        return names_of(self._limit_state._runs.layout)

    def add(self, X: Array, y: Array) -> None:
        """Take in runs that were paid for elsewhere. Those with a NaN have no value."""
        is_valued = ~rows_with(~np.isfinite(y))
        self._runs.values.update(zip(row_keys(X[is_valued]), run_values(y[is_valued]), strict=True))
        self._runs.failures.update(dict.fromkeys(row_keys(X[~is_valued]), GIVEN_AS_NAN))

    def new_rows(self, X: Array) -> list[int]:
        """Return a position of each distinct row of X that this analysis does not have."""
        return list(self._runs.missing(row_keys(X)).values())

    def remembered(self) -> tuple[Array, list[str | None]]:
        """Return the limit state's runs that this analysis lacks, and the purposes of those.

        Those of studies come first, oldest first. The others have the purpose "given". Runs
        without a value are left out under ``on_error="raise"``, which would try them again.
        """
        known = self._limit_state._runs
        self._check_model()
        known.expect(self._n_inputs, self._names)
        failures = {} if self._on_error == "raise" else known.failures
        usable = known.values | failures
        in_order = [key for key in known.purposes | usable if key in usable]
        keys = list(self._runs.missing(in_order))
        purposes = [known.purposes.get(key, "given") for key in keys]
        return rows_from_keys(keys, self._n_inputs), purposes

    def note_purposes(self, X: Array, purposes: Sequence[str]) -> None:
        """Have the limit state keep why these points are about to be run, unless it has them."""
        known = self._limit_state._runs
        for key, row in known.missing(row_keys(X)).items():
            known.purposes[key] = purposes[row]

    def run(self, X: Array) -> Array:
        """Return g at physical points as the `LimitState` would, or raise `BudgetSpent`."""
        self._check_model()
        keys = row_keys(X)
        new = self._runs.missing(keys)
        if len(new) > self.remaining:
            raise BudgetSpent
        self.remaining -= len(new)
        self.n_asked += len(new)
        known = self._limit_state._runs
        try:
            runner = Runner(
                self._limit_state, self._names, self._check, self._check_outputs, self._on_error
            )
            runner.run(X[list(new.values())])
        finally:
            # Finished runs are kept after an error too, unless their shape is the error.
            if not self._runs.values or known.output_shape == self._runs.output_shape:
                self._runs.values.update((k, known.values[k]) for k in new if k in known.values)
        if known.failures:
            self._runs.failures.update((k, known.failures[k]) for k in new if k in known.failures)
        if self._runs.failures and not self._runs.values:
            hint = ONE_POINT_HINT if self._limit_state.vectorized else ""
            culprit = "coarse" if self._is_coarse else f"on_error={self._on_error!r}"
            raise LimitStateError(
                f"None of the first {len(self._runs)} run(s) gave a value, so {culprit} leaves "
                "nothing to work with. "
                f"{next(iter(self._runs.failures.values()))} Mend the model, and let it run once "
                f"with on_error='raise', which tries failed points again. {hint}",
                self.failed_X,
            )
        return self._runs.look_up(keys, self._limit_state._failed_value)

    @property
    def has_jac(self) -> bool:
        """Whether the model gives gradients."""
        return bool(self._limit_state.jac)

    def lack_gradients(self, X: Array) -> Array:
        """Tell which points have been run already, and have no gradient."""
        known = self._limit_state._runs
        return np.array(
            [key in known.values and key not in known.gradients for key in row_keys(X)], dtype=bool
        )

    def gradients_at(self, X: Array) -> Array:
        """Return those of runs, of shape (n_runs, n_outputs, n_inputs). Unknown ones are NaN."""
        known = self._limit_state._runs.gradients
        unknown = np.full((max(self._runs.output_shape, default=1), self._n_inputs), np.nan)
        return np.reshape([known.get(key, unknown) for key in row_keys(X)], (-1, *unknown.shape))

    def forget(self) -> None:
        """Free the values so far, unless the user's own `LimitState` is there to keep them."""
        self._runs.values.clear()
        if self._owns_limit_state:
            self._limit_state._runs.values.clear()

    def _check_model(self) -> None:
        # The runs of a bare function end with this analysis, so they need no fingerprint.
        if self._check is None and not self._owns_limit_state:
            self._check = self._limit_state._check_model(self._n_inputs, self._names, self._law)


class StandardLedger(Ledger):
    """A `Ledger` that can be called as g(u). The model runs in the context `around_runs()`."""

    def __init__(
        self,
        limit_state: Any,
        joint: JointDistribution,
        max_calls: int | None = None,
        around_runs: Callable[[], AbstractContextManager[Any]] = nullcontext,
        check_outputs: OutputCheck = one_output,
        *,
        is_coarse: bool = False,
    ) -> None:
        n_inputs = len(joint.names)
        super().__init__(
            limit_state,
            n_inputs,
            joint.given_names,
            max_calls,
            check_outputs,
            law=joint,
            is_coarse=is_coarse,
        )
        self.joint = joint
        self._around_runs = around_runs

    def run(self, X: Array) -> Array:
        """Return g at physical points, or raise `BudgetSpent`."""
        with self._around_runs():
            return super().run(X)

    def confirm(self, check: GradientCheck) -> None:
        """Refuse a gradient that the values contradict, or raise `BudgetSpent`."""

        def run(X: Array) -> tuple[Array, Array]:
            self.note_purposes(X, ["check"] * len(X))
            return self.run(X).reshape(len(X), -1), self.gradients_at(X)

        try:
            check.confirm(run, self.output_names)
        except WrongGradient:
            # Their values stay, so that the same store serves once the gradient is mended.
            self._limit_state._runs.forget_gradients(self.X)
            raise

    def _check_model(self) -> None:
        # The check may run the model.
        with self._around_runs():
            super()._check_model()

    def __call__(self, U: Array) -> Array:
        """Return g at points of standard-normal space."""
        return self.run(self.joint.from_standard(U))
