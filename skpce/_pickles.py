"""The module paths that pickles name.

A new pickle names a class by the package that exports it, so the file that defines it is free to
move. Pickles of version 0.2.0 name the files themselves, and `OLD_PATHS` serves those.
"""

import inspect
import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each package, the files that old pickles can name for what it now exports. A file that is
# still there is imported as usual.
OLD_PATHS = {
    "active_learning": ["reliability._components"],
    "classical": [
        "reliability._approximation",
        "reliability._hosrsm",
        "reliability._results",
        "reliability._sampling",
    ],
    "designs": [
        "designs._collocation",
        "designs._high_order",
        "designs._sparse_grid",
        "designs._subset",
    ],
    "distributions": [
        "distributions._coordinates",
        "distributions._joint",
        "distributions._transformer",
    ],
    "evaluation": [
        "evaluation._archive",
        "evaluation._errors",
        "evaluation._limit_state",
        "evaluation._store",
    ],
    "inspection": ["inspection._fragility", "inspection._propagation", "inspection._sobol"],
    "reliability": [
        "reliability._adaptive",
        "reliability._estimator",
        "reliability._sparse_grid",
    ],
    "surrogates": [
        "surrogates._features",
        "surrogates._generalised",
        "surrogates._hermite",
        "surrogates._high_order",
        "surrogates._kriging",
        "surrogates._moving",
        "surrogates._trend",
    ],
}
_HOMES = {f"skpce.{old}": f"skpce.{home}" for home in OLD_PATHS for old in OLD_PATHS[home]}


class _OldPathImporter(Loader):
    """Imports an old path as a view of the package that now holds its names."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_HOMES[module.__name__])
        vars(module).update({name: getattr(home, name) for name in home.__all__})


def serve_old_paths() -> None:
    """Let `pickle` import the modules of `OLD_PATHS`."""
    sys.meta_path.append(_OldPathImporter())


def name_exports(*packages: str) -> None:
    """Have pickles name what each package exports by that package; the last one wins."""
    for package in map(import_module, packages):
        for exported in (getattr(package, name) for name in package.__all__):
            if inspect.isclass(exported):
                # doctest finds a method's examples only if it is in the module of its class.
                for member in vars(exported).values():
                    if getattr(member, "__module__", None) == exported.__module__:
                        member.__module__ = package.__name__
            if inspect.isclass(exported) or inspect.isfunction(exported):
                exported.__module__ = package.__name__
