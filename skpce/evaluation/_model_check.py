"""Whether the runs in a store are those of this model, so that an edit never gets an old answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpce._typing import Array
from skpce._warn import warn
from skpce.evaluation._archive import Archive
from skpce.evaluation._calling import describe_point
from skpce.evaluation._errors import LimitStateError, OutputError
from skpce.evaluation._fingerprint import fingerprint
from skpce.evaluation._output_names import names_of
from skpce.evaluation._records import Identity
from skpce.evaluation._runs import rows_from_keys

# Two values differ by more than rounding past these shares: of an output's spread over the stored
# runs, and of its size, which serves where it has no spread.
_OF_SPREAD, _OF_SIZE = 1e-6, 1e-12
_REMEDY = (
    "Use a new store for a changed model. If it is the same model, and only its solver is noisy "
    "or absent, run DELETE FROM settings WHERE name IN ('fingerprints', 'model_version') on the "
    "store."
)
_REMEDY_IN_MEMORY = "Make a new LimitState for a changed model."
_OLD_FAILURES = (
    " Its runs without a value are kept too: to retry those, run DELETE FROM runs WHERE outputs IS "
    "NULL on the store."
)


def check_model(
    runs: Archive, func: Any, version: str | None, rerun: Callable[[Array], Array]
) -> None:
    """Refuse a model other than that of the stored runs, and let new runs bear its identity.

    `rerun` returns the model's outputs at one point, and keeps nothing.
    """
    held = runs.stored_identity if runs.store else runs.identity
    held.check_version(version, runs.label)
    if version is not None and version == held.version:
        runs.identity = Identity((), version)
        return
    own = fingerprint(func)
    has_changed = held != Identity() and own not in (*held.fingerprints, *runs.trusted)
    if has_changed and runs.values:
        _compare(runs, rerun)
    elif has_changed:
        # It never gave a value, and has probably been mended.
        runs.failures.clear()
    runs.trust(own)
    runs.identity = Identity((own,)) if version is None else Identity((), version)
    if has_changed and runs.values:
        runs.accept_model(has_changed=True)
        warn(
            f"The model has changed since the runs in {runs.label} were made. It still gives the "
            "same value at the run nearest to g = 0, so they are all used. One run proves little: "
            "if the change could alter any result, as a further failure mode would, use a new "
            f"{'store' if runs.store else 'LimitState'}."
            + _OLD_FAILURES
            * bool(runs.store and runs.failures)
        )
    elif len(runs) and version is not None:
        runs.accept_model(has_changed=False)


def note_state(runs: Archive, func: Any, *, in_store: bool) -> None:
    """Trust what a model has made of its own data by running, such as a counter or a cache."""
    if runs.identity.fingerprints and (own := fingerprint(func)) not in runs.identity.fingerprints:
        runs.trust(own)
        if in_store and runs.store:
            runs.store.note_state(own)


def _compare(runs: Archive, rerun: Callable[[Array], Array]) -> None:
    assert runs.inputs
    Y = runs.y.reshape(len(runs.values), -1)
    spreads = Y.std(axis=0)
    varying = spreads > _OF_SIZE * np.abs(Y[0])
    row = int((np.abs(Y[:, varying]) / spreads[varying]).min(axis=1, initial=np.inf).argmin())
    X = rows_from_keys([list(runs.values)[row]], runs.n_inputs)
    start = f"The model has changed since the runs in {runs.label} were made"
    where = describe_point(X[0], runs.inputs.names)
    remedy = _REMEDY if runs.store else _REMEDY_IN_MEMORY
    try:
        found, stored = rerun(X).ravel(), Y[row]
    except LimitStateError as error:
        raise OutputError(
            f"{start}, and fails the check at {where}, which is stored with "
            f"{_shown(Y[row])}. {remedy} {error}",
            X,
        ) from error
    differs = ~(np.abs(found - stored) <= _OF_SPREAD * spreads + _OF_SIZE * np.abs(stored))
    if differs.any():
        at = int(differs.argmax())
        name = f" for the output {(names_of(runs.layout) or range(len(found)))[at]!r}"
        raise OutputError(
            f"{start}: it now gives {found[at]:.12g}{name * (len(found) > 1)} at {where}, where "
            f"it gave {stored[at]:.12g}. {remedy}",
            X,
        )


def _shown(values: Array) -> str:
    return ", ".join(f"{value:.12g}" for value in values[:5]) + ", ..." * (len(values) > 5)
