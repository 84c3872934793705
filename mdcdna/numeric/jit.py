"""numba's options, set in one place."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mdcdna.support import progress

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# In a kernel these are plain numbers, and only their width differs.
int64: Callable[[Any], int] = cast(Any, np.int64)
float32: Callable[[Any], float] = cast(Any, np.float32)

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (mdcdna[\w.]*) import (\w*)", re.MULTILINE)
# Everything in fastmath but the promise that no infinity or NaN occurs.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


@cache
def _imports(source: Path) -> list[Path]:
    found = []
    for module, name in _IMPORT.findall(source.read_bytes()):
        base = _ROOT.joinpath(*module.decode().split("."))
        found += [base.with_suffix(".py"), base / "__init__.py", base / f"{name.decode()}.py"]
    return [path for path in found if path.is_file()]


@cache
def _source_stamp(source: Path) -> bytes:
    """A hash of a module and of all that it imports from this package."""
    sources = [source]
    for path in sources:
        sources += [found for found in dict.fromkeys(_imports(path)) if found not in sources]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def _private_temporary_folder() -> str:
    folder = Path(tempfile.gettempdir(), f"mdcdna-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        return tempfile.mkdtemp(prefix="mdcdna-kernels-")  # cached code must be our own
    return str(folder)


class _CompileNotice(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.say_once("Compiling for this machine, once. The first decode takes two minutes.")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compile_cached = numba.njit(cache=True, nogil=True, **_OPTIONS)
    try:
        compiled = compile_cached(function)
    except RuntimeError:  # neither the install nor the home folder can be written
        numba.config.CACHE_DIR = _private_temporary_folder()  # type: ignore[attr-defined]
        compiled = compile_cached(function)
    # numba watches only the kernel's own file, and would keep stale copies of what it calls.
    compiled._cache._cache_file._source_stamp = _source_stamp(Path(function.__code__.co_filename))
    return cast(Function, compiled)


def routine(function: Callable[..., Result], **options: Any) -> Callable[..., Result]:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references.

    numba converts numbers between widths at such a call, so mypy is not shown the arguments.
    """
    options |= _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Result]) -> Callable[..., Result]:
    """A `routine` small or hot enough to be copied into each caller."""
    return routine(function, forceinline=True)
