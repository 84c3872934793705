"""A hash of everything in this package that a kernel's machine code is made from.

That is its bytecode and, followed through every call, the functions, constants and tables that it
names. Comments, line numbers, paths and the rest of each module are left out. numba's own stamp is
the kernel's file, which misses a change to anything that the kernel imports.
"""

import hashlib
import inspect
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from opcode import EXTENDED_ARG, opmap
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba import types

_PACKAGE = __name__.partition(".")[0]
_PLAIN = {int, float, bool, str, bytes, type(None)}


def fingerprint(*values: Any) -> str:
    """Values may be kernels, numba types, arrays and plain constants."""
    digest = hashlib.sha256()
    for part in _describe(values, {}):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:32]


@cache
def hash_of_file(file: str) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()


def _describe(value: Any, seen: dict[Any, int]) -> Iterator[Any]:
    """Yield bytes, and values whose `repr` is the same in every process."""
    if type(value) in _PLAIN:
        yield value
    elif isinstance(value, tuple | list):
        if hasattr(value, "_fields"):
            yield from _describe(type(value), seen)
        yield "tuple", len(value)
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, dict):
        for key in sorted(value, key=repr):
            yield key
            yield from _describe(value[key], seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield from (value.dtype.descr, value.shape, value.strides, value.tobytes())
    elif isinstance(value, types.BaseTuple):
        yield from _describe(
            (getattr(value, "instance_class", None), *cast(Any, value).types), seen
        )
    elif isinstance(value, types.Dispatcher):
        yield from _describe(value.dispatcher, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, EnumMeta):
        yield value.__module__, value.__members__
    elif isinstance(value, type):
        fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        yield value.__module__, value.__qualname__, fields
    elif hasattr(value, "py_func"):  # a kernel or a routine
        if value.py_func not in seen:
            yield from _describe(value.targetoptions, seen)
        yield from _describe_function(value.py_func, seen)
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        yield function.__module__, function.__qualname__
        if function.__module__.partition(".")[0] == _PACKAGE:
            # An intrinsic or its helper. Its module may register types and operators for it.
            yield hash_of_file(function.__code__.co_filename)
            yield from _describe_function(function, seen)
    else:
        yield value


def _describe_function(function: FunctionType, seen: dict[Any, int]) -> Iterator[Any]:
    if function in seen:
        yield seen[function]
        return
    seen[function] = len(seen)
    yield function.__module__, function.__qualname__
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe((function.__defaults__, captured), seen)
    yield from _describe_code(function.__code__, function, seen)


def _describe_code(code: CodeType, owner: FunctionType, seen: dict[Any, int]) -> Iterator[Any]:
    yield code.co_code
    yield code.co_names, code.co_varnames[: code.co_argcount], code.co_exceptiontable
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, owner, seen)
        else:
            yield from _describe(None if constant is owner.__doc__ else constant, seen)
    named = [owner.__globals__.get(name) for name in _global_names(code)]
    for value in named:
        yield from _describe(value, seen)
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == _PACKAGE:
            members = [vars(value)[name] for name in code.co_names if name in vars(value)]
            named += [member for member in members if not any(member is old for old in named)]


def _global_names(code: CodeType) -> list[str]:
    """The names that `code` loads as globals. `dis` would take a tenth of a warm start."""
    operations, arguments = code.co_code[::2], code.co_code[1::2]
    names, place = set(), -1
    while (place := operations.find(opmap["LOAD_GLOBAL"], place + 1)) >= 0:
        high = arguments[place - 1] if operations[place - 1] == EXTENDED_ARG else 0
        names.add(code.co_names[(high << 8 | arguments[place]) >> 1])
    return sorted(names)
