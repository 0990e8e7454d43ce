"""What was observed, as the user states it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np
from joblib import wrap_non_picklable_objects

from skpce._utils import Array, masked_as_nan, warn

MAX_READINGS = 10_000
# Few instruments err by this share of their reading, while many err by this many per cent.
_LIKELY_PER_CENT = 1.0
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False, repr=False)
class Observation:
    """A measurement, a bound that held, or neither. Make one with `observed`.

    Attributes
    ----------
    value : ndarray or None
        The readings.
    std : ndarray
        The standard deviation of their errors, or of the bounds' own.
    low, high : ndarray
        The bounds.
    is_relative : bool
        Whether `std` was stated as a share of them.
    """

    value: Array | None
    std: Array
    low: Array
    high: Array
    is_relative: bool

    @property
    def is_bound(self) -> bool:
        """Whether it states a bound."""
        return bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    def __str__(self) -> str:
        error = f" +/- {_listed(self.std)}" * bool(self.std.any())
        if self.value is not None:
            return f"measured as {_listed(self.value)}{error}"
        sides = (("at least", self.low), ("at most", self.high))
        stated = [f"{side} {_listed(bound)}" for side, bound in sides if np.isfinite(bound).any()]
        return " and ".join(stated) + error or "no reading yet"

    def __repr__(self) -> str:
        return f"observed({self})"


# Maps an array of an output's or an input's values to their likelihoods.
LikelihoodFunction: TypeAlias = Callable[[Array], Any]
Statements: TypeAlias = dict[str, list[Observation | LikelihoodFunction]]


def observed(
    value: Any = None,
    *,
    std: Any = None,
    relative_std: Any = None,
    low: Any = -math.inf,
    high: Any = math.inf,
) -> Observation:
    """Return a measurement, or a bound that held, for the `evidence` of a study.

    With no argument, it marks an output that is no failure mode and has no reading yet. One model
    and one run store then serve before and after an inspection.

    Parameters
    ----------
    value : float or array-like, optional
        A reading. An array holds repeated readings of one output, or one reading for each output
        of its key, with NaN where there is none. Rows of such arrays are repeats too.
    std : float or array-like, optional
        The standard deviation of a reading's error, which is normal and independent of the others.
        Include the error of the model itself. For a bound, it is the doubt about its value.
    relative_std : float or array-like, optional
        The same as a fraction of the reading, in place of `std`.
    low, high : float or array-like, default=-inf and inf
        Bounds that held, in place of `value`. A member that has borne a load of 240 has a capacity
        with ``low=240``. A number holds for every output of its key.

    Returns
    -------
    Observation

    Examples
    --------
    >>> from skpce import observed
    >>> observed(9.0, std=0.3), observed(low=240)
    (observed(measured as 9 +/- 0.3), observed(at least 240))
    """
    readings = None if value is None else _numbers("value", value, may_lack=True)
    lows = _numbers("low", low, also=-math.inf)
    highs = _numbers("high", high, also=math.inf)
    is_bound = bool(np.isfinite(lows).any() or np.isfinite(highs).any())
    if is_bound and readings is not None:
        raise ValueError(
            f"value={value!r:.80} and a bound were both given: pass a list of two observations "
            "for that key."
        )
    if std is not None and relative_std is not None:
        raise ValueError(
            f"std={std!r:.80} and relative_std={relative_std!r:.80} overlap: pass one."
        )
    if readings is not None and std is None and relative_std is None:
        raise ValueError(
            f"value={value!r:.80} has no error, but no measurement is exact: pass std or "
            "relative_std, for the instrument and the model together."
        )
    argument, given = ("std", std) if relative_std is None else ("relative_std", relative_std)
    errors = np.zeros(()) if given is None else _numbers(argument, given, may_lack=True)
    stated = np.where(np.isfinite(lows), lows, highs) if readings is None else readings
    try:
        np.broadcast_shapes(lows.shape, highs.shape)
        np.broadcast_to(errors, stated.shape)
    except ValueError:
        raise ValueError(
            f"{argument}, low and high have the shapes {errors.shape}, {lows.shape} and "
            f"{highs.shape}, for readings of shape {stated.shape}: pass one number, or one each."
        ) from None
    if not (lows < highs).all():
        raise ValueError(
            f"low={low!r:.80} is not below high={high!r:.80}: pass the lower one first."
        )
    if given is not None and readings is None and not is_bound:
        raise ValueError(f"{argument}={given!r:.80} has no reading: pass value, low or high too.")
    if relative_std is not None:
        if (errors >= _LIKELY_PER_CENT).any():
            warn(
                f"relative_std={relative_std!r:.80} is a fraction. For 3%, pass relative_std=0.03."
            )
        errors = errors * np.abs(np.where(np.isfinite(stated), stated, np.nan))
    if given is not None and not ((errors > 0) | ~np.isfinite(stated)).all():
        raise ValueError(
            f"{argument}={given!r:.80} leaves a reading with no error, but no measurement is "
            "exact: pass a positive std."
        )
    return Observation(readings, np.nan_to_num(errors), lows, highs, relative_std is not None)


def checked_statements(evidence: Any) -> Statements:
    """Return the argument `evidence`, with a list for each key."""
    if not isinstance(evidence, Mapping | None):
        raise TypeError(
            f"evidence={evidence!r:.80} is not valid: pass a dict such as "
            '{"deflection": observed(9.0, std=0.3)}.'
        )
    statements = {}
    for key, stated in (evidence or {}).items():
        parts = list(stated) if isinstance(stated, list | tuple) and len(stated) else [stated]
        if not isinstance(key, str):
            raise TypeError(
                f"evidence has the key {key!r:.80}: pass the name of an input, or of an output in "
                "the dict that the model returns."
            )
        for part in parts:
            if not (isinstance(part, Observation) or (callable(part) and part is not observed)):
                raise TypeError(
                    f"evidence[{key!r}]={stated!r:.80} is not valid: pass observed(value, std=...) "
                    "for a measurement with its error, observed(low=...) for a bound, or a "
                    "function that returns a likelihood."
                )
        statements[key] = parts
    return statements


def storable(evidence: Any) -> Any:
    """Return the argument `evidence` in a form that `pickle` takes, even if it holds a lambda."""

    def wrapped(part: Any) -> Any:
        if isinstance(part, list | tuple):
            return type(part)(map(wrapped, part))
        is_local = isinstance(part, FunctionType) and "<" in part.__qualname__
        return wrap_non_picklable_objects(part, keep_wrapper=False) if is_local else part

    if not isinstance(evidence, Mapping):
        return evidence
    return {key: wrapped(stated) for key, stated in evidence.items()}


def in_words(parts: list[Observation | LikelihoodFunction]) -> str:
    """Return what is stated of one key."""
    return "; ".join(
        str(part)
        if isinstance(part, Observation)
        else f"the likelihood {getattr(part, '__name__', type(part).__name__)}"
        for part in parts
    )


def _numbers(argument: str, given: Any, *, may_lack: bool = False, also: float = 0.0) -> Array:
    """Return finite numbers. They may be equal to `also`, and if they `may_lack`, some are NaN."""
    values = np.array(masked_as_nan(given))
    if values.dtype.kind in "fiu" and values.ndim <= 2 and values.size <= MAX_READINGS:
        values = values.astype(float)
        is_stated = np.isfinite(values) | (values == also)
        if is_stated.any() and (is_stated | (np.isnan(values) & may_lack)).all():
            return values
    raise ValueError(
        f"{argument}={given!r:.80} is not valid: pass a finite number, or an array of at most "
        f"{MAX_READINGS:,} of them."
    )


def _listed(values: Array) -> str:
    values = values[np.isfinite(values)]
    if len(values) > _MOST_LISTED and np.ptp(values):
        return f"{len(values)} values from {values.min():.6g} to {values.max():.6g}"
    return ", ".join(f"{one:.6g}" for one in (values if np.ptp(values) else values[:1]))
