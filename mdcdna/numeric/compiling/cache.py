"""What numba asks for a compiled kernel before it compiles one, and gives the result to."""

import pickle
import sys
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from mdcdna.numeric.compiling import ahead, pipeline, store
from mdcdna.numeric.compiling.fingerprint import fingerprint, hash_of_file
from mdcdna.support.threads import signals_deferred

# Those of numba's settings that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)


class KernelCache(NullCache):
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"

    def _key(self, signature: Any) -> str:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = self._kernel.targetctx.codegen().magic_tuple()
        compiler = (*_VERSIONS, hash_of_file(pipeline.__file__))
        return fingerprint(self._kernel, signature, settings, processor, compiler)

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
            return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold only in this process
            content = serialize.dumps(result._replace(type_annotation="")._reduce())
            store.save(self._name, self._key(signature), content)
