"""The hook through which an object that an earlier release has pickled gets today's attributes."""

from functools import singledispatch
from typing import Any


@singledispatch
def upgraded(thing: Any, state: dict[str, Any]) -> dict[str, Any]:
    """Return the stored attributes of `thing` as this release has them.

    `skpce._migrations` registers a function for each class whose attributes have changed.
    """
    return state


class UpgradeMixin:
    """Passes the attributes through `upgraded` when they are read from a pickle."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(self, state)
        # A scikit-learn estimator has a method of its own, which checks that library's version.
        if inherited := getattr(super(), "__setstate__", None):
            inherited(state)
        else:
            vars(self).update(state)
