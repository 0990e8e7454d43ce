"""Whether the runs of a table can have come from the laws of their inputs."""

from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution, describe, outside_support, to_score
from skpce.io._table import Table

# In standard deviations: no run lies past the first, and no design has most of its runs past the
# second. A study's farthest probes reach 7.6, or somewhat more between correlated inputs.
_NEVER, _SELDOM = 12.0, 7.0
# Runs that span less than this have been shrunk, if a prefix such as kilo would undo it.
_NARROW, _PREFIXES = 0.1, (1e2, 1e3, 1e6, 1e9)


def check_plausible(table: Table, rows: Array, X: Array, joint: JointDistribution) -> None:
    """Refuse values in other units than their laws. X holds these `rows` of the table."""
    is_outside = outside_support(joint, X)
    for at, (name, law) in enumerate(zip(joint.names, joint.marginals, strict=True)):
        is_odd = is_outside[:, at]
        if not (is_odd.any() or isinstance(law, float)):
            is_odd = _are_implausible(law, X[:, at])
        if is_odd.any():
            expected = f"the constant {law:g}" if isinstance(law, float) else _usual(law)
            unit = joint.units.get(name)
            raise ValueError(
                f"{table.cell(rows[is_odd.argmax()], table.inputs[name])}, but the input {name!r} "
                f"is {expected}: convert the column to the units of its law"
                f"{f' ({unit})' if unit else ''}, or remove the {is_odd.sum():,} such row(s)."
            )


def _are_implausible(law: Any, values: Array) -> Array:
    sizes = _sizes(law, values)
    if (is_far := sizes > _SELDOM).sum() > max(0.5 * len(values), 2):
        return is_far
    is_narrow = len(values) >= 4 and 0 < np.ptp(to_score(law, values)) < _NARROW
    if is_narrow and any(_fits(law, prefix * values) for prefix in _PREFIXES):
        return np.ones(len(values), dtype=bool)
    return sizes > _NEVER


def _sizes(law: Any, values: Array) -> Array:
    """Return how far out each value is. The edge of a bounded law is a place for runs."""
    return np.where(np.isin(values, law.support()), 0.0, np.abs(to_score(law, values)))


def _fits(law: Any, values: Array) -> bool:
    lower, upper = law.support()
    if values.min() < lower or values.max() > upper:
        return False
    return bool(_sizes(law, values).max() < _NEVER and np.ptp(to_score(law, values)) > 1)


def _usual(law: Any) -> str:
    low, high = law.ppf([0.001, 0.999])
    return f"{describe(law)}, which lies mostly between {low:.4g} and {high:.4g}"
