"""numba's compiler, without the work that our kernels do not need.

numba optimizes every function and turns it into machine code, and then does both again in each
caller. Here a routine stays LLVM code until a kernel takes it in. This relies on names that numba
keeps private: see `hooks`.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core import errors
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering

from mdcdna.support.interrupts import signals_deferred

_PLAIN_TYPES = (types.Number, types.Boolean, types.Array, types.BaseTuple, types.SliceType)
_call_types: dict[Any, Any] = {}


class _LeanLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """As numba does, but not for the many functions that are only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _RoutineLibrary(_LeanLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_LeanLibrary):
    def _finalize_specific(self) -> None:
        with signals_deferred():  # LLVM calls back into Python, where Ctrl-C would be lost
            super()._finalize_specific()


class _Lower(Lower):
    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # else there is no reference to drop
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "mdcdna_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        is_routine = state.flags.no_compile = state.flags.no_cpython_wrapper
        kind = _RoutineLibrary if is_routine else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        super().run_pass(state)
        if is_routine:  # callers find a function by its entry point, which can be any object
            state.cr = state.cr._replace(cfunc=object())
            state.targetctx.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        return True


@contextmanager
def _call_types_remembered() -> Iterator[None]:
    """numba tries dozens of templates for each `a + b` or `a[i]`, every time it meets one."""
    resolve = types.BaseFunction.get_call_type

    def recall(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(argument, _PLAIN_TYPES) for argument in arguments):
            return resolve(function, context, arguments, keywords)
        call = (function, *arguments)
        if (signature := _call_types.get(call)) is None:
            signature = resolve(function, context, arguments, keywords)
            # The others are overloads, which are compiled anew for each set of options.
            if function.get_impl_key(signature) is function.typing_key:
                _call_types[call] = signature
        return signature

    if resolve.__module__ != __name__:
        types.BaseFunction.get_call_type = recall  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        types.BaseFunction.get_call_type = resolve  # type: ignore[method-assign]


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The compiler makes many objects and little garbage."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], 100_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class LeanCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with _call_types_remembered(), _seldom_collecting():
            return super().compile_extra(function)


class RoutineDispatcher(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} is a routine, which only a kernel can call")

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Compile once for all constant arguments, unless the routine needs to know them."""
        try:
            return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)
        except (errors.TypingError, errors.ForceLiteralArg):
            return super().get_call_template(arguments, keywords)
