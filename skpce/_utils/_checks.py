"""Checks of scalar arguments. Each error names the argument, the value and the remedy."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import special

from skpce._utils._warn import warn


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number; booleans are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_auto(value: Any) -> bool:
    """Tell whether `value` is the string "auto", without comparing an array to it."""
    return isinstance(value, str) and value == "auto"


def check_integer(
    name: str, value: Any, low: int, high: int | None = None, *, also: str = ""
) -> int:
    """Return `value` as an integer in [low, high]; `also` names the other accepted values."""
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    message = f"{name}={value!r} is not valid: pass an integer {span}{also and ', or ' + also}."
    # Engineers write counts as 1e6.
    if not is_number(value) or not (isinstance(value, Integral) or float(value).is_integer()):
        raise (ValueError if is_number(value) or also else TypeError)(message)
    if int(value) < low or (high is not None and int(value) > high):
        raise ValueError(message)
    return int(value)


def check_degrees(degree: Any, n_inputs: int, used: Iterable[int], high: int) -> list[int]:
    """Return one degree, or a sequence of them, as one for each input that is `used`."""
    degrees = list(degree) if isinstance(degree, list | tuple | np.ndarray) else [degree] * n_inputs
    if len(degrees) != n_inputs:
        raise ValueError(
            f"degree={degree!r} has {len(degrees)} entries for {n_inputs} inputs: pass one "
            "integer, or one for each input."
        )
    return [check_integer("degree", degrees[column], 0, high) for column in used]


def check_real(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
    also: str = "",
) -> float:
    """Return `value` as a finite float within the given limits."""
    if is_number(value) and above < value < below and at_least <= value <= at_most:
        return float(value)
    limits = {"above": above, "of at least": at_least, "below": below, "at most": at_most}
    span = " and".join(f" {word} {at:g}" for word, at in limits.items() if math.isfinite(at))
    raise (ValueError if is_number(value) or also else TypeError)(
        f"{name}={value!r} is not valid: pass a finite number{span}{also and ', or ' + also}."
    )


def check_index(name: str, value: Any, lowest: float = -7, *, also: str = "") -> float:
    """Return a target for the reliability index, with a warning if it looks like a slip."""
    index = check_real(name, value, at_least=lowest, at_most=7, also=also)
    if 0 < index <= 0.1:
        warn(
            f"{name}={value!r} is an index, and allows failure nearly half of the time. For a "
            f"probability of {value!r}, pass {name}={-special.ndtri(index):.3f}."
        )
    elif index < 0:
        warn(
            f"{name}={value!r} is negative, and allows failure more often than not. For a "
            f"probability of {special.ndtr(index):.3g}, pass {name}={-index:g}."
        )
    return index


def check_one_target(index: Any, probability: Any) -> None:
    """Refuse both `target_index` and `target_probability`, or neither."""
    if (index is None) == (probability is None):
        raise ValueError(
            f"target_index={index!r} and target_probability={probability!r}: pass exactly one."
        )


def check_verbose(verbose: Any) -> bool:
    """Tell whether `verbose`, a boolean or a level, asks for progress."""
    return verbose if isinstance(verbose, bool) else check_integer("verbose", verbose, 0) > 0


def check_flag(name: str, value: Any) -> bool:
    """Return an option that is either on or off. A text such as "False" would count as on."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={value!r:.80} is not valid: pass True or False.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name}={value!r} is not valid: choose one of {listed}.")
    return value


def check_size(what: str, count: int, limit: int, unit: str, remedy: str) -> None:
    """Refuse a size past its limit. Call it before allocating."""
    if count > limit:
        shown = f"{count:,}" if count < 10**24 else f"over 1e{math.floor(math.log10(count))}"
        raise ValueError(f"{what} needs {shown} {unit}, past the limit of {limit:,}. {remedy}")


def as_generator(random_state: Any) -> np.random.Generator:
    """Return a generator for `random_state`, never NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        check_integer("random_state", random_state, 0, also="a NumPy Generator, or None")
    return np.random.default_rng(random_state)
