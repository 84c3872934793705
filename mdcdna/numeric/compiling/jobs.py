"""A kernel and the types of its arguments as text, which a file or another process can hold."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

RECORD = Path(__file__).with_name("recorded.jsonl")  # written by scripts/record-kernels


class CompileJob(NamedTuple):
    kernel: str  # module:name
    arguments: str  # JSON

    def resolve(self) -> tuple[Any, tuple[Any, ...]]:
        """The kernel and its signature."""
        return _find(self.kernel), tuple(map(_read_type, json.loads(self.arguments)))


def name_of(value: Any) -> str:
    return f"{value.__module__}:{value.__qualname__}"


def job_of(kernel: Any, signature: tuple[Any, ...]) -> CompileJob | None:
    """None where the text would not lead back to this kernel and signature."""
    try:
        job = CompileJob(name_of(kernel), json.dumps([_write_type(kind) for kind in signature]))
        return job if job.resolve() == (kernel, signature) else None
    except (AttributeError, KeyError, TypeError):
        return None


def recorded_runs(command: str) -> list[list[CompileJob]]:
    """For each recorded way of running `command`, the kernels that it used, largest first."""
    runs: dict[str, list[CompileJob]] = {}
    for line in RECORD.read_text(encoding="ascii").splitlines():
        kernel, users, arguments = json.loads(line)
        for user in users:
            if user.partition("/")[0] == command:
                runs.setdefault(user, []).append(CompileJob(kernel, json.dumps(arguments)))
    return list(runs.values())


def _find(name: str) -> Any:
    module, attribute = name.split(":")
    return getattr(import_module(module), attribute)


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
        return types.BaseTuple.from_types([_read_type(member) for member in members], _find(name))
    if written == "generator":
        return numba.typeof(np.random.default_rng(0))
    element, *array = written.split()
    kind = types.boolean if element == "bool" else getattr(types, element)
    if not array:
        return kind
    return types.Array(kind, int(array[0][:-1]), array[0][-1], readonly="readonly" in array)
