"""A digest of a model that changes with what it computes, and not with comments or its place.

It follows the user's own code through the names that it refers to. A library's functions count by
their names, and any other object by what `pickle` would keep of it.
"""

import dis
import hashlib
import inspect
import logging
import os
import random
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
# Their state differs from process to process, and is no part of a deterministic model.
_VOLATILE = (np.random.RandomState, np.random.Generator, random.Random, logging.Logger, Iterator)
# Past these, data is left unseen: a model that refers to a whole application would take minutes.
_MOST_OBJECTS, _DEEPEST = 300_000, 100


def fingerprint(model: Any) -> str:
    """Return the digest of a function or of any other object, as 32 hexadecimal digits."""
    walk = _Walk(_package_of(model))
    with warnings.catch_warnings(action="ignore"):
        walk.add(model, 0)
    return walk.digest.hexdigest()[:32]


def file_digest(path: Path) -> str:
    """Return the digest of a file's bytes, or of the names and bytes in a folder."""
    if path.is_dir():
        parts = [part for part in sorted(path.iterdir()) if part.name != "__pycache__"]
        return fingerprint([(part.name, file_digest(part)) for part in parts])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Walk:
    """One pass over all that a model refers to. Its own `package` is followed even if installed."""

    def __init__(self, package: str) -> None:
        self.digest, self._package = hashlib.sha256(), package
        # It holds each object too, so that no other can take its id.
        self._seen: dict[int, tuple[int, Any]] = {}

    def add(self, thing: Any, depth: int) -> None:
        if type(thing) in _SCALARS:
            self._note(thing)
        elif type(thing) in (tuple, list) and all(type(item) in _SCALARS for item in thing):
            self._note(list(thing))
        elif id(thing) in self._seen:
            self._note(("again", self._seen[id(thing)][0]))
        elif depth < _DEEPEST and len(self._seen) < _MOST_OBJECTS:
            self._seen[id(thing)] = len(self._seen), thing
            self.digest.update(b"(")
            # An object that cannot be looked into, such as a lock or a socket, is left unseen.
            with suppress(Exception):
                for part in self._parts(thing):
                    self.add(part, depth + 1)
            self.digest.update(b")")

    def _note(self, plain: Any) -> None:
        self.digest.update(ascii(plain).encode() + b",")

    def _parts(self, thing: Any) -> Iterable[Any]:
        if hasattr(type(thing), "_fingerprint_parts"):
            return thing._fingerprint_parts()
        if isinstance(thing, FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, CodeType):
            return _code_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if isinstance(thing, ModuleType):
            return [thing.__name__]
        if isinstance(thing, np.ndarray | np.generic):
            return _array_parts(thing)
        if type(thing) in (tuple, list):
            return thing
        if type(thing) is dict:
            return [part for pair in thing.items() for part in pair]
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, _VOLATILE) or thing is os.environ:
            return ()
        return self._object_parts(thing)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        is_own = self._is_own(function.__globals__)
        if is_own or "<" in function.__qualname__:
            yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        else:
            yield function.__qualname__
        referred = []
        for cell in function.__closure__ or ():
            # A variable that has no value yet.
            with suppress(ValueError):
                referred.append(cell.cell_contents)
        yield from referred
        if not is_own:
            return
        steps = list(_all_instructions(function.__code__))
        loaded = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        found = _pick(function.__globals__, loaded)
        yield from [*found, vars(function)]
        attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        yield from self._members([*referred, *found], attributes, set())
        for step in steps:
            if step.opname == "IMPORT_NAME":
                yield self._module_code(step.argval)

    def _members(self, things: list[Any], names: list[str], done: set[int]) -> Iterator[Any]:
        """Yield what these names could pick out of the user's own modules among the things."""
        for module in things:
            if isinstance(module, ModuleType) and id(module) not in done:
                done.add(id(module))
                members = _pick(vars(module), names) if self._is_own(vars(module)) else []
                yield from members
                yield from self._members(members, names, done)

    def _module_code(self, name: str) -> CodeType | None:
        """Return the code of a module of the user's that a function imports when it is called."""
        # Finding a submodule would import its parents.
        with suppress(ImportError, ValueError, OSError, SyntaxError):
            spec = find_spec(name.partition(".")[0])
            if spec and spec.origin and self._is_own({"__name__": name, "__file__": spec.origin}):
                path = Path(spec.origin)
                inner = path.parent.joinpath(*name.split(".")[1:]).with_suffix(".py")
                path = inner if "." in name and inner.is_file() else path
                return compile(path.read_bytes(), name, "exec", optimize=2)
        return None

    def _class_parts(self, kind: type) -> Iterator[Any]:
        module = sys.modules.get(kind.__module__)
        if module is not None and not self._is_own(vars(module)):
            yield kind.__qualname__
            return
        yield kind.__bases__
        for name, member in vars(kind).items():
            is_code = isinstance(member, FunctionType)
            if is_code or not name.startswith(("__", "_abc_")):
                yield name, member

    def _object_parts(self, thing: Any) -> Iterator[Any]:
        yield type(thing)
        if isinstance(thing, property):
            yield thing.fget
        elif isinstance(thing, cached_property):
            yield thing.func
        elif inspect.getattr_static(thing, "__wrapped__", None) is not None:
            yield thing.__wrapped__
        elif isinstance(thing, Mapping):
            yield from (dict(thing), getattr(thing, "__dict__", None))
        else:
            try:
                recipe = thing.__reduce_ex__(4)
            except Exception:
                recipe = (None, vars(thing))
            if isinstance(recipe, str):
                yield recipe
            else:
                yield from (list(p) if isinstance(p, Iterator) else p for p in recipe[1:])

    def _is_own(self, namespace: Mapping[str, Any]) -> bool:
        """Tell whether the module with these globals is the user's, and not a library's."""
        package = str(namespace.get("__name__")).partition(".")[0]
        if package == "skpce" or package in sys.builtin_module_names:
            return package == self._package
        path = str(namespace.get("__file__"))
        is_library = path in ("built-in", "frozen") or path.startswith(_library_folders())
        return not is_library or package == self._package


def _package_of(model: Any) -> str:
    """Return the package that defines a model, looking through partial functions and wrappers."""
    with suppress(Exception):
        model = inspect.unwrap(getattr(model, "func", model))
    if hasattr(model, "predict") or hasattr(type(model), "_fingerprint_parts"):
        return ""
    package = str(getattr(model, "__module__", "")).partition(".")[0]
    return "" if package in {*sys.stdlib_module_names, "numpy", "scipy"} else package


@cache
def _library_folders() -> tuple[str, ...]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    # On Windows, one of these is the whole environment.
    return tuple(path + os.sep for path in paths if path != sys.prefix)


def _pick(namespace: Mapping[str, Any], names: Iterable[str]) -> list[Any]:
    return [namespace[name] for name in dict.fromkeys(names) if name in namespace]


def _code_parts(code: CodeType) -> Iterator[Any]:
    """Yield what code does. Line numbers, its own name and its docstring are no part of that."""
    yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    steps = [step for step in dis.get_instructions(code) if step.opname != "NOP"]
    offsets = np.array([step.offset for step in steps])
    for step in steps:
        is_jump = step.opcode in dis.hasjrel
        yield step.opname
        yield int(offsets.searchsorted(step.argval)) if is_jump else step.argval


def _all_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_instructions(constant)


def _array_parts(values: Any) -> Iterator[Any]:
    array = np.asarray(values)
    yield str(array.dtype), *array.shape
    if array.dtype.names:
        # The padding between fields holds anything.
        yield from (array[name] for name in array.dtype.names)
    elif array.dtype.hasobject:
        yield array.ravel().tolist()
    else:
        yield hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data).digest()
