"""numba's options, set in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mdcdna.numeric.hooks import KernelCache
from mdcdna.support import progress

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# In a kernel these are plain numbers, and only their width differs.
int64: Callable[[Any], int] = cast(Any, np.int64)
float32: Callable[[Any], float] = cast(Any, np.float32)

# Everything in fastmath but the promise that no infinity or NaN occurs.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _CompileNotice(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.say_once("Compiling for this machine, once. The first decode takes two minutes.")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(compiled)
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
