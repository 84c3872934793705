"""A kernel and the types of its arguments as text, which a file or another process can hold."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types

RECORD = Path(__file__).with_name("recorded.jsonl")  # written by scripts/record-kernels

Jobs = dict[str, list[Any]]  # by kernel, each of its signatures as `write_signature` gives it


def name_of(value: Any) -> str:
    return f"{value.__module__}.{value.__name__}"


def find(name: str) -> Any:
    """Import the kernel or class of this dotted name."""
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def recorded_runs(command: str) -> list[Jobs]:
    """For each recorded way of running `command`, list the kernels that it used, largest first."""
    runs: dict[str, Jobs] = {}
    for line in RECORD.read_text(encoding="ascii").splitlines():
        kernel, users, signature = json.loads(line)
        for user in users:
            if user.partition("/")[0] == command:
                runs.setdefault(user, {}).setdefault(kernel, []).append(signature)
    return list(runs.values())


def write_signature(signature: tuple[Any, ...]) -> list[Any]:
    """Turn numba's types of a kernel's arguments into values for JSON."""
    return [_write_type(kind) for kind in signature]


def read_signature(written: list[Any]) -> tuple[Any, ...]:
    return tuple(map(_read_type, written))


def _write_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_write_type(member) for member in kind]  # type: ignore[attr-defined]
        named = getattr(kind, "instance_class", None)
        return {name_of(named): members} if named else members
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim}{kind.layout}" + ("" if kind.mutable else " readonly")
    return "generator" if isinstance(kind, types.NumPyRandomGeneratorType) else str(kind)


def _read_type(written: Any) -> Any:
    if isinstance(written, list):
        return types.BaseTuple.from_types([_read_type(member) for member in written])
    if isinstance(written, dict):
        [(name, members)] = written.items()
        return types.BaseTuple.from_types([_read_type(member) for member in members], find(name))
    if written == "generator":
        return numba.typeof(np.random.default_rng(0))
    element, *array = written.split()
    kind = types.boolean if element == "bool" else getattr(types, element)
    if not array:
        return kind
    return types.Array(kind, int(array[0][:-1]), array[0][-1], readonly="readonly" in array)
