"""How the outputs of a model combine into one failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from skpce._utils import Array, check_integer, check_size

MAX_COMPONENTS = 100
MAX_SERIES = 100_000
_CHOICES = (
    "'series' (any output fails), 'parallel' (all fail), or a list of cut sets such as "
    "[[0, 1], [2]] (all outputs of any one set fail)"
)


@dataclass(frozen=True)
class System:
    """Fails when every component of any one cut set has a value of at most 0."""

    cut_sets: tuple[tuple[int, ...], ...]
    # Whether each of the components, and not only each member, is a cut set of its own.
    is_series: bool = False

    @cached_property
    def members(self) -> list[int]:
        """The components that are in some cut set."""
        return sorted({member for cut in self.cut_sets for member in cut})

    def margin(self, values: Array) -> Array:
        """Return, for values of shape (n, n_components), one that has the system's sign."""
        if self.is_series:
            return values.min(axis=1)
        return np.min([values[:, cut].max(axis=1) for cut in self.cut_sets], axis=0)

    def governing(self, values: Array) -> Array:
        """Return the component whose value is the `margin` of each row."""
        members = np.array(self.members)
        return members[(values[:, members] == self.margin(values)[:, None]).argmax(axis=1)]

    def in_series_with(self, component: int) -> "System":
        """Return the system that also fails when one more component does."""
        return System((*self.cut_sets, (component,)), self.is_series)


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
            if not isinstance(member, str):
                check_integer(f"system={system!r:.80}: output", member, 0)


def by_position(system: Any, names: Sequence[str] | None) -> Any:
    """Return a checked `system` argument with the outputs' positions in place of their names."""
    cuts = [] if system is None or isinstance(system, str) else system
    if not (used := [member for cut in cuts for member in cut if isinstance(member, str)]):
        return system
    places = {name: place for place, name in enumerate(names or ())}
    for name in used:
        if f"{name}[0]" in places and name not in places:
            raise ValueError(
                f"system={system!r:.80} names {name!r}, which holds several outputs: list those "
                f"that are meant, as '{name}[0]' and '{name}[1]'."
            )
        if name not in places:
            known = f"they are {list(places)!r:.300}" if places else "they have no names"
            raise ValueError(
                f"system={system!r:.80} names the output {name!r}, but {known}: give the model's "
                "result, and any y, as a dict with that key, or count the outputs from 0."
            )
    return [[places.get(member, member) for member in cut] for cut in system]


def check_own_surrogates(n_outputs: int) -> None:
    """Refuse more outputs than can have a surrogate each."""
    remedy = (
        f"Return fewer outputs. Up to {MAX_SERIES:,} can share surrogates, with system='series', "
        "a distribution, and the default estimator and refinement."
    )
    check_size("The system", n_outputs, MAX_COMPONENTS, "surrogates", remedy)


def check_outputs_fit(system: Any, n_outputs: int) -> None:
    """Refuse a number of outputs as `system_for` does, even before their names are known."""
    if not (system is None or isinstance(system, str)):
        system = [[0 if isinstance(member, str) else member for member in cut] for cut in system]
    system_for(system, n_outputs)


def system_for(system: Any, n_outputs: int) -> System:
    """Return a checked `system` argument for this many outputs, or refuse them."""
    if system is None and n_outputs > 1:
        raise ValueError(
            f"There are {n_outputs} outputs for each point, but system=None: choose {_CHOICES}."
        )
    if system is None or (isinstance(system, str) and system == "series"):
        remedy = "Return fewer instants, or only the elements that can fail."
        check_size("The series system", n_outputs, MAX_SERIES, "outputs", remedy)
        return _series(n_outputs)
    check_own_surrogates(n_outputs)
    cuts = [range(n_outputs)] if isinstance(system, str) else system
    cut_sets = tuple(tuple(sorted({int(member) for member in cut})) for cut in cuts)
    if (last := max(map(max, cut_sets))) >= n_outputs:
        raise ValueError(
            f"system={system!r:.80} names the output {last}, but there are {n_outputs}: count "
            "them from 0."
        )
    return System(cut_sets, set(cut_sets) == set(_series(n_outputs).cut_sets))


@lru_cache(maxsize=2)
def _series(n_outputs: int) -> System:
    return System(tuple((output,) for output in range(n_outputs)), is_series=True)
