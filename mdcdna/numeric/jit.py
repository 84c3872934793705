"""numba's options, set in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

try:
    from mdcdna.numeric.compiling import hooks as _way
except (ImportError, AttributeError):
    from mdcdna.numeric.compiling import public as _way  # type: ignore[no-redef]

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
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return _way.kernel(function, nogil=True, **_OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing and returns no array. Its many arrays cost less to pass."""
    return _way.lean_kernel(function, nogil=True, **_OPTIONS)


def routine(function: Callable[..., Result], **options: Any) -> Callable[..., Result]:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references.

    numba converts numbers between widths at such a call, so mypy is not shown the arguments.
    """
    return _way.routine(function, **options, **_OPTIONS)


def inlined(function: Callable[..., Result]) -> Callable[..., Result]:
    """A `routine` small or hot enough to be copied into each caller."""
    return routine(function, forceinline=True)
