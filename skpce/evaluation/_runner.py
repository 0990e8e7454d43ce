"""One request for runs: how its points are split into calls, and what becomes of each outcome."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.evaluation._calling import ONE_POINT_HINT, bind, describe_point, hint_for, read_output
from skpce.evaluation._dispatch import Dispatcher, Outcome
from skpce.evaluation._errors import LimitStateError, OutputError, SetupError
from skpce.evaluation._jacobians import GradientReader, JacFailed, paired, unpaired
from skpce.evaluation._model_check import ModelCheck
from skpce.evaluation._output_names import Layout, names_of, read_named
from skpce.evaluation._runs import row_keys
from skpce.evaluation.external import ExternalModel, inputs_by_name

if TYPE_CHECKING:
    from skpce.evaluation._limit_state import LimitState

# Where failed runs are tolerated, a vectorised model gets up to this many rows one by one. More
# rows mean a cheap model, so it gets them all at once, and then the halves of any call that raised.
_MAX_SINGLED_OUT = 500
# A run that takes less is not worth a commit of its own, which can take as long.
_QUICK_SECONDS = 0.1
# A request for at least this many points is taken for a design, and not for a step of a study.
_MIN_DESIGN_SIZE = 5
# Gets the number of outputs and any names, as soon as a run shows them, and may refuse them.
OutputCheck: TypeAlias = Callable[[int, Sequence[str] | None], None]


class Runner:
    """Runs points for a `LimitState`. The first fault is raised once the calls under way end.

    Parameters
    ----------
    model : LimitState
        The model, its options and its runs.
    names : sequence of str or None
        Those of the inputs, if the user gave any.
    check : ModelCheck or None
        Keeps the runs to one model. None if they end with this analysis.
    check_outputs : callable
        Gets the number of outputs as soon as it shows, and may refuse it.
    on_error : str, optional
        What to do with a failed run, in place of the model's own option.
    """

    def __init__(
        self,
        model: "LimitState",
        names: Sequence[str] | None,
        check: ModelCheck | None,
        check_outputs: OutputCheck = lambda n_outputs, names: None,
        on_error: str | None = None,
    ) -> None:
        self._check = check
        self._model = model
        self._runs = model._runs
        self._names = names
        self._check_outputs = check_outputs
        call, self._used_names = bind(model.func, names, model._counts or ())
        if callable(model.jac):
            call = paired(call, bind(model.jac, names, model._counts or ())[0])
        self._external = model.func if isinstance(model.func, ExternalModel) else None
        aftermath = partial(_aftermath, self._external, names, model._counts or ())
        self._dispatcher = Dispatcher(call, model.n_jobs, model.timeout, model._id, aftermath)
        self._tolerates_failures = (on_error or model.on_error) != "raise"
        self._fault: Exception | None = None
        self._halves_to_retry: list[Array] = []
        self._n_calls = 0

    def check_model(self, n_inputs: int, joint: JointDistribution | None) -> None:
        """Refuse to go on from the runs of other inputs, or of another model."""
        assert self._check
        self._runs.expect(n_inputs, self._names, is_first=True)
        surroundings = {}
        if self._external:
            self._external._warn_of_edits()
            # A solver may compute with 3 in another way than with 3.0.
            if self._model._counts is not None:
                surroundings["the inputs that are counts"] = str(self._model._counts)
        self._check.start(self._rerun, joint, surroundings)

    def run(self, X: Array) -> None:
        """Give every row of X a value or, if `on_error` allows, a failure."""
        self._runs.expect(X.shape[1], self._names)
        self._check_shape()
        new = self._rows_to_run(X)
        calls = []
        if len(new):
            if self._runs.store:
                self._runs.store.check_writable()
            self._get_ready(new)
            calls = self._split(new)
        self._n_calls = len(calls)
        try:
            while calls and self._fault is None:
                self._dispatcher.run(self._still_due(calls), self._receive)
                calls = self._halves_to_retry
                self._halves_to_retry = []
        except KeyboardInterrupt:
            self._runs.save(wait=False)
            raise
        self._note_end()
        # After a fault of the disk, another try would only hide that fault.
        if not isinstance(self._fault, OSError):
            self._runs.save()
        if self._fault is not None:
            raise self._fault
        self._check_shape()

    def _rows_to_run(self, X: Array) -> Array:
        """Return the distinct rows of X that still need a run."""
        # Under "raise" an earlier failure is tried again, since the model may have been mended.
        missing = self._runs.missing(row_keys(X), retry=not self._tolerates_failures)
        return X[list(missing.values())]

    def _get_ready(self, X: Array) -> None:
        """Refuse a setup that would spoil the runs of these points, and watch their files."""
        if self._check:
            self._check.before_runs()
        if self._external:
            model = self._model
            points = np.vstack([model.X[-100:], X])
            # Calls of `prepare` may be slow, so they are made for a design, but not for each step.
            may_prepare = model.n_calls < _MIN_DESIGN_SIZE or len(X) >= _MIN_DESIGN_SIZE
            counts = model._counts or ()
            self._external._check_points(points, self._names, counts, may_prepare=may_prepare)
        if self._check and self._check.files:
            watch = self._check.files.watch(is_first_run=not self._model.n_calls)
            self._dispatcher = replace(self._dispatcher, watch=watch)

    def _note_files(self, outcome: Outcome) -> None:
        if self._check:
            self._check.after_run(outcome.files, has_value=outcome.error is None)

    def _note_end(self) -> None:
        if self._check:
            self._check.after_runs()

    def _split(self, X: Array) -> list[Array]:
        """Return the rows of each call of the model."""
        model = self._model
        singles_out_failures = self._tolerates_failures and len(X) <= _MAX_SINGLED_OUT
        if not model.vectorized or model.timeout or singles_out_failures:
            return list(X[:, None])
        parts = np.array_split(X, min(self._dispatcher.n_workers, len(X)))
        return [piece for part in parts for piece in self._split_if_square(part)]

    def _split_if_square(self, X: Array) -> list[Array]:
        # Given d rows of d columns, x[0] - x[1] has the right length and the wrong meaning.
        # Nor could the rows of a gradient ever be told from its columns.
        if len(X) == X.shape[1] > 1 and (self._model.jac or not self._model._takes_batches):
            return [X[:-1], X[-1:]]
        return [X]

    def _still_due(self, calls: list[Array]) -> Iterator[Array]:
        """Yield each call's argument at the last moment, unless another process has run it."""
        # With several workers another thread drives this generator, and must not touch the runs.
        may_look = self._runs.store and len(calls) > 1 and self._dispatcher.n_workers == 1
        for X in calls:
            if may_look and self._runs.is_saved:
                self._runs.refresh()
                X = self._rows_to_run(X)
            if len(X):
                yield X if self._model.vectorized else X[0]

    def _receive(self, argument: Array, outcome: Outcome) -> bool:
        """Keep the outcome of one call, and tell whether further calls may start."""
        X = np.atleast_2d(argument)
        if isinstance(outcome.error, SetupError):
            self._fault = self._fault or outcome.error
            return False
        self._model.n_calls += len(X)
        try:
            try:
                self._note_files(outcome)
                if outcome.error is None:
                    self._keep_result(X, outcome)
                else:
                    self._keep_error(X, outcome, outcome.error)
            finally:
                if self._n_calls > 1 and outcome.seconds < _QUICK_SECONDS:
                    self._runs.save_soon()
                else:
                    self._runs.save(wait=False)
            self._check_shape()
        except Exception as fault:
            self._fault = self._fault or fault
        return self._fault is None

    def _rerun(self, X: Array, compare: Callable[[Array, Array], None]) -> None:
        """Run stored points again, and keep nothing. `compare` gets each with its outputs."""
        faults: list[Exception] = []

        def receive(argument: Array, outcome: Outcome) -> bool:
            try:
                compare(argument.ravel(), self._outputs_of_rerun(np.atleast_2d(argument), outcome))
            except Exception as fault:
                faults.append(fault)
            return not faults

        if len(X):
            self._get_ready(X)
            self._dispatcher.run(iter(X[:, None] if self._model.vectorized else X), receive)
            self._note_end()
        if faults:
            raise faults[0]

    def _outputs_of_rerun(self, X: Array, outcome: Outcome) -> Array:
        """Return the outputs of one run that was made again."""
        if isinstance(outcome.error, SetupError):
            raise outcome.error
        self._model.n_calls += 1
        self._model._n_checks += 1
        self._note_files(outcome)
        if outcome.error is not None:
            raise LimitStateError(f"It {outcome.deed}. {outcome.details}", X) from outcome.error
        outcome = self._without_gradient(X, outcome)[0]
        values = self._read(X, outcome, scalar_is_fine=True)[0]
        self._check_like_the_others(X, values, outcome)
        return values.ravel()

    def _without_gradient(self, X: Array, outcome: Outcome) -> tuple[Outcome, Any]:
        """Return the outcome with the values alone as its result, and the gradient."""
        if not self._model.jac:
            return outcome, None
        values, gradient = unpaired(outcome.result, X)
        return replace(outcome, result=values), gradient

    def _read_gradient(self, X: Array, gradient: Any, values: Array) -> Array | None:
        """Return the gradients of runs. A fault in them ends the request, but keeps the values."""
        try:
            if isinstance(gradient, JacFailed) and not self._tolerates_failures:
                raise LimitStateError(
                    f"jac raised {gradient.reason} at {describe_point(X[0], self._names)}: mend "
                    "it, or have it return None where the gradient is unknown.",
                    X,
                )
            if gradient is not None and not isinstance(gradient, JacFailed):
                return GradientReader(X, self._names, self._runs.layout)(gradient, values[0].size)
        except LimitStateError as fault:
            self._fault = self._fault or fault
        return None

    def _read(
        self, X: Array, outcome: Outcome, scalar_is_fine: bool
    ) -> tuple[Array, Layout | None]:
        options = {"vectorized": self._model.vectorized, "scalar_is_fine": scalar_is_fine}
        if isinstance(outcome.result, Mapping):
            return read_named(outcome.result, X, self._runs.layout, **options)
        return read_output(outcome.result, X, **options), self._runs.layout

    def _keep_result(self, X: Array, outcome: Outcome) -> None:
        model = self._model
        outcome, gradient = self._without_gradient(X, outcome)
        values, layout = self._read(X, outcome, model._takes_batches or not model.vectorized)
        finite = np.isfinite(values).reshape(len(X), -1).all(axis=1)
        gradients = None
        if finite.any():
            self._check_like_the_others(X, values, outcome)
            self._runs.layout = layout
            gradients = self._read_gradient(X, gradient, values)
        model._takes_batches |= len(X) > 1
        seconds = outcome.seconds / len(X)
        self._runs.add_values(
            X[finite], values[finite], seconds, None if gradients is None else gradients[finite]
        )
        reasons = [
            f"The limit state returned {_described(value, layout)} at "
            f"{describe_point(x, self._names)}"
            for x, value in zip(X[~finite], values[~finite], strict=True)
        ]
        for x, reason in zip(X[~finite], reasons, strict=True):
            self._runs.add_failure(x, f"{reason}.", seconds)
        if reasons and not self._tolerates_failures:
            raise LimitStateError(
                f"{reasons[0]} ({len(reasons)} of {len(X)} points in this call). Make it return a "
                "finite value there, negative if that point is a failure, bound the inputs' "
                "distributions, or set on_error.",
                X[~finite],
            )

    def _check_like_the_others(self, X: Array, values: Array, outcome: Outcome) -> None:
        """Refuse values of another shape than the earlier runs have, or transposed ones."""
        shape = self._runs.output_shape
        if self._runs.values and values.shape[1:] != shape:
            raise OutputError(
                f"The limit state returned {values[0].size} output(s) for each point, but its "
                f"earlier runs have {max(shape, default=1)}: return as many each time, and use a "
                "new store for a changed model.",
                X,
            )
        has_columns = isinstance(outcome.result, tuple | Mapping)
        if values.shape == (len(X), len(X)) and not (has_columns or self._model._takes_batches):
            # Only another call can tell a row for each point from a row for each output.
            self._model.n_calls += 1
            again = self._dispatcher.once(X[:1])
            if again.error or np.shape(self._without_gradient(X, again)[0].result) != (1, len(X)):
                raise OutputError(
                    "The limit state does not return a row for each point: join its outputs with "
                    f"np.column_stack, or return them as a tuple. {ONE_POINT_HINT}",
                    X,
                )

    def _keep_error(self, X: Array, outcome: Outcome, error: BaseException) -> None:
        if len(X) > 1 and self._tolerates_failures:
            for half in np.array_split(X, 2):
                self._halves_to_retry += self._split_if_square(half)
            return
        where = "; ".join(describe_point(x, self._names) for x in X[:3])
        if len(X) > 1:
            where = f"one of these {len(X)} points (all are in .failed_X): {where}"
        reason = f"The limit state {outcome.deed} at {where}."
        details = outcome.details and f"\n{outcome.details}"
        if len(X) == 1:
            self._runs.add_failure(X[0], reason + details, outcome.seconds)
        if not self._tolerates_failures:
            unproven = self._model.vectorized and not self._model._takes_batches
            hint = hint_for(error, X, self._names, self._used_names, unproven)
            raise LimitStateError(f"{reason} {hint}{details}", X) from error

    def _check_shape(self) -> None:
        if self._runs.values:
            n_outputs = max(self._runs.output_shape, default=1)
            self._check_outputs(n_outputs, names_of(self._runs.layout))


def _aftermath(
    external: ExternalModel | None, names: Sequence[str] | None, counts: Sequence[int], x: Array
) -> str:
    return external._aftermath(inputs_by_name(x, names, counts)) if external else ""


def _described(value: Array, layout: Layout | None) -> str:
    """Return a run's value; of several outputs, the first that is not finite and its place."""
    if not value.ndim:
        return str(value)
    places = np.flatnonzero(~np.isfinite(value))
    name = (names_of(layout) or range(len(value)))[places[0]]
    count = f"{len(places):,} of {len(value):,} are not finite"
    return f"{value[places[0]]} for the output {name!r} ({count})"
