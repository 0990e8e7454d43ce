"""Passing inputs to a function by the names of its arguments."""

import inspect
import unicodedata
from collections.abc import Callable, Collection
from typing import Any


def _as_spelt(inputs: dict[str, Any], arguments: set[str]) -> dict[str, Any]:
    """Rename inputs as Python does their arguments: it turns a micro sign into a Greek mu."""
    spelt = {name: unicodedata.normalize("NFKC", name) for name in inputs}
    free = arguments.difference(inputs)
    return {spelt[name] if spelt[name] in free else name: at for name, at in inputs.items()}


class ByName:
    """A function that is given, after `n_leading` other arguments, the inputs that it names.

    Attributes
    ----------
    accepted : set of str
        The names of its further arguments; none if it has no signature.
    required : list of str
        Those without a default.
    forwards : bool
        Whether it takes ``*args`` and names nothing, as a wrapper does.
    """

    def __init__(self, func: Callable[..., Any], n_leading: int = 0) -> None:
        self.func = func
        kinds = inspect.Parameter
        try:
            parameters = list(inspect.signature(func).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        plain = [p for p in parameters if p.kind not in (kinds.VAR_POSITIONAL, kinds.VAR_KEYWORD)]
        self._takes_any = any(p.kind is kinds.VAR_KEYWORD for p in parameters)
        self.forwards = not plain and any(p.kind is kinds.VAR_POSITIONAL for p in parameters)
        self.accepted = {p.name for p in plain[n_leading:]}
        self.required = [p.name for p in plain[n_leading:] if p.default is kinds.empty]
        self._positional = [p.name for p in plain[n_leading:] if p.kind is kinds.POSITIONAL_ONLY]

    def __call__(self, inputs: dict[str, Any], *leading: Any) -> Any:
        taken = self.taken(inputs)
        positional = [taken.pop(name) for name in self._positional if name in taken]
        return self.func(*leading, *positional, **taken)

    def taken(self, inputs: dict[str, Any]) -> dict[str, Any]:
        """Return the inputs that the function gets, as it spells them."""
        spelt = _as_spelt(inputs, self.accepted).items()
        return {name: value for name, value in spelt if self._takes_any or name in self.accepted}

    def takes(self, name: str) -> bool:
        """Tell whether the function gets this input."""
        return bool(self.taken({name: None}))

    def missing(self, names: Collection[str]) -> list[str]:
        """Return the required arguments that are none of these inputs."""
        spelt = _as_spelt(dict.fromkeys(names), self.accepted)
        return [name for name in self.required if name not in spelt]
