"""Kernels and routines by way of our own pipeline and cache.

Those rely on private names of numba, so pyproject.toml bounds its version. Importing this module
fails where one of the names is missing, and `jit` then falls back to `public`.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher

from mdcdna.numeric.compiling.cache import KernelCache
from mdcdna.numeric.compiling.pipeline import LeanCompiler, RoutineDispatcher

_PRIVATE_NAMES = {
    CompileResult: ("_reduce", "_rebuild", "type_annotation"),
    CPUCodegen: ("_function_pass_manager", "magic_tuple"),
    CPUDispatcher: ("add_overload", "get_call_template"),
    CPUDispatcher.targetdescr.options: ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"),
    JITCodeLibrary: (
        "_optimize_functions",
        "_optimize_final_module",
        "_finalize_final_module",
        "_finalize_specific",
        "_get_module_for_linking",
    ),
    Lower: ("delvar",),
    numba.types.BaseFunction: ("get_call_type", "get_impl_key"),
}
for _owner, _names in _PRIVATE_NAMES.items():
    for _name in _names:
        getattr(_owner, _name)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"no_cfunc_wrapper": True}
    compiled: Any = numba.njit(pipeline_class=LeanCompiler, **options)(function)
    compiled._cache = KernelCache(compiled)
    return compiled


def lean_kernel(function: Callable[..., Any], **options: Any) -> Any:
    return kernel(function, _nrt=False, **options)


def routine(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nopython": True, "_nrt": False}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return RoutineDispatcher(function, targetoptions=options, pipeline_class=LeanCompiler)
