"""Kernels and routines by way of our own pipeline and cache.

Those rely on private names of numba, so pyproject.toml bounds its version. Importing this module
fails where one of the names is missing, and `jit` then falls back to `public`.
"""

from collections.abc import Callable
from functools import cached_property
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


class Routine:
    """Becomes a dispatcher only if a kernel is compiled. Making hundreds would slow each start."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func, self.targetoptions = function, options

    @cached_property
    def dispatcher(self) -> Any:
        options = self.targetoptions
        return RoutineDispatcher(self.py_func, targetoptions=options, pipeline_class=LeanCompiler)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"no_cfunc_wrapper": True}
    compiled: Any = numba.njit(pipeline_class=LeanCompiler, **options)(function)
    compiled._cache = KernelCache(compiled)
    # numba's search for its plugins. The compiler does that again, and loading needs none.
    compiled._compilation_chain_init_hook = lambda: None
    return compiled


def lean_kernel(function: Callable[..., Any], **options: Any) -> Any:
    return kernel(function, _nrt=False, **options)


def routine(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nopython": True, "_nrt": False}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return Routine(function, options)
