"""What the result of every study holds: its runs, how it ended, and how to repeat it."""

import platform
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Integral
from typing import Any, Self

import numpy as np

from skpce._utils import Array, warn
from skpce.distributions import JointDistribution
from skpce.evaluation import GIVEN_AS_NAN, row_keys
from skpce.learning._runs import Runs
from skpce.learning._source import RunSource

_PACKAGES = {"skpce": "skpce", "NumPy": "numpy", "SciPy": "scipy", "scikit-learn": "sklearn"}
_COARSE_USES = {
    "guide": "the fine runs correct them",
    "needless": "not used, since the fine runs are predicted as well without them",
    "unrelated": "NOT used, since they are no guide to the fine runs",
    "unsupported": "NOT used, since these outputs cannot learn from them",
}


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
    coarse_use : str or None
        What became of a coarse model: "guide" if the answer draws on it, "needless" if the fine
        runs are predicted as well without it, "unrelated" if it does not follow them at all, or
        "unsupported" if the outputs are of a kind that it cannot guide.
    n_coarse_failed : int
        How many of its runs gave no value.
    n_with_gradient : int
        How many fine runs gave a gradient.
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
    n_coarse_calls: int = 0
    n_coarse_failed: int = 0
    coarse_use: str | None = None
    n_with_gradient: int = 0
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
    def guidance(self) -> list[list[str]]:
        """Rows of a table, on what has guided the runs besides their values."""
        rows = []
        if self.n_with_gradient:
            rows.append(["Runs with a gradient", str(self.n_with_gradient)])
        if self.coarse_use:
            failed = f", {self.n_coarse_failed} without a value" * bool(self.n_coarse_failed)
            use = _COARSE_USES[self.coarse_use]
            rows.append(["Coarse runs", f"{self.n_coarse_calls}{failed}; {use}"])
        return rows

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
        "n_coarse_calls": source.n_coarse_calls,
        "n_coarse_failed": len(source.coarse.ledger.failed_X) if source.coarse else 0,
        "n_with_gradient": 0
        if runs.gradients is None
        else int(np.isfinite(runs.gradients).any(axis=(1, 2)).sum()),
        "n_replayed": source.n_replayed,
        "n_unused": len(ledger.remembered()[0]),
        "has_changed_model": ledger.has_changed_model,
    }


def use_of_coarse(runs: Runs, is_guide: bool, may_be_guide: bool = True) -> str | None:
    """Return the `coarse_use` of a study."""
    if runs.coarse is None:
        return None
    if is_guide:
        return "guide"
    if not may_be_guide:
        return "unsupported"
    return "needless" if runs.has_related_coarse else "unrelated"


def warn_of_coarse(coarse_use: str | None) -> None:
    """Warn of a coarse model that was run in vain, unless the fine one merely had no need of it."""
    if coarse_use == "unrelated":
        warn(
            "The coarse model is no guide: its outputs do not follow those of the fine one, so the "
            "study went on without it. Check that both have the same inputs and outputs, and "
            "whether it lacks a failure mode."
        )
    if coarse_use == "unsupported":
        warn(
            "The coarse model was not used, since it can guide neither a series system of over 16 "
            "outputs nor an output that has a reading. Return fewer margins, or leave coarse out."
        )
