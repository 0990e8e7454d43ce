"""What the result of every study holds: its runs, how it ended, and how to repeat it."""

import platform
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Integral
from typing import Any, Self

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.evaluation import GIVEN_AS_NAN, row_keys
from skpce.learning._runs import Runs
from skpce.learning._source import RunSource

_PACKAGES = {"skpce": "skpce", "NumPy": "numpy", "SciPy": "scipy", "scikit-learn": "sklearn"}


@dataclass(frozen=True)
class Provenance:
    """How, when and with what a study was made, so that a colleague can repeat it.

    Attributes
    ----------
    seed : int or None
        The `random_state` that repeats it; None if that was a generator.
    versions : dict
        Those of skpce, of the libraries under it, and of Python.
    finished_at : str or None
        In ISO 8601 and UTC.
    model : dict
        Any of "model", "model_version", "fingerprint" and "store".
    warnings : tuple of str or None
        Those that skpce gave during the fit; None if they were not kept.
    """

    seed: int | None
    versions: dict[str, str]
    finished_at: str | None
    model: dict[str, str]
    warnings: tuple[str, ...] | None

    @classmethod
    def now(cls, random_state: Any, model: dict[str, str], warnings: list[str]) -> Self:
        """Return the record of a fit that has just ended."""
        seed = int(random_state) if isinstance(random_state, Integral | float) else None
        versions = {name: sys.modules[module].__version__ for name, module in _PACKAGES.items()}
        versions["Python"] = platform.python_version()
        finished_at = datetime.now(UTC).isoformat(timespec="seconds")
        return cls(seed, versions, finished_at, model, tuple(warnings))


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyRecord:
    """The part of a study's result that does not depend on its question.

    Each of the estimator's fitted attributes is in its result, without the trailing underscore.
    These come in addition.

    Attributes
    ----------
    distribution : JointDistribution
        The law of the inputs.
    failed_purposes, failure_reasons : sequence of str
        For each row of `failed_X`, why it was run and what went wrong.
    counts_failures : bool
        Whether those runs count as failures.
    filter_noise : bool
        Whether the result is that of the trend, without any scatter.
    n_checks : int
        How many of the `n_calls` only checked a changed model against its store.
    n_replayed, n_unused : int
        The stored runs that were used, and those that were not.
    has_changed_model : bool
        Whether some runs were made by a model that has changed since.
    method : str
        How the runs were chosen and fitted, in words.
    provenance : record
        The `seed`, the `versions`, the time, the `model` and the `warnings` of the fit.
    """

    distribution: JointDistribution
    converged: bool
    stop_reason: str
    history: dict[str, Array]

    X_train: Array
    y_train: Array
    purposes: Array
    output_names: tuple[str, ...] | None
    failed_X: Array
    failed_purposes: Array
    failure_reasons: list[str]
    counts_failures: bool = False
    n_calls: int = 0
    n_checks: int = 0
    n_replayed: int = 0
    n_unused: int = 0
    has_changed_model: bool = False
    noise_std: Array | float
    filter_noise: bool

    estimator: Any
    method: str
    provenance: Provenance
    posterior: Any = None

    @property
    def outputs(self) -> Array:
        """`y_train` with a column for each output, even if there is only one."""
        return self.y_train.reshape(len(self.y_train), -1)


def fields_of_runs(runs: Runs) -> dict[str, Any]:
    """Return the fields of a `StudyRecord` that list its runs."""
    valued = runs.valued
    return {
        "X_train": valued.X.copy(),
        "y_train": (valued.Y if valued.Y.shape[1] > 1 else valued.Y[:, 0]).copy(),
        "purposes": valued.purposes.copy(),
        "output_names": runs.output_names,
        "failed_X": runs.valueless.X.copy(),
        "failed_purposes": runs.valueless.purposes.copy(),
    }


def fields_of_source(source: RunSource | None, runs: Runs) -> dict[str, Any]:
    """Return those that say where the runs came from. Without a source, all were given."""
    if source is None:
        return {"failure_reasons": [GIVEN_AS_NAN] * len(runs.valueless)}
    ledger = source.ledger
    return {
        "failure_reasons": [ledger.failure_reasons[key] for key in row_keys(runs.valueless.X)],
        "n_calls": ledger.n_calls,
        "n_checks": ledger.n_checks,
        "n_replayed": source.n_replayed,
        "n_unused": len(ledger.remembered()[0]),
        "has_changed_model": ledger.has_changed_model,
    }
