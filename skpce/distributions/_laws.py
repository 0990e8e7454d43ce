"""What counts as the law of one input."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from skpce._checks import is_number
from skpce._typing import Array
from skpce.distributions._scores import is_normal, parameters_of


def is_new_style(law: Any) -> bool:
    """Tell whether `law` is one of SciPy's random-variable objects, such as `stats.Normal`."""
    return hasattr(law, "icdf") and hasattr(law, "ccdf")


def support_of(laws: Sequence[Any]) -> Array:
    """Return the lower and the upper bounds of the inputs, of shape (2, n_inputs)."""
    bounds = [(law, law) if isinstance(law, float) else law.support() for law in laws]
    return np.array(bounds, dtype=float).T


def describe(law: Any) -> str:
    """Return a short text for a constant or a frozen distribution."""
    if isinstance(law, float):
        return f"{law:g}"
    if not hasattr(law, "dist"):
        return repr(law)
    given = [_number(value) for value in law.args]
    given += [f"{key}={_number(value)}" for key, value in law.kwds.items()]
    return f"{law.dist.name}({', '.join(given)})"


def _number(value: Any) -> str:
    return f"{value:.6g}" if is_number(value) else repr(value)


def check_law(name: str, law: Any) -> Any:
    """Return the input `name` as a float (a constant) or a frozen continuous distribution."""
    if is_number(law):
        if not math.isfinite(law):
            raise ValueError(f"Input {name!r} is {law!r}: a constant must be a finite number.")
        return float(law)
    if is_new_style(law):
        law = _from_new_style(name, law)
    if isinstance(law, stats.rv_histogram):
        law = law()
    if isinstance(law, stats.rv_discrete) or isinstance(
        getattr(law, "dist", None), stats.rv_discrete
    ):
        raise TypeError(
            f"Input {name!r} is discrete ({getattr(law, 'dist', law).name}): pass a continuous "
            "distribution, or run one study for each of its values."
        )
    if isinstance(law, stats.rv_continuous):
        raise TypeError(
            f"Input {name!r} is the family {law.name}, which is not frozen: call it with its "
            "parameters, as in stats.norm(300, 30)."
        )
    if not isinstance(getattr(law, "dist", None), stats.rv_continuous):
        raise TypeError(
            f"Input {name!r} is {law!r}: pass a frozen continuous SciPy distribution such as "
            "stats.norm(300, 30), the result of skpce.marginal, or a number."
        )
    # SciPy's median would take a good part of the time of a small fit.
    if is_normal(law):
        _, loc, scale = parameters_of(law)
        if is_number(loc) and is_number(scale) and math.isfinite(loc) and 0 < scale < math.inf:
            return law
    with np.errstate(all="ignore"):
        median = law.median()
    if np.ndim(median) != 0:
        raise ValueError(
            f"Input {name!r} is {describe(law)}, which holds several distributions: give each "
            "input its own, with scalar parameters."
        )
    if not np.isfinite(median):
        raise ValueError(
            f"Input {name!r} is {describe(law)}, whose parameters are not valid: make the scale "
            "positive and check the shapes. For a constant, pass a plain number."
        )
    return law


def _from_new_style(name: str, law: Any) -> Any:
    """Convert at once: these objects can lose their parameters when copied or pickled."""
    if isinstance(law, stats.Normal):
        return stats.norm(law.mean(), law.standard_deviation())
    if isinstance(law, stats.Uniform):
        lower, upper = law.support()
        return stats.uniform(lower, upper - lower)
    raise TypeError(
        f"Input {name!r} is {law!r}, one of SciPy's newer distribution objects, which do not "
        "survive clone or pickle. Only Normal and Uniform are converted: pass the frozen "
        "equivalent, such as stats.lognorm(0.1, scale=300)."
    )
