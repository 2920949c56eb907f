"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no reordering of sums: with that, a kernel's last digits would depend on whether
# it was just compiled or came from the cache. NaN and infinity keep their meaning, so failures stay visible.
_FAST_MATH = {"contract", "nsz"}


@cache
def _kernel_sources(module: str) -> frozenset[bytes]:
    """The source of a module and of all that it imports from ksim, as far as they define kernels."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    if b"jit import kernel" not in source:
        return frozenset()
    imported = {name.decode() for name in re.findall(rb"^from (ksim\.\S+) import", source, re.MULTILINE)}
    return frozenset([source]).union(*map(_kernel_sources, imported))


@cache
def _cache_folder(module: str) -> str | None:
    """A writable folder named after the source of a module's kernels, or None if there is none.

    numba notices a change in a kernel's own file, but not in a kernel that it calls from another.
    """
    fingerprint = hashlib.sha256(b"".join(sorted(_kernel_sources(module))))
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ksim")
    folder = Path(base) / f"{module}-{fingerprint.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel releases the GIL, so threads can share the work."""
    folder, config = _cache_folder(function.__module__), cast(Any, numba.config)
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        compiler = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", fastmath=_FAST_MATH)
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = users_folder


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
