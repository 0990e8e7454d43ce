"""The `monotonic_cst` argument."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skpce._checks import is_number
from skpce._typing import Array
from skpce._warn import warn
from skpce.active_learning import State
from skpce.distributions import JointDistribution

_MEANING = "1 (g never falls as the input grows), -1 (it never rises) or 0 (unknown)"


def check_monotonic(monotonic_cst: Any, joint: JointDistribution) -> Array | None:
    """Return the sign for each random input, or None if none has one."""
    if monotonic_cst is None:
        return None
    shown, signs = f"monotonic_cst={monotonic_cst!r:.80}", monotonic_cst
    # A pandas Series with labels is matched by name too.
    if hasattr(signs, "keys") and (isinstance(signs, Mapping) or isinstance(signs.keys()[0], str)):
        if unknown := [name for name in dict(signs) if name not in joint.names]:
            raise ValueError(
                f"{shown} names {unknown[0]!r}, which is no input: choose from "
                f"{', '.join(joint.names):.200}."
            )
        signs = [signs.get(name, 0) for name in joint.names]
    if np.shape(np.array(signs, dtype=object)) != (len(joint.names),):
        raise ValueError(
            f"{shown} is not valid for {len(joint.names)} inputs: pass a dict by name, or one "
            "number for each input, constants included."
        )
    for name, sign in zip(joint.names, signs, strict=True):
        if not (is_number(sign) and sign in (-1, 0, 1)):
            raise ValueError(f"{shown} has {sign!r} for {name!r}: pass {_MEANING}.")
    signs = np.array(signs, dtype=float)[joint.random_columns]
    return signs if signs.any() else None


def warn_if_contradicted(state: State) -> None:
    """Name the inputs that act against their stated sign."""
    joint = state.options.joint
    if names := [repr(joint.names[joint.random_columns[i]]) for i in state.contradicted]:
        warn(
            f"The runs contradict monotonic_cst for {', '.join(names)}, so the study went on "
            f"without it. Check the model, and that each sign is {_MEANING}."
        )
