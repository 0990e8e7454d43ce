"""Groups of inputs that are analysed as one."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input
from skpce.distributions import JointDistribution, dependent_pairs


def columns_of_groups(groups: Any, names: Sequence[str]) -> dict[str, Array]:
    """Return the columns of each group of a `groups` argument; by default, of each input."""
    inputs = {name: np.atleast_1d(at) for name, at in columns_by_input(names).items()}
    if groups is None:
        return inputs
    if not (isinstance(groups, Mapping) and groups and all(isinstance(k, str) for k in groups)):
        raise TypeError(
            f"groups={groups!r:.200} is not valid: pass a dict such as {{'soil': ['c', 'phi']}}."
        )
    in_order = list(inputs.values())
    result = {}
    for key, members in groups.items():
        if not isinstance(members, list | tuple | range | set | np.ndarray) or not len(members):
            raise ValueError(
                f"groups[{key!r}]={members!r:.80} is not valid: pass a list of inputs."
            )
        found = []
        for member in members:
            is_position = isinstance(member, Integral) and 0 <= int(member) < len(inputs)
            if not (is_position or (isinstance(member, str) and member in inputs)):
                raise ValueError(
                    f"groups[{key!r}] has {member!r:.80}, which is no input: pass positions from 0 "
                    f"to {len(inputs) - 1}, or names among {list(inputs)!r:.300}."
                )
            found.append(in_order[member] if is_position else inputs[str(member)])
        result[key] = np.unique(np.concatenate(found))
    return result


def check_independent(
    joint: JointDistribution | None, groups: Mapping[str, Array], remedy: str
) -> None:
    """Refuse any dependence between an input in a group and one outside it."""
    for first, second in dependent_pairs(joint) if joint else ():
        assert joint
        inputs = columns_by_input(joint.names)
        pair = np.append(inputs[first], inputs[second])
        if any(0 < np.isin(pair, columns).sum() < len(pair) for columns in groups.values()):
            raise ValueError(
                "distribution has correlated inputs, whose Sobol indices are not shares of the "
                f"variance: {first!r} and {second!r} would each include what it shares with the "
                f"other. {remedy}"
            )
