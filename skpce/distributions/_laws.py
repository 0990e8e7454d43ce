"""What counts as the law of one input."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array, is_number, warn
from skpce.distributions._conversion import (
    from_discrete,
    from_kernel_density,
    from_new_style,
    is_new_style,
    label_of,
)
from skpce.distributions._derived_laws import MixedLaw
from skpce.distributions._law import Law
from skpce.distributions._scores import is_normal, parameters_of, quiet, runs_of

# Nobody means to keep only what lies this many standard deviations from the mean.
_IMPLAUSIBLE_CUT = 8.0


def support_of(laws: Sequence[Any]) -> Array:
    """Return the lower and the upper bounds of the inputs, of shape (2, n_inputs)."""
    bounds = np.empty((len(laws), 2))
    for law, columns in runs_of(laws):
        bounds[columns] = law if isinstance(law, float) else law.support()
    return bounds.T


def describe(law: Any) -> str:
    """Return a short text for a constant or a distribution."""
    if is_number(law):
        return f"{law:g}"
    if isinstance(law, stats.rv_discrete) and hasattr(law, "xk"):
        law = law()
    if not hasattr(law, "dist"):
        return label_of(law) if is_new_style(law) else repr(law)
    if hasattr(law.dist, "xk"):
        values = law.dist.xk + parameters_of(law)[1]
        pairs = (f"{x:.6g}: {p:.6g}" for x, p in zip(values, law.dist.pk, strict=True))
        return f"discrete({', '.join(pairs)})"
    given = [_number(value) for value in law.args]
    given += [f"{key}={_number(value)}" for key, value in law.kwds.items()]
    return f"{law.dist.name}({', '.join(given)})"


def _number(value: Any) -> str:
    return f"{value:.6g}" if is_number(value) else repr(value)


def check_law(subject: str, law: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """Return any law as a float (a constant), a frozen continuous distribution, or a `Law`.

    `subject` starts each message. The values of a discrete law that lie outside `low` and `high`
    may be left out.
    """
    if is_number(law):
        if not math.isfinite(law):
            raise ValueError(f"{subject} is {law!r}: a constant must be a finite number.")
        return float(law)
    if isinstance(law, stats.gaussian_kde):
        return from_kernel_density(subject, law)
    if isinstance(law, stats.rv_histogram | stats.rv_discrete) and not law.shapes:
        law = law()
    if is_new_style(law):
        _check_parameters(subject, law)
        if hasattr(law, "components"):
            parts = [check_law(subject, part) for part in law.components]
            return mixed(label_of(law), parts, law.weights)
        law = from_new_style(subject, law)
    family = getattr(law, "dist", None)
    if isinstance(family, stats.rv_continuous):
        _check_parameters(subject, law)
        return _as_meant(subject, law)
    if isinstance(family, stats.rv_discrete):
        _check_parameters(subject, law)
        law = from_discrete(subject, describe(law), law, low, high)
    if not isinstance(law, Law):
        raise TypeError(f"{subject} is {_why_not_a_law(law)}.")
    is_single = len(law._atoms) == 1 and law.support()[0] == law.support()[1]
    return law.support()[0] if is_single else law


def is_count(given: Any, checked: Any) -> bool:
    """Tell whether an input is an ``int``, or has a law of integers. It is `given` as `checked`."""
    if is_number(given):
        return isinstance(given, int | np.integer)
    if isinstance(checked, MixedLaw):
        return not (checked._parts or checked._has_reals or (checked._atoms % 1).any())
    return False


def mixed(label: str, laws: Sequence[Any], weights: Sequence[float]) -> MixedLaw:
    """Return the mixture of checked laws, with those that are mixtures taken apart."""
    atoms = [np.empty(0)]
    masses = [np.empty(0)]
    parts: list[Any] = []
    shares: list[float] = []
    for law, weight in zip(laws, weights, strict=True):
        if isinstance(law, float):
            law = MixedLaw("", np.array([law]), np.ones(1))
        if weight > 0 and isinstance(law, MixedLaw):
            atoms = [*atoms, law._atoms]
            masses = [*masses, weight * law._masses]
            parts = [*parts, *law._parts]
            shares = [*shares, *(weight * law._weights)]
        elif weight > 0:
            parts = [*parts, law]
            shares = [*shares, weight]
    return MixedLaw(label, np.concatenate(atoms), np.concatenate(masses), parts, shares)


def _why_not_a_law(law: Any) -> str:
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        return (
            f"the family {law.name}, which is not frozen: call it with its parameters, as in "
            "stats.norm(300, 30)"
        )
    if hasattr(law, "candidates"):
        return "the record that fit_marginal returns: pass its attribute law"
    if hasattr(law, "func") and hasattr(law, "_parents"):
        return "a conditional law, which is an input of its own: cut it off inside its function"
    if hasattr(law, "n_terms"):
        return "a RandomField, which is an input of its own: pass the law of a single value"
    if hasattr(law, "__len__") and not isinstance(law, str | dict):
        return (
            f"{law!r:.60}, which is no law. For a sample, pass skpce.fit_marginal(data).law; for "
            "a few possible values, pass skpce.mixture(values, probabilities)"
        )
    return (
        f"{law!r:.80}: pass a frozen continuous or discrete SciPy distribution such as "
        "stats.norm(300, 30), the result of skpce.marginal, truncated or mixture, or a number"
    )


def _check_parameters(subject: str, law: Any) -> None:
    # SciPy's median would take a good part of the time of a small fit.
    if is_normal(law):
        _, loc, scale = parameters_of(law)
        if is_number(loc) and is_number(scale) and math.isfinite(loc) and 0 < scale < math.inf:
            return
    with quiet():
        median = law.median()
    if np.ndim(median) != 0:
        raise ValueError(
            f"{subject} is {describe(law)}, which holds several distributions: give each input "
            "its own, with scalar parameters."
        )
    if not np.isfinite(median):
        raise ValueError(
            f"{subject} is {describe(law)}, whose parameters are not valid: make the scale "
            "positive and check the shapes. For a constant, pass a plain number."
        )


def _as_meant(subject: str, law: Any) -> Any:
    """Return a frozen continuous law, minding the families that are not what they seem."""
    if isinstance(law.dist, type(stats.vonmises)) and np.isinf(law.support()).any():
        # Its cdf goes on rising with every turn.
        return stats.vonmises_line(*law.args, **law.kwds)
    if isinstance(law.dist, type(stats.truncnorm)):
        shapes, loc, scale = parameters_of(law)
        a = shapes["a"]
        b = shapes["b"]
        if max(a, -b) > (0 if a < loc < b < math.inf else _IMPLAUSIBLE_CUT):
            warn(
                f"{subject} is {describe(law)}, whose bounds count standard deviations from the "
                f"mean, so that it starts at {loc + a * scale:g}. For bounds in physical units, "
                f"pass skpce.truncated(stats.norm({loc:g}, {scale:g}), {a:g}, {b:g})."
            )
    elif not type(law.dist).__module__.startswith("scipy."):
        with quiet():
            quantiles = law.ppf(np.linspace(0.05, 0.95, 10))
        if len(repeated := quantiles[1:][np.diff(quantiles) < 1e-12 * np.ptp(quantiles)]):
            warn(
                f"{subject} is a continuous law that has a point mass at {repeated[0]:.6g}, where "
                "a study would waste runs: state it as skpce.mixture([value, law], probabilities)."
            )
    return law
