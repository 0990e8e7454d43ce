"""The `monotonic_cst` argument."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skpce._utils import Array, is_number, warn
from skpce.active_learning import State
from skpce.distributions import JointDistribution, basic_names, input_laws

_MEANING = "1 (g never falls as the input grows), -1 (it never rises) or 0 (unknown)"


def check_monotonic(monotonic_cst: Any, joint: JointDistribution) -> Array | None:
    """Return the sign for each basic variable, or None if none has one; terms have none."""
    if monotonic_cst is None:
        return None
    shown, signs = f"monotonic_cst={monotonic_cst!r:.80}", monotonic_cst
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
            raise ValueError(f"{shown} has {sign!r} for {name!r}: pass {_MEANING}.")
    by_name = dict(zip(names, signs, strict=True))
    signs = np.array([by_name.get(name, 0) for name in basic_names(joint)], dtype=float)
    return signs if signs.any() else None


def warn_if_contradicted(state: State) -> None:
    """Name the inputs that act against their stated sign."""
    joint = state.options.joint
    if names := [repr(basic_names(joint)[i]) for i in state.contradicted]:
        warn(
            f"The runs contradict monotonic_cst for {', '.join(names)}, so the study went on "
            f"without it. Check the model, and that each sign is {_MEANING}."
        )
