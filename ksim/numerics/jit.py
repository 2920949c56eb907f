"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import pickle
import re
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, event, serialize
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no reordering of sums: with that, a kernel's last digits would depend on whether
# it was just compiled or came from the cache. NaN and infinity keep their meaning, so failures stay visible.
_FAST_MATH = {"contract", "nsz"}
_CACHE_FORMAT = b"2"  # part of each folder's name, so that no ksim meets files of another layout
_unsaved = threading.Event()


@cache
def _kernel_sources(module: str) -> frozenset[bytes]:
    """The source of a module and of all that it imports from ksim, as far as they define kernels."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    if not re.search(rb"jit import (kernel|subroutine)", source):
        return frozenset()
    imported = {name.decode() for name in re.findall(rb"^from (ksim\.\S+) import", source, re.MULTILINE)}
    return frozenset([source]).union(*map(_kernel_sources, imported))


def _cache_base() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ksim")).absolute()


@cache
def _fingerprint(module: str) -> str:
    """numba notices a change in a kernel's own file, but not in a kernel that it calls from another."""
    return hashlib.sha256(b"".join([_CACHE_FORMAT, *sorted(_kernel_sources(module))])).hexdigest()[:16]


class _CheckedFiles:
    """numba's index and data files, where anything damaged counts as missing."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling garbage can raise anything
            checksum, content = self._files.load(key)
            if zlib.crc32(content) == checksum:  # damaged machine code would crash, or worse, run
                # An index that was begun again can name a file that still holds code for other types.
                stored_key, data = pickle.loads(content)
                return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        entry = zlib.crc32(content), content
        try:
            self._files.save(key, entry)
        except Exception:  # the index may be unreadable: begin it again
            self.flush()
            self._files.save(key, entry)


class _Cache(caching.FunctionCache):
    """A cache that can only ever cost time. numba has no public hook for this."""

    def __init__(self, function: Callable[..., Any]) -> None:
        folder = _cache_base() / f"{function.__module__}-{_fingerprint(function.__module__)}"
        config = cast(Any, numba.config)
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = users_folder
        if not Path(self.cache_path).is_relative_to(folder):  # numba fell back on one with no fingerprint
            raise OSError(f"{folder} cannot be written")
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's own first imports all that it could compile, scipy too. Machine code needs only the runtime."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _unsaved.set()


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel releases the GIL, so threads can share the work."""
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}  # nothing calls it from C
    compiled: Any = numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function)
    try:
        compiled._cache = _Cache(function)
    except (OSError, RuntimeError):  # the second is numba's, when it finds no folder at all
        _unsaved.set()
    return cast(Function, compiled)


def cache_note() -> str | None:
    """Why every run compiles, if it does."""
    if not _unsaved.is_set():
        return None
    return (
        f"Compiled code cannot be kept in {_cache_base()}, which is full or read-only, so each run compiles "
        "again. Set NUMBA_CACHE_DIR to a folder with room."
    )


def subroutine(function: Function) -> Function:
    """A part of kernels that makes no arrays. Called from Python, it is plain Python.

    It needs no entry from Python, which is slow to compile, and no count of references to the slices that it
    takes, which would cost as much as its work on a short grid.
    """
    return cast(Function, register_jitable(error_model="numpy", fastmath=_FAST_MATH, _nrt=False)(function))


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` whenever a kernel is missing from the cache and has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, happening: event.Event) -> None:
            if happening.data["dispatcher"].py_func.__module__.startswith("ksim."):
                announce()

        def on_end(self, happening: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


_PREPARING = event.TimingListener()
event.register("numba:compiler_lock", _PREPARING)


def work_clock() -> float:
    """Seconds on a clock that stands still while numba compiles kernels or loads them from its cache."""
    return time.perf_counter() - (_PREPARING.duration if _PREPARING.done else 0.0)
