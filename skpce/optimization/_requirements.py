"""What must be safe enough: a system, or each of the model's outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import check_index, check_one_target, check_real, check_size
from skpce.reliability import MAX_OWN_PROCESSES, by_position, check_outputs_fit


@dataclass(frozen=True)
class Requirement:
    """Some `outputs`, how they combine, and the most probability with which they may fail."""

    outputs: list[int]
    system: Any
    target: float


class DesignTargets:
    """The arguments `target_index` and `target_probability`, checked, as probabilities."""

    def __init__(self, index: Any, probability: Any, system: Any) -> None:
        check_one_target(index, probability)
        self._name = "target_probability" if index is None else "target_index"
        self._given = probability if index is None else index
        self._system = system
        self._is_single = not isinstance(self._given, Mapping | list | tuple | np.ndarray)
        if system is not None and not self._is_single:
            raise ValueError(
                f"{self._name}={self._given!r:.80} is for outputs that each have a target, but "
                f"system={system!r:.80} is one event: pass one number, or system=None."
            )
        values = self._given.values() if isinstance(self._given, Mapping) else self._given
        self.probabilities = [
            self._checked(one) for one in ([values] if self._is_single else values)
        ]
        if not self.probabilities:
            raise ValueError(f"{self._name}={self._given!r} is empty: pass a number.")

    def check_outputs(self, n_outputs: int, names: Any = None) -> None:
        """Refuse outputs that do not suit the targets, as soon as their number shows."""
        if self._system is not None:
            check_outputs_fit(self._system, n_outputs)
        if self._system != "series":
            remedy = "Return fewer, or pass system='series' for one target on them all."
            check_size("The limit state", n_outputs, MAX_OWN_PROCESSES, "outputs", remedy)
        if not self._is_single and n_outputs != len(self.probabilities):
            raise ValueError(
                f"{self._name}={self._given!r:.200} has {len(self.probabilities)} values, but the "
                f"limit state returns {n_outputs} output(s): pass one number, or one for each."
            )

    def requirements(self, n_outputs: int, names: Sequence[str] | None) -> list[Requirement]:
        """Return them, for outputs that have passed that check."""
        if self._system is not None:
            system = by_position(self._system, names)
            return [Requirement(list(range(n_outputs)), system, self.probabilities[0])]
        targets = self.probabilities * (n_outputs if self._is_single else 1)
        if isinstance(self._given, Mapping):
            if set(self._given) != set(names or ()):
                found = f"are {names!r:.200}" if names else "have no names"
                raise ValueError(
                    f"{self._name} has the keys {list(self._given)!r:.200}, but the outputs "
                    f"{found}: return a dict with those keys, or pass a list."
                )
            targets = [targets[list(self._given).index(name)] for name in names or ()]
        return [Requirement([output], None, target) for output, target in enumerate(targets)]

    def _checked(self, value: Any) -> float:
        if self._name == "target_index":
            return float(special.ndtr(-check_index(self._name, value, lowest=0)))
        return check_real(self._name, value, at_least=1e-12, at_most=0.5)
