"""The user's model, counted, de-duplicated and checked."""

import secrets
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skpce._utils import (
    Array,
    RandomState,
    as_generator,
    check_choice,
    check_integer,
    check_real,
    checked_array,
    column_names,
    in_order,
    warn,
)
from skpce.distributions import JointDistribution
from skpce.evaluation._archive import Archive
from skpce.evaluation._errors import attach_runs
from skpce.evaluation._model_check import ModelCheck
from skpce.evaluation._runner import Runner
from skpce.evaluation._runs import row_keys, rows_from_keys
from skpce.evaluation.external import ExternalModel


class LimitState:
    """A model g whose runs are counted, checked and never repeated. Failure is g <= 0.

    Every function that takes a limit state wraps it in one of these. Make your own to set an
    option, or to share runs between several analyses of the same inputs.

    Parameters
    ----------
    func : callable or fitted regressor
        A function of an array of shape (n, d) in physical units that returns n values, or shape
        (n, m) or a tuple of m columns for m outputs. A dict of such columns or arrays names the
        outputs. With named inputs it may take those names instead, and then gets one column for
        each. An `ExternalModel` implies ``vectorized=False``.
    vectorized : bool, default=True
        With False, `func` gets one point at a time (shape (d,), or one number for each name) and
        returns one number for each output. Prefer it for a slow model: each run is then kept as
        soon as it ends.
    n_jobs : int or None, default=None
        Runs at once, through joblib; -1 uses every core. None is 1, unless in a
        ``joblib.parallel_config`` context, such as that of a Dask cluster.
    store : str, path-like or None, default=None
        An SQLite file that keeps each run as it arrives. Its runs are loaded, and never repeated.
    on_error : {"raise", "skip", "fail"}, default="raise"
        What to do when a run raises, times out, or returns NaN or infinity. "skip" leaves the
        point out, and "fail" counts it as a failure. Both warn, and never run it again.
    timeout : float or None, default=None
        Seconds after which a run is ended, with every program that it started. Each run then
        takes place in a separate process.
    model_version : str or None, default=None
        A text that stands for the model in the store, which refuses any other. By default the
        runs are kept with a fingerprint of the model's code, data, files and programs.
    on_change : {"raise", "check"}, default="raise"
        What to do when stored or remembered runs are of another version of the model. "raise"
        stops before any run, and says what has changed. With "check" you state that the results
        are the same, and one run tests that.
    jac : bool or callable, default=False
        True if `func` returns the tuple ``(g, gradient)``, or else a function for the gradient,
        which is called as `func` is. The gradient is in physical units: an array with a column
        for each input, constants included, or a dict by their names. With several outputs, an
        axis or a dict for those comes before that of the inputs. What is NaN, None or left out
        of a dict is unknown. An analysis checks it against the values first, at two runs.

    Attributes
    ----------
    n_calls : int
        The rows that `func` has really been given by this object.
    X, y : ndarray
        The runs that have a value, those of the store included.
    failed_X : ndarray
        The points at which the model gave no value.

    Notes
    -----
    A function is called by name when all its required arguments name inputs. Under "skip" and
    "fail", a vectorised model gets one row at a time; of a batch of over 500 rows, it gets halves
    until the culprit is found. joblib's ``parallel_config("threading")`` runs it in threads. On
    Dask, at most `n_jobs` runs are under way, and only the calling process writes to the store. A
    store is meant for slow models: a million rows take a minute or two.

    Examples
    --------
    >>> from skpce import LimitState
    >>> g = LimitState(lambda x: x[0] - x[1], vectorized=False)
    >>> g([[3, 1], [5, 2], [3, 1]])
    array([2., 3., 2.])
    >>> g.n_calls
    2
    """

    # The pickles of earlier versions lack these.
    model_version: str | None = None
    on_change = "raise"
    jac: Any = False
    _n_checks = 0
    # The columns that hold counts, if known. The inputs' law has the say, once an analysis gave it.
    _counts: tuple[int, ...] | None = None
    _has_seen_a_law = False

    def __init__(
        self,
        func: Any,
        *,
        vectorized: bool = True,
        n_jobs: int | None = None,
        store: Any = None,
        on_error: str = "raise",
        timeout: float | None = None,
        model_version: str | None = None,
        on_change: str = "raise",
        jac: Any = False,
    ) -> None:
        if isinstance(func, BaseEstimator) and hasattr(func, "predict"):
            check_is_fitted(func)
        elif not (callable(func) or hasattr(func, "predict")):
            raise TypeError(
                f"The limit state is {func!r:.80}: pass a function of the inputs, a fitted "
                "regressor or a LimitState."
            )
        if not isinstance(vectorized, bool | np.bool_):
            raise TypeError(f"vectorized={vectorized!r} is not valid: pass True or False.")
        if n_jobs is not None and not (n_jobs := check_integer("n_jobs", n_jobs, -1024)):
            raise ValueError("n_jobs=0 is not valid: pass a number of workers, or -1 for all.")
        if timeout is not None:
            timeout = check_real("timeout", timeout, above=0, at_most=4e6, also="None")
        if not (model_version is None or (isinstance(model_version, str) and model_version)):
            raise TypeError(
                f"model_version={model_version!r:.80} is not valid: pass a text such as 'mesh 2', "
                "or None."
            )
        if not (jac is None or isinstance(jac, bool | np.bool_) or callable(jac)):
            raise TypeError(
                f"jac={jac!r:.80} is not valid: pass True if the model returns (g, gradient), or a "
                "function for the gradient."
            )
        self.func = func
        self.jac = jac if callable(jac) else bool(jac)
        is_external = isinstance(func, ExternalModel) or isinstance(jac, ExternalModel)
        self.vectorized = vectorized and not is_external
        self.n_jobs = n_jobs
        self.store = store
        self.on_error = check_choice("on_error", on_error, ("raise", "skip", "fail"))
        self.timeout = timeout
        self.model_version = model_version
        self.on_change = check_choice("on_change", on_change, ("raise", "check"))
        self.n_calls = 0
        self._runs = Archive(store)
        if on_change == "raise":
            self._runs.identity.check_version(model_version, self._runs.label)
        self._id = uuid.uuid4().hex
        self._takes_batches = False

    def __call__(self, X: Any) -> Array:
        """Return g at each row, running only the rows not seen before.

        Parameters
        ----------
        X : array-like of shape (n_points, n_inputs)
            Physical points. The columns of a data frame name the inputs.

        Returns
        -------
        ndarray of shape (n_points,) or (n_points, n_outputs)
            A failed run is NaN under ``on_error="skip"``, and minus infinity under "fail".

        Raises
        ------
        LimitStateError
            If a run fails under ``on_error="raise"``, or returns the wrong type or shape; or if
            the model has changed since its earlier runs.
        """
        names = (self._runs.inputs and self._runs.inputs.names) or column_names(X)
        table = in_order(X, names)
        X = checked_array("X", table, ensure_min_samples=0)
        if not self._has_seen_a_law:
            self._counts = _integer_columns(table)
        keys = row_keys(X)
        check = self._check_model(X.shape[1], names)
        n_before = self.n_calls
        try:
            Runner(self, names, check).run(X)
            failures = self._runs.failures
            reasons = [failures[key] for key in dict.fromkeys(keys) if key in failures]
            self._warn_of(reasons, counted=self.on_error == "fail")
        except BaseException as error:
            check.finish(wait=False)
            attach_runs(error, self.X, self.y)
            raise
        if self.n_calls > n_before:
            check.finish(wait=True)
        return self._runs.look_up(keys, self._failed_value)

    @property
    def X(self) -> Array:
        """The points that have a value, oldest first."""
        return rows_from_keys(self._runs.values, self._runs.n_inputs)

    @property
    def y(self) -> Array:
        """The values at `X`."""
        return self._runs.y

    @property
    def failed_X(self) -> Array:
        """The points at which the model gave no value, oldest first."""
        return rows_from_keys(self._runs.failures, self._runs.n_inputs)

    def __repr__(self) -> str:
        defaults = LimitState.__init__.__kwdefaults__ or {}
        changed = [name for name in defaults if getattr(self, name) != defaults[name]]
        options = "".join(f", {name}={getattr(self, name)!r}" for name in changed)
        return f"LimitState({getattr(self.func, '__name__', None) or repr(self.func)}{options})"

    @property
    def _failed_value(self) -> float:
        return -np.inf if self.on_error == "fail" else np.nan

    @property
    def _store_path(self) -> Path | None:
        return self._runs.store.path.resolve() if self._runs.store else None

    def _fingerprint_parts(self) -> dict[str, Any]:
        return {"func": self.model_version or self.func}

    def _check_model(
        self, n_inputs: int, names: Sequence[str] | None, joint: JointDistribution | None = None
    ) -> ModelCheck:
        """Refuse the runs of another model, and return what watches the runs of one analysis."""
        check = ModelCheck(self._runs, self.func, self.model_version, self.on_change)
        Runner(self, names, check).check_model(n_inputs, joint)
        return check

    def _warn_of(self, failures: list[str], counted: bool) -> None:
        warn_of_failures(failures, counted, f"on_error={self.on_error!r}")


def _integer_columns(table: Any) -> tuple[int, ...] | None:
    """Return the columns of a data frame that hold integers, or None if there are none."""
    kinds = [np.asarray(table[name]).dtype.kind for name in column_names(table) or ()]
    return tuple(column for column, kind in enumerate(kinds) if kind in "iu") or None


def warn_of_failures(reasons: list[str], counted: bool, option: str) -> None:
    """Warn of any runs without a value, and of what this `option` has made of them."""
    if reasons:
        fate = "counted as failures" if counted else "left out"
        warn(
            f"{len(reasons)} run(s) gave no value, and are {fate} ({option}). "
            f"The first: {reasons[0]}"
        )


def as_limit_state(limit_state: Any) -> LimitState:
    """Return any limit-state argument as a `LimitState`."""
    return limit_state if isinstance(limit_state, LimitState) else LimitState(limit_state)


def has_jac(limit_state: Any) -> bool:
    """Tell whether any limit-state argument gives gradients."""
    return isinstance(limit_state, LimitState) and bool(limit_state.jac)


def seed_for(limit_state: Any, random_state: RandomState) -> RandomState:
    """Return the `random_state` of an analysis. Without one, a store lends its own seed."""
    if random_state is not None:
        return random_state
    store = limit_state._runs.store if isinstance(limit_state, LimitState) else None
    # A drawn seed can be reported, so that the analysis can be repeated.
    return store.seed if store else secrets.randbelow(2**31)


def generator_for(limit_state: Any, random_state: RandomState) -> np.random.Generator:
    """Return the generator of that seed."""
    return as_generator(seed_for(limit_state, random_state))
