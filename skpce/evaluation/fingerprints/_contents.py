"""What each kind of Python object consists of, as far as a model's results can depend on it.

The user's own code is followed through the names that it refers to. A library's functions count by
their names, and any other object by what `pickle` would keep of it.
"""

import ctypes
import hashlib
import inspect
import logging
import os
import random
import re
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import cached_property, partial
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from skpce.evaluation.fingerprints._bytecode import summarise
from skpce.evaluation.fingerprints._caches import CACHED_FUNCTION
from skpce.evaluation.fingerprints._digests import Content, digest_of
from skpce.evaluation.fingerprints._ownership import Ownership, top_level

# Their state differs from process to process, and is no part of a deterministic model.
_VOLATILE = (
    *(np.random.RandomState, np.random.Generator, random.Random),
    *(logging.Logger, logging.Handler, threading.Thread, subprocess.Popen, Executor),
)
# These compile or cache a function. Their wrappers hold random names and line numbers, so only the
# function itself counts.
_ACCELERATORS = ("numba", "jax", "jaxlib", "tensorflow", "joblib")
# The base of all functions that ctypes calls, for which it has no public name.
_COMPILED_FUNCTION: Any = ctypes.CFUNCTYPE(None).__base__
# A wrapper copies these from the function that it wraps.
_DESCRIPTIONS = ("__doc__", "__module__", "__name__", "__qualname__", "__annotations__")
# A larger dict is a table, and is not worth a label for each key.
_MOST_LABELLED_KEYS = 100


class Named(NamedTuple):
    """A piece of an object that has a name by which a message can point to it."""

    name: str
    value: Any


class Contents:
    """Takes objects apart, and notes what it comes across.

    Attributes
    ----------
    texts : dict
        As keys, the names and the text constants in the user's code.
    namespaces : dict
        The globals of the user's modules that are referred to as a whole, by the modules' names.
    sources : dict
        As keys, the files of the user's code, starting with that of the model itself.
    libraries : dict
        The version of each library that is referred to.
    caches : dict
        As keys, the functions that the user has given a cache of `functools`.
    """

    def __init__(self, ownership: Ownership) -> None:
        self._own = ownership
        self.texts: dict[str, None] = {}
        self.namespaces: dict[str, Mapping[str, Any]] = {}
        self.sources: dict[str, None] = {}
        self.libraries: dict[str, str] = {}
        self.caches: dict[Any, None] = {}

    def of(self, thing: Any) -> list[Any]:
        """Return the pieces of an object. One that cannot be looked into, as a lock, has few."""
        pieces: list[Any] = []
        with suppress(Exception):
            pieces.extend(self._pieces(thing))
        return pieces

    def is_own_function(self, thing: Any) -> bool:
        """Tell whether this is a function that the user wrote."""
        return isinstance(thing, FunctionType) and self._own.has_namespace(thing.__globals__)

    def _pieces(self, thing: Any) -> Iterable[Any]:
        kind = type(thing)
        if kind in (tuple, list):
            return [kind.__name__, *thing]
        if kind is dict:
            return _of_dict(thing)
        if hasattr(kind, "_fingerprint_parts"):
            return [Named(*pair) for pair in thing._fingerprint_parts().items()]
        if isinstance(thing, FunctionType):
            return self._of_function(thing)
        if isinstance(thing, MethodType):
            return Named("__func__", thing.__func__), Named("__self__", thing.__self__)
        if isinstance(thing, type):
            return self._of_class(thing)
        if isinstance(thing, ModuleType):
            return self._of_module(thing)
        if isinstance(thing, np.ndarray | np.generic):
            return _of_array(thing)
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=_without_addresses)
        if isinstance(thing, PurePath):
            return [str(thing)]
        if isinstance(thing, ctypes.CDLL):
            return [_compiled_library(thing._name)]
        if isinstance(thing, _COMPILED_FUNCTION):
            # A function of a compiled library keeps that library among the objects it depends on.
            held = thing._objects.values() if isinstance(thing._objects, dict) else ()
            libraries = [one for one in held if isinstance(one, ctypes.CDLL)]
            return [*libraries, *self._of_object(thing)]
        if thing is os.environ or thing is os.getenv:
            self.texts["environ"] = None
            return []
        is_library_iterator = isinstance(thing, Iterator) and not self._own.has_class(kind)
        if is_library_iterator or isinstance(thing, _VOLATILE):
            return []
        return self._of_object(thing)

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        namespace = function.__globals__
        code = function.__code__
        is_own = self._own.has_namespace(namespace)
        if is_own or "<" in function.__qualname__:
            yield summarise(code).digest
            yield Named("__defaults__", function.__defaults__)
            yield Named("__kwdefaults__", function.__kwdefaults__)
        else:
            yield function.__qualname__
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            # A variable may have no value yet.
            with suppress(ValueError):
                yield Named(name, cell.cell_contents)
        if is_own:
            yield Named("__dict__", vars(function))
            yield from self._referred_to(function)
        else:
            self._note_library(function.__module__)

    def _referred_to(self, function: FunctionType) -> Iterator[Any]:
        """Yield the globals that a function of the user's names, and note its other needs."""
        namespace = function.__globals__
        code = summarise(function.__code__)
        self.texts.update(dict.fromkeys(code.texts))
        self._note_source(namespace)
        for name in dict.fromkeys(code.variables):
            if name == "__file__" and name in namespace:
                # It serves to find the files beside the script, whose own name does not matter.
                yield Named(name, os.path.dirname(os.path.abspath(namespace[name])))
            elif name in namespace and name != "__name__":
                yield Named(name, namespace[name])
        if {"eval", "exec", "globals"}.intersection(code.variables):
            self.namespaces["__globals__"] = namespace
        for statement in code.imports:
            for module in self._own.imported(statement, namespace):
                yield from self._of_module(module)

    def _of_module(self, module: ModuleType) -> Iterator[Any]:
        yield module.__name__
        if not self._own.has_namespace(vars(module)):
            self._note_library(module.__name__)
            return
        self.namespaces[module.__name__] = vars(module)
        self._note_source(vars(module))
        if str(path := vars(module).get("__file__")).endswith((".so", ".pyd")):
            yield _compiled_library(str(path))

    def _of_class(self, kind: type) -> Iterator[Any]:
        if not self._own.has_class(kind):
            self._note_library(kind.__module__)
            yield kind.__qualname__
            return
        yield type(kind)
        for place, base in enumerate(kind.__bases__):
            yield Named(f"__base{place}__", base)
        for name, member in list(vars(kind).items()):
            is_bookkeeping = name.startswith(("__", "_abc_"))
            if not is_bookkeeping or callable(member) or hasattr(member, "__get__"):
                yield Named(name, member)

    def _of_object(self, thing: Any) -> Iterator[Any]:
        kind = type(thing)
        is_own = self._own.has_class(kind)
        if kind is CACHED_FUNCTION and not self._is_of_a_library(thing):
            self.caches[thing] = None
        yield Named("__class__", kind) if is_own else kind
        if isinstance(thing, property):
            yield thing.fget, thing.fset
        elif isinstance(thing, cached_property):
            yield thing.func
        elif isinstance(thing, BuiltinFunctionType) and isinstance(thing.__self__, ModuleType):
            yield thing.__self__
        elif isinstance(thing, Mapping) and not isinstance(thing, dict):
            yield dict(thing)
        elif inspect.getattr_static(thing, "__wrapped__", None) is not None:
            yield Named("__wrapped__", thing.__wrapped__)
        if top_level(kind.__module__) in _ACCELERATORS and hasattr(thing, "__wrapped__"):
            return

        arguments, state, items = _as_pickled(thing)
        yield arguments, items
        if is_own:
            # A class may keep attributes out of its pickles that its results depend on.
            state = object.__getstate__(thing)
        if is_own or isinstance(thing, SimpleNamespace | partial):
            for place, piece in enumerate(state if type(state) is tuple else [state]):
                yield Named(f"__state{place}__", piece)
        elif type(state) is dict:
            # What a library's object has computed and cached depends on who has asked it what.
            yield {name: state[name] for name in state if not _is_cached(kind, name)}
        else:
            yield state

    def _is_of_a_library(self, function: Any) -> bool:
        namespace = getattr(sys.modules.get(function.__module__), "__dict__", {})
        is_member = any(member is function for member in namespace.values())
        return is_member and not self._own.has_namespace(namespace)

    def _note_source(self, namespace: Mapping[str, Any]) -> None:
        if isinstance(path := namespace.get("__file__"), str):
            self.sources[os.path.abspath(path)] = None

    def _note_library(self, module_name: str) -> None:
        package = top_level(module_name)
        if package in sys.modules and package not in sys.stdlib_module_names and package != "skpce":
            self.libraries[package] = str(vars(sys.modules[package]).get("__version__"))


def _is_cached(kind: type, name: Any) -> bool:
    return isinstance(inspect.getattr_static(kind, str(name), None), cached_property)


def _as_pickled(thing: Any) -> tuple[Any, Any, list[Any]]:
    """Return the arguments that make an object, its state, and the items that it holds."""
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:
        return None, getattr(thing, "__dict__", None), []
    if isinstance(recipe, str):
        # It is pickled by its name.
        return recipe, getattr(thing, "__dict__", None), []
    _, arguments, state, *iterators = (*recipe, None, None, None)[:5]
    return arguments, state, [list(items or ()) for items in iterators]


def _of_dict(table: dict[Any, Any]) -> list[Any]:
    keys = [key for key in table if not (isinstance(key, str) and key in _DESCRIPTIONS)]
    if len(keys) <= _MOST_LABELLED_KEYS and all(isinstance(key, str) for key in keys):
        return [keys, *(Named(key, table[key]) for key in keys)]
    return [keys, [table[key] for key in keys]]


def _of_array(values: Any) -> Iterator[Any]:
    array = np.asarray(values)
    yield str(array.dtype), *array.shape
    if isinstance(values, np.ma.MaskedArray):
        yield np.ma.getmaskarray(values), values.fill_value
    elif type(values) is not np.ndarray and not isinstance(values, np.memmap):
        # A subclass may hold more than the numbers, such as their unit.
        yield type(values), getattr(values, "__dict__", None)
    if array.dtype.names:
        # The padding between fields holds anything.
        yield from (array[name] for name in array.dtype.names)
    elif array.dtype.hasobject:
        yield array.ravel().tolist()
    else:
        yield hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data).digest()


def _compiled_library(name: str | None) -> Content | str | None:
    if name is None or not os.path.isfile(name):
        # The system finds it by its name.
        return name
    path = os.path.abspath(name)
    return Content("library", path, digest_of(path))


def _without_addresses(thing: Any) -> str:
    """Return a text by which to sort the members of a set, the same in every process."""
    return re.sub(r" at 0x\w+", "", repr((thing, getattr(thing, "__dict__", None))))
