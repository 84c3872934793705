"""Kernels and routines by way of numba's documented interface alone. They are slower."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from mdcdna.numeric.compiling import store


@cache
def _cache_folder() -> Path | None:
    """One for each state of the package, since numba watches only a kernel's own file."""
    sources = sorted(Path(__file__).resolve().parents[2].rglob("*.py"))
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:32]
    return next((folder / digest for folder in store.folders() if store.can_write(folder)), None)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    settings: Any = numba.config
    folder, chosen = _cache_folder(), settings.CACHE_DIR
    settings.CACHE_DIR = str(folder or chosen)
    try:
        return numba.njit(cache=folder is not None, **options)(function)
    finally:
        settings.CACHE_DIR = chosen


lean_kernel = kernel


def routine(function: Callable[..., Any], **options: Any) -> Any:
    return register_jitable(**options)(function)
