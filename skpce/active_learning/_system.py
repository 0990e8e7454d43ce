"""How the outputs of a model combine into one failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._checks import check_integer, check_size
from skpce._typing import Array

MAX_COMPONENTS = 100
_CHOICES = (
    "'series' (any output fails), 'parallel' (all fail), or a list of cut sets such as "
    "[[0, 1], [2]] (all outputs of any one set fail)"
)


@dataclass(frozen=True)
class System:
    """Fails when every component of any one cut set has a value of at most 0."""

    cut_sets: tuple[tuple[int, ...], ...]

    @property
    def members(self) -> list[int]:
        """The components that are in some cut set."""
        return sorted({member for cut in self.cut_sets for member in cut})

    def margin(self, values: Array) -> Array:
        """Return, for values of shape (n, n_components), one that has the system's sign."""
        return np.min([values[:, cut].max(axis=1) for cut in self.cut_sets], axis=0)

    def governing(self, values: Array) -> Array:
        """Return the component whose value is the `margin` of each row."""
        members = np.array(self.members)
        return members[(values[:, members] == self.margin(values)[:, None]).argmax(axis=1)]

    def in_series_with(self, component: int) -> "System":
        """Return the system that also fails when one more component does."""
        return System((*self.cut_sets, (component,)))


def output_sizes(Y: Array) -> Array:
    """Return what to divide each output by, so that one in large units does not hide the others."""
    return np.abs(Y).mean(axis=0) + 1e-300 if Y.shape[1] > 1 else np.ones(1)


def check_system(system: Any) -> None:
    """Refuse a `system` argument that suits no number of outputs."""
    if system is None or (isinstance(system, str) and system in ("series", "parallel")):
        return
    sequence = (list, tuple, set, frozenset, range, np.ndarray)
    cuts: Any = system if isinstance(system, sequence) else []
    if not len(cuts) or not all(isinstance(cut, sequence) and len(cut) for cut in cuts):
        raise ValueError(f"system={system!r:.80} is not valid: choose {_CHOICES}.")
    for cut in cuts:
        for member in cut:
            check_integer(f"system={system!r:.80}: output", member, 0)


def system_for(system: Any, n_outputs: int) -> System:
    """Return a checked `system` argument for this many outputs, or refuse them."""
    check_size("The system", n_outputs, MAX_COMPONENTS, "surrogates", "Return fewer outputs.")
    if system is None and n_outputs > 1:
        raise ValueError(
            f"There are {n_outputs} outputs for each point, but system=None: choose {_CHOICES}."
        )
    cuts: Sequence[Any] = system
    if system is None or isinstance(system, str):
        outputs = range(n_outputs)
        cuts = [outputs] if system == "parallel" else [[output] for output in outputs]
    cut_sets = tuple(tuple(sorted({int(member) for member in cut})) for cut in cuts)
    if (last := max(map(max, cut_sets))) >= n_outputs:
        raise ValueError(
            f"system={system!r:.80} names the output {last}, but there are {n_outputs}: count "
            "them from 0."
        )
    return System(cut_sets)
