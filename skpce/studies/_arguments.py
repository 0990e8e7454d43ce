"""Checking what a study is given: its options, and runs that may have been rounded in a file."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skpce._utils import (
    Array,
    check_choice,
    check_flag,
    check_index,
    check_integer,
    check_real,
    check_size,
    check_verbose,
    checked_data,
    in_order,
    is_number,
)
from skpce.distributions import (
    JointDistribution,
    basic_names,
    input_laws,
    joint_for_columns,
    physical_rows,
    unrounded,
    warn_if_implausible,
)
from skpce.evaluation import describe_point, named_outputs, rows_with, warn_of_failures
from skpce.evidence import checked_statements
from skpce.learning import Runs
from skpce.reliability import (
    MAX_BATCH,
    MAX_OWN_PROCESSES,
    MAX_VERIFY,
    SIGN_MEANINGS,
    check_outputs_fit,
    check_own_surrogates,
    check_system,
)


def check_common_options(study: Any, on_missing: tuple[str, ...]) -> None:
    """Refuse a wrong value of an option that every study has. `on_missing` are its choices."""
    check_real("tol", study.tol, at_least=1e-3, below=1)
    check_choice("on_missing", study.on_missing, on_missing)
    check_integer("batch_size", study.batch_size, 1, MAX_BATCH)
    check_verbose(study.verbose)
    check_flag("filter_noise", study.filter_noise)
    if study.max_calls is not None:
        check_integer("max_calls", study.max_calls, 0, also="None")
    if checked_statements(study.evidence) and study.distribution is None:
        raise ValueError(
            "evidence updates the law of the inputs, but distribution=None: pass a dict of "
            "marginals as distribution."
        )


def check_options(study: Any) -> None:
    """Refuse a reliability study's option that is wrong whatever the inputs and the model are."""
    check_common_options(study, ("raise", "skip", "fail"))
    has_checks = isinstance(study.target_index, Mapping)
    if has_checks:
        _check_targets(study.target_index, study.system)
    elif study.target_index is not None:
        check_index("target_index", study.target_index, also="a dict of them by output, or None")
    check_system(study.system)
    check_integer("n_verify", study.n_verify, 0, MAX_VERIFY)
    if study.n_verify and (has_checks or study.evidence):
        raise ValueError(
            f"n_verify={study.n_verify} counts the failures of one event under the inputs' own "
            "laws, so it takes neither evidence nor a dict of targets: pass n_verify=0."
        )
    if study.max_calls is not None and study.n_verify > study.max_calls:
        raise ValueError(
            f"n_verify={study.n_verify} does not fit in max_calls={study.max_calls}, which "
            "counts those runs too: raise max_calls."
        )
    if study.filter_noise and study.n_verify:
        raise ValueError(
            f"n_verify={study.n_verify} counts the model's own failures, scatter and all, so it "
            "cannot verify the trend of filter_noise=True: pass n_verify=0, or filter_noise=False."
        )


def _check_targets(targets: Mapping[Any, Any], system: Any) -> None:
    if not targets or not all(isinstance(name, str) for name in targets):
        raise ValueError(
            f"target_index={targets!r:.80} is not valid: pass an index for each output by name, "
            "such as {'ultimate': 3.8, 'service': 1.5}."
        )
    if system is not None:
        raise ValueError(
            f"target_index={targets!r:.80} is for outputs that each have a target, but "
            f"system={system!r:.80} is one event: pass one number, or system=None."
        )
    check_size(
        "target_index", len(targets), MAX_OWN_PROCESSES, "checks", "Join some under one key."
    )
    for name, index in targets.items():
        check_index(f"target_index[{name!r}]", index)


def check_any_count(n_outputs: int) -> None:
    """Refuse only more outputs than any study takes. Their names decide the rest."""
    check_outputs_fit("series", n_outputs)


def check_fit_arguments(study: Any, X: Any, y: Any, model: Any, coarse: Any, name: str) -> None:
    """Refuse a combination of arguments that leaves nothing to do. `name` is that of the model."""
    if callable(X):
        raise TypeError(f"X={X!r:.80} is a function: pass it as fit({name}=...).")
    if X is None and (y is not None or model is None):
        raise ValueError(f"X=None leaves nothing to fit: pass X and y, a {name}, or both.")
    if model is None and coarse is not None:
        raise ValueError(
            f"coarse={coarse!r:.80} guides the runs of the fine model, but {name}=None: pass both."
        )
    if model is None and getattr(X, "shape", ())[:1] == (0,):
        raise ValueError(
            f"X has 0 sample(s) (shape={X.shape}), so no run has ended: enter some results first. "
            "suggest works without a fit."
        )
    if model is not None and study.distribution is None:
        raise ValueError(
            f"A {name} needs the law of its inputs, but distribution=None: pass a list "
            "or a dict of marginals as distribution."
        )


def validate_runs(
    study: Any,
    X: Any,
    y: Any,
    joint: JointDistribution | None,
    may_be_empty: bool,
    check_count: Callable[[int], None],
) -> tuple[Array, Array, tuple[str, ...] | None]:
    """Return the given runs as arrays, and the names of their outputs if they have any.

    `check_count` may refuse the number of outputs.
    """
    if joint is not None and may_be_empty and (X is None or np.shape(X)[:1] == (0,)):
        study.n_features_in_ = len(joint.names)
        return np.empty((0, len(joint.names))), np.empty(0), None
    X = X if joint is None else in_order(X, joint.given_names)
    y, names = named_outputs(y)
    is_missing = _missing_rows(y, study.on_missing)
    if is_missing.any():
        # scikit-learn checks the rest.
        y = np.array(y, dtype=float)
        y[is_missing] = 0.0
    shape = np.asarray(y).shape
    n_outputs = shape[1] if len(shape) == 2 else 1
    check_count(n_outputs)
    X, y = checked_data(study, X, y=y, y_numeric=True, multi_output=n_outputs > 1, copy=True)
    y = y.astype(float)
    if is_missing.any():
        y[is_missing] = np.nan
    if joint is not None:
        joint_for_columns(study, None)
        X = unrounded(joint, X)
        warn_if_implausible(joint, X)
    return X, y, names


def check_like_given(n_outputs: int, given: Runs | None) -> None:
    """Refuse a model whose outputs are not as many as those of the `given` runs."""
    if given and n_outputs != given.Y.shape[1]:
        raise ValueError(
            f"The limit state returns {n_outputs} output(s), but y has {given.Y.shape[1]}: "
            "give y a column for each."
        )


def check_outputs(system: Any, n_outputs: int, is_shared: bool) -> None:
    """Refuse outputs that do not suit the system, or are too many."""
    check_outputs_fit(system, n_outputs)
    if not is_shared:
        check_own_surrogates(n_outputs)


def excluded_points(joint: JointDistribution, exclude: Any) -> Array:
    """Return the `exclude` argument as distinct physical points."""
    given = [] if exclude is None else exclude
    if not len(X := physical_rows("exclude", given, joint, "point, as suggest returned it")):
        return X
    return np.unique(unrounded(joint, X), axis=0)


def warn_of_missing(X: Array, y: Array, joint: JointDistribution | None, on_missing: str) -> None:
    """Warn of the given runs that have no value, as a `LimitState` does of its own."""
    if len(X := X[rows_with(np.isnan(y))]):
        reason = f"y is NaN at {describe_point(X[0], joint.given_names if joint else None)}."
        is_counted = on_missing == "fail" and joint is not None
        warn_of_failures([reason] * len(X), is_counted, f"on_missing={on_missing!r}")


def counts_failures(on_missing: str, given: Runs, limit_state: Any) -> bool:
    """Tell whether the runs without a value count as failures. All have one treatment."""
    on_error = getattr(limit_state, "on_error", "raise")
    if given.has_value.all():
        return on_error == "fail"
    if on_error not in ("raise", on_missing):
        raise ValueError(
            f"on_missing={on_missing!r}, but the limit state has on_error={on_error!r}: give both "
            "the same, since a study treats all runs without a value alike."
        )
    return on_missing == "fail"


def check_monotonic(monotonic_cst: Any, joint: JointDistribution) -> Array | None:
    """Return the sign for each basic variable, or None if none has one; terms have none."""
    if monotonic_cst is None:
        return None
    shown = f"monotonic_cst={monotonic_cst!r:.80}"
    signs = monotonic_cst
    names = list(input_laws(joint))
    # A pandas Series with labels is matched by name too.
    if hasattr(signs, "keys") and (isinstance(signs, Mapping) or isinstance(signs.keys()[0], str)):
        if unknown := [name for name in dict(signs) if name not in names]:
            raise ValueError(
                f"{shown} names {unknown[0]!r}, which is no input: choose from "
                f"{', '.join(names):.200}."
            )
        signs = [signs.get(name, 0) for name in names]
    if np.shape(np.array(signs, dtype=object)) != (len(names),):
        raise ValueError(
            f"{shown} is not valid for {len(names)} inputs: pass a dict by name, or one "
            "number for each input, constants included."
        )
    for name, sign in zip(names, signs, strict=True):
        if not (is_number(sign) and sign in (-1, 0, 1)):
            raise ValueError(f"{shown} has {sign!r} for {name!r}: pass {SIGN_MEANINGS}.")
    by_name = dict(zip(names, signs, strict=True))
    signs = np.array([by_name.get(name, 0) for name in basic_names(joint)], dtype=float)
    return signs if signs.any() else None


def _missing_rows(y: Any, on_missing: str) -> Array:
    """Tell which runs have no value, or say what to do about them."""
    try:
        values = np.asarray(y, dtype=float) if np.isrealobj(y) else np.empty(0)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim not in (1, 2):
        return np.zeros(0, dtype=bool)
    # A LimitState gives minus infinity for a run that counts as a failure.
    is_odd = np.isnan(values) if on_missing == "raise" else ~np.isfinite(values)
    is_missing = rows_with(is_odd)
    if is_missing.any() and on_missing == "raise":
        raise ValueError(
            f"Input y contains NaN in {is_missing.sum()} row(s), the first being "
            f"{is_missing.argmax()}: set on_missing='skip' to leave such runs out, or in a "
            "reliability study 'fail' to count them as failures. A masked value counts as NaN. "
            "Pass runs that have not ended to suggest as exclude."
        )
    if len(is_missing) and is_missing.all():
        raise ValueError(
            f"y is NaN in all {len(is_missing)} row(s), so on_missing={on_missing!r} leaves "
            "nothing to work with: mend the model, and give some runs that have a value."
        )
    return is_missing
