"""Kernels that are compiled once per machine.

numba's own cache crashes on a damaged file, refuses a folder that is read-only, can mix up the
files of two writers, and misses a change to a function in another module. So it never sees the
store. It works in a folder of this process's own, which is filled from the store before a
kernel's first call, and copied back whenever numba has compiled something.
"""

import atexit
import hashlib
import os
import pickle
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding

from mdcdna.numeric.compiling import ahead, store
from mdcdna.numeric.compiling.jobs import name_of
from mdcdna.support.scratch import scratch_in

# Imports of our own modules. Those of this folder put nothing into a kernel.
_IMPORT = re.compile(
    rb"^ *from (mdcdna(?!\.numeric\.compiling)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)
# Those of numba's environment variables that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO", "CPU_NAME")

_opening = threading.RLock()
_until_exit = ExitStack()
atexit.register(_until_exit.close)


class CachedKernel:
    """A function that numba compiles, or loads, when it is first called."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.name = name_of(function)
        self.dispatcher: Any = None
        self._function, self._options = function, options
        self._folder: Path | None = None  # where numba keeps this kernel's files
        self._compilations_saved = 0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self.dispatcher is None:
            self._open(ahead.stored_files(self))
        try:
            result = self.dispatcher(*arguments, **keywords)
        except OSError:  # numba has compiled the kernel, but found no room for its files
            result = self.dispatcher(*arguments, **keywords)
        self._save()
        return result

    def compile(self, signatures: list[tuple[Any, ...]]) -> None:
        """Compile for these types of arguments, and store the result."""
        self._open(self.stored())
        for signature in signatures:
            with suppress(OSError):
                self.dispatcher.compile(signature)
        self._save()

    def stored(self) -> dict[str, bytes]:
        """Load numba's files of this kernel from the store, by name."""
        content = store.load(self.name, _version(self._function))
        return pickle.loads(content) if content else {}

    def _open(self, files: dict[str, bytes]) -> None:
        """Make numba's dispatcher, with the stored files in its cache."""
        with _opening:
            if self.dispatcher is not None:
                return
            for place in store.writable_folders():
                with suppress(OSError):
                    self.dispatcher = self._cached_in(_own_folder(place), files)
                    return
            store.warn_of_no_room()
            self.dispatcher = numba.njit(**self._options)(self._function)

    def _cached_in(self, own_folder: Path, files: dict[str, bytes]) -> Any:
        folder = tempfile.mkdtemp(dir=own_folder)
        settings: Any = numba.config
        users_folder, settings.CACHE_DIR = settings.CACHE_DIR, folder
        try:
            dispatcher: Any = numba.njit(cache=True, **self._options)(self._function)
        except RuntimeError as error:  # numba's way to say that it cannot write
            raise OSError from error
        finally:
            settings.CACHE_DIR = users_folder
        chosen = Path(dispatcher.stats.cache_path)
        if not chosen.is_relative_to(folder):
            raise OSError
        for name, content in files.items():
            (chosen / name).write_bytes(content)
        self._folder = chosen
        return dispatcher

    def _save(self) -> None:
        """Copy numba's files to the store, if it has compiled something new."""
        compilations = len(self.dispatcher.stats.cache_misses)
        if compilations == self._compilations_saved or self._folder is None:
            return
        self._compilations_saved = compilations
        with suppress(OSError):
            files = {path.name: path.read_bytes() for path in self._folder.glob("*.nb[ic]")}
            if len(files) > 1:  # the index, and code
                store.save(self.name, _version(self._function), pickle.dumps(files))
                return
        store.warn_of_no_room()


@cache
def _own_folder(place: Path) -> Path:
    return _until_exit.enter_context(scratch_in(place))


@cache
def _version(function: Callable[..., Any]) -> str:
    """Hash all that a kernel is made from: its module, what that imports, and the compiler."""
    hashes, waiting = {}, [Path(function.__code__.co_filename)]
    while waiting:
        if (module := waiting.pop()) not in hashes:
            hashes[module], imported = _read_module(module)
            waiting += imported
    return hashlib.sha256(repr((sorted(hashes.values()), _compiler())).encode()).hexdigest()


@cache
def _compiler() -> list[str | None]:
    versions = sys.implementation.cache_tag, numba.__version__, np.__version__
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return [*versions, *processor, *(os.environ.get(f"NUMBA_{name}") for name in _SETTINGS)]


@cache
def _read_module(path: Path) -> tuple[str, list[Path]]:
    """Return the hash of a source file, and the files of this package that it imports."""
    source, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        stem = os.path.join(store.PACKAGE.parent, *module.decode().split("."))
        candidates = [f"{stem}.py"]
        if os.path.isdir(stem):  # a package, so each name may be a module
            modules = ["__init__", *re.findall(r"\w+", names.decode())]
            candidates = [f"{stem}/{name}.py" for name in modules]
        imported += [Path(file) for file in candidates if os.path.exists(file)]
    return hashlib.sha256(source).hexdigest(), imported
