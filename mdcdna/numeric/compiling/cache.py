"""What numba asks for a compiled kernel before it compiles one, and gives the result to."""

import pickle
import sys
from functools import cache
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from mdcdna.numeric.compiling import ahead, pipeline, store
from mdcdna.numeric.compiling.fingerprint import fingerprint, hash_of_file
from mdcdna.support.interrupts import signals_deferred

# Those of numba's settings that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_LAYOUT = "a"  # of what `_pack` writes


class KernelCache(NullCache):
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"

    def _key(self, signature: Any) -> str:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = self._kernel.targetctx.codegen().magic_tuple()
        compiler = (*_VERSIONS, hash_of_file(pipeline.__file__))
        return fingerprint(self._kernel, signature, settings, processor, compiler) + _LAYOUT

    def stored(self, signature: Any) -> bytes | None:
        return store.load(self._name, self._key(signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        ahead.note_use(self._kernel)
        content = self.stored(signature)
        if content is None:
            ahead.wait_for(self._kernel, signature)
            content = self.stored(signature)
        if content is None:
            return None
        with signals_deferred():  # LLVM calls back into Python, where Ctrl-C would be lost
            # numba's cache would load the whole compiler. Compiled code needs only the runtime.
            rtsys.initialize(context)
            return _unpack(content, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold only in this process
            content = _pack(result._replace(type_annotation="")._reduce())
            store.save(self._name, self._key(signature), content)


def _pack(fields: tuple[Any, ...]) -> bytes:
    """numba's own fields of a compiled function, without what is slow to load and seldom used."""
    (name, kind, (machine_code, bitcode)), descriptor, *others, environments = fields
    # Each environment imports its module, and few are named but where they are defined.
    text = str(binding.parse_bitcode(bitcode))
    used = [environment for environment in environments if text.count(environment.env_name) > 1]
    # numba reads the bitcode for its symbols, and then asks for only one.
    symbols = binding.parse_assembly(f'@"{descriptor.llvm_cpython_wrapper_name}" = global i8 0')
    library = name, kind, (machine_code, symbols.as_bitcode())
    return serialize.dumps(((library, descriptor, *others, used), bitcode))


def _unpack(content: bytes, context: Any) -> Any:
    fields, bitcode = pickle.loads(content)
    result = CompileResult._rebuild(context, *fields)
    # For another kernel that calls this one.
    result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
    return result
