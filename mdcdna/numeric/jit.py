"""numba's options, set in one place. Only numba's public interface is used."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from mdcdna.numeric.compiling.cache import CachedKernel

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# In a kernel these are plain numbers, and only their width differs.
int64: Callable[[Any], int] = cast(Any, np.int64)
float32: Callable[[Any], float] = cast(Any, np.float32)

# Everything in fastmath but the promise that no infinity or NaN occurs.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls. It is cached on disk and releases the GIL."""
    return cast(Function, CachedKernel(function, nogil=True, **_OPTIONS))


def large_kernel(function: Function) -> Function:
    """Compile a `kernel` that, like a routine, cannot allocate. It compiles a quarter sooner."""
    return cast(Function, CachedKernel(function, nogil=True, _nrt=False, **_OPTIONS))


def routine(function: Callable[..., Result], **options: Any) -> Callable[..., Result]:
    """Compile a function into the kernels that call it.

    It cannot allocate, so it counts no references, which would cost a decode a seventh of its time.
    The option for that is the one in the documentation of `register_jitable`. numba converts
    numbers between widths at such a call, so mypy is not shown the arguments.
    """
    return register_jitable(_nrt=False, **options, **_OPTIONS)(function)


def inlined(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a `routine` that is small or hot enough to be copied into each caller."""
    return routine(function, forceinline=True)
