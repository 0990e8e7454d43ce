"""Characteristic values: those on which a design code puts its partial factors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skpce._utils import Array, check_real, columns_by_input, warn

if TYPE_CHECKING:
    from skpce.distributions._joint import JointDistribution

# Codes use fractiles from about 0.1% to 99.99%. A value that is this far out is a slip.
_UNHEARD_OF = 1e-15


def checked_characteristic(given: Any, joint: "JointDistribution") -> dict[str, float]:
    """Return the argument `characteristic` of a law whose columns are laid out."""
    if not isinstance(given, Mapping | None):
        raise TypeError(
            f'characteristic={given!r:.80} is not valid: pass a dict such as {{"fy": 355}}.'
        )
    names = list(columns_by_input(joint.names))
    values = {}
    for name, value in (given or {}).items():
        if name not in names:
            raise ValueError(
                f"characteristic names {name!r}, which is no input: choose from {names!r:.200}."
            )
        values[name] = check_real(f"characteristic[{name!r}]", value)
        if not values[name]:
            raise ValueError(f"characteristic[{name!r}]=0 can take no factor: leave it out.")
        fractile = fractile_of(joint, name, values[name])
        if min(fractile, 1 - fractile) < _UNHEARD_OF:
            warn(
                f"characteristic[{name!r}]={value!r} lies beyond all that its law gives, at the "
                f"fractile {fractile:.3g}: check its unit."
            )
    return values


def fractile_of(joint: "JointDistribution", name: str, value: float) -> float:
    """Return the probability that an input is at most this value; NaN for a constant."""
    law = joint.marginals[np.ravel(columns_by_input(joint.names)[name])[0]]
    return np.nan if isinstance(law, float) else float(law.cdf(value))


def fractiles(joint: "JointDistribution") -> Array:
    """Return those of the characteristic values by column, with NaN where there is none."""
    values = joint.characteristic
    return _by_column(joint, {name: fractile_of(joint, name, values[name]) for name in values})


def characteristic_factors(joint: "JointDistribution", point: Array, alphas: Array) -> Array:
    """Return design value over characteristic value for a load, and the inverse for a resistance.

    An input is a load if a greater magnitude brings failure nearer. It gets NaN if it has no
    characteristic value, or if its design value has another sign.
    """
    values = _by_column(joint, joint.characteristic)
    ratios = np.where(point / values > 0, point / values, np.nan)
    return np.where(alphas * values < 0, ratios, 1 / ratios)


def _by_column(joint: "JointDistribution", by_name: dict[str, float]) -> Array:
    values = np.full(len(joint.names), np.nan)
    columns = columns_by_input(joint.names)
    for name, value in by_name.items():
        values[columns[name]] = value
    return values
