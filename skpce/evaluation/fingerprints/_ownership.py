"""Which code is the user's own, and which is a library's."""

import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from types import ModuleType
from typing import Any

from skpce.evaluation.fingerprints._bytecode import Import


class Ownership:
    """Code is the user's unless it is installed. The model's own package always is."""

    def __init__(self, model: Any) -> None:
        self._package = _package_of(model)
        self._loaded: list[str] = []

    def has_namespace(self, namespace: Mapping[str, Any]) -> bool:
        """Tell whether the module with these globals is the user's."""
        package = top_level(namespace.get("__name__"))
        if package == self._package:
            return True
        if package == "skpce" or package in sys.builtin_module_names:
            return False
        path = str(namespace.get("__file__"))
        return path not in ("built-in", "frozen") and not path.startswith(library_folders())

    def has_class(self, kind: type) -> bool:
        """Tell whether a class is the user's."""
        module = sys.modules.get(kind.__module__)
        return module is None or self.has_namespace(vars(module))

    def imported(self, statement: Import, namespace: dict[str, Any]) -> list[ModuleType]:
        """Make an import that a function makes when it is called, if it is of the user's code.

        A module's data, and what it imports in turn, can only be seen once it is loaded.
        """
        # An import that fails here is left for the run to report.
        with suppress(Exception, SystemExit):
            relative_name = "." * statement.level + statement.name
            name = resolve_name(relative_name, namespace.get("__package__"))
            package = top_level(name)
            if self.has_namespace({"__name__": package, "__file__": _file_of(package)}):
                before = set(sys.modules)
                try:
                    __import__(statement.name, namespace, None, statement.members, statement.level)
                finally:
                    self._loaded += sys.modules.keys() - before
                return [sys.modules[package], sys.modules[name]]
        return []

    def unload(self) -> None:
        """Forget the user's modules that `imported` has loaded.

        A run must import them itself, since it may change the folder or the search path first.
        """
        for name in self._loaded:
            namespace = getattr(sys.modules.get(name), "__dict__", {})
            is_source = str(namespace.get("__file__")).endswith(".py")
            if is_source and self.has_namespace(namespace):
                del sys.modules[name]
                parent, _, member = name.rpartition(".")
                getattr(sys.modules.get(parent), "__dict__", {}).pop(member, None)


@cache
def library_folders() -> tuple[str, ...]:
    """Return the folders of Python's own and of installed modules, each with a final separator."""
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    # On Windows, one of these is the whole environment.
    return tuple(path + os.sep for path in paths if path != sys.prefix)


def top_level(module_name: Any) -> str:
    """Return the package that a module belongs to."""
    return str(module_name).partition(".")[0]


def _file_of(package: str) -> str | None:
    if package in sys.modules:
        return getattr(sys.modules[package], "__file__", None)
    if (spec := find_spec(package)) is None:
        raise ModuleNotFoundError(package)
    # A folder without __init__.py has no origin.
    return spec.origin or next(iter(spec.submodule_search_locations or ()), None)


def _package_of(model: Any) -> str:
    """Return the package that defines a model, looking through partial functions and wrappers."""
    with suppress(Exception):
        model = inspect.unwrap(getattr(model, "func", model))
    if hasattr(model, "predict") or hasattr(type(model), "_fingerprint_parts"):
        return ""
    package = top_level(getattr(model, "__module__", ""))
    return "" if package in {*sys.stdlib_module_names, "numpy", "scipy"} else package
