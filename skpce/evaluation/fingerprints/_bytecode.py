"""What a function's code does, apart from its name, its comments and its place in a file."""

import dis
import hashlib
import inspect
from bisect import bisect_left
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

# Every attribute of a code object counts, unless it is listed here. So whatever a later Python
# adds is seen without a change to this file.
_PLACE = {"co_name", "co_qualname", "co_filename", "co_firstlineno", "co_linetable", "co_lnotab"}
# These count too, but a docstring or a line break can alter them, so `_steps` rewrites them.
_REWRITTEN = {"co_code", "co_consts", "co_exceptiontable", "co_flags"}
_ATTRIBUTES = [
    name
    for name, member in sorted(vars(CodeType).items())
    if name.startswith("co_") and not callable(member) and name not in _PLACE | _REWRITTEN
]
_SIGNATURE_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
# The body of a class stores these about itself.
_CLASS_NOTES = ("__doc__", "__firstlineno__", "__qualname__")


class Import(NamedTuple):
    """An import statement, in the arguments of ``__import__``."""

    name: str
    members: tuple[str, ...]
    level: int


class Code(NamedTuple):
    """A summary of a code object, and of those nested in it.

    Attributes
    ----------
    digest : str
        It changes with anything that the code does.
    variables : list of str
        The names that it may look up in its module.
    texts : list of str
        All of its names, those of attributes included, and its text constants.
    imports : list of Import
        What it imports when it runs.
    """

    digest: str
    variables: list[str]
    texts: list[str]
    imports: list[Import]


def summarise(code: CodeType) -> Code:
    """Return the summary of a code object."""
    # Not every Python compares all of two code objects, so the cache goes by identity as well.
    return _summarise(code, id(code))


@lru_cache(maxsize=4096)
def _summarise(code: CodeType, identity: int) -> Code:
    instructions = [one for one in dis.get_instructions(code) if one.opname != "NOP"]
    attributes = [getattr(code, name) for name in _ATTRIBUTES]
    description = [attributes, code.co_flags & _SIGNATURE_FLAGS, _steps(code, instructions)]
    digest = hashlib.sha256(ascii(description).encode()).hexdigest()

    variables = []
    texts = list(code.co_names)
    imports = []
    for place, instruction in enumerate(instructions):
        if instruction.opname == "IMPORT_NAME":
            imports.append(_import_at(instructions, place))
        elif instruction.opcode in dis.hasname and not _is_about_a_member(instruction):
            variables.append(instruction.argval)
        elif instruction.opcode in dis.hasconst:
            texts += _texts_in(code.co_consts[instruction.arg or 0])
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            nested = summarise(constant)
            variables += nested.variables
            texts += nested.texts
            imports += nested.imports
    return Code(digest, variables, texts, imports)


def _steps(code: CodeType, instructions: list[dis.Instruction]) -> list[Any]:
    """Return the instructions and the ranges of each ``try``, by position instead of address."""
    addresses = [instruction.offset for instruction in instructions]
    steps: list[Any] = []
    for instruction in instructions:
        argument: Any = instruction.arg
        if instruction.opcode in dis.hasconst:
            argument = _written_out(code.co_consts[argument])
        elif instruction.opcode in dis.hasjrel:
            argument = bisect_left(addresses, instruction.argval)
        elif instruction.opname == "STORE_NAME" and instruction.argval in _CLASS_NOTES:
            steps.pop()
        steps.append((instruction.opname, argument))
    for start, end, handler, *rest in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        positions = [bisect_left(addresses, address) for address in (start, end, handler)]
        steps.append((positions, rest))
    return steps


def _written_out(constant: Any) -> Any:
    """Return a constant in a form whose ``repr`` is the same in every process."""
    if isinstance(constant, CodeType):
        return ["code", summarise(constant).digest]
    if isinstance(constant, frozenset):
        return ["set", sorted(map(ascii, constant))]
    return constant


def _texts_in(constant: Any) -> list[str]:
    if isinstance(constant, tuple | frozenset):
        return sorted(text for item in constant for text in _texts_in(item))
    return [constant] if isinstance(constant, str) else []


def _is_about_a_member(instruction: dis.Instruction) -> bool:
    return any(word in instruction.opname for word in ("ATTR", "METHOD", "IMPORT"))


def _import_at(instructions: list[dis.Instruction], place: int) -> Import:
    # The level and the members are put on the stack just before.
    before = [one for one in instructions[:place] if one.opname != "EXTENDED_ARG"]
    level, members = (one.argval for one in before[-2:])
    return Import(instructions[place].argval, members or (), level)
