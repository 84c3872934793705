"""Our cache in place of numba's. Unlike `jit`, this relies on names that numba keeps private."""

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

from mdcdna.numeric import store
from mdcdna.numeric.fingerprint import fingerprint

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
        return fingerprint(self._kernel, signature, settings, processor, _VERSIONS)

    def load_overload(self, signature: Any, context: Any) -> Any:
        content = store.load(self._name, self._key(signature))
        if content is None:
            return None
        # numba's cache would load all of the compiler here. Compiled code needs only the runtime.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold only in this process
            content = serialize.dumps(result._replace(type_annotation="")._reduce())
            store.save(self._name, self._key(signature), content)
