"""How every kernel is compiled."""

import gc
import logging
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rtaad.dsp.compiling import on_first_compile

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


class _Progress(event.Listener):  # type: ignore[misc]
    """Tells someone at a terminal why the first run after an install is slow. A cached kernel fires no event."""

    compiled = 0

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].py_func.__module__.startswith("rtaad."):
            return
        if not self.compiled:
            for callback in on_first_compile:
                callback()
        if self.compiled % 10 == 0 and sys.stderr and sys.stderr.isatty():
            log.info("compiling for this machine, only this once: %d kernels so far", self.compiled)
        self.compiled += 1

    def on_end(self, ended: Any) -> None:
        pass


class _NoCollecting(event.Listener):  # type: ignore[misc]
    """Compiling makes many short-lived objects, and searching them for cycles takes a sixth of its time.

    Numba compiles on one thread at a time, and a kernel's callees within it.
    """

    depth, was_enabled = 0, False

    def on_start(self, started: Any) -> None:
        if not self.depth:
            self.was_enabled = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if not self.depth and self.was_enabled:
            gc.enable()


event.register("numba:compile", _Progress())
event.register("numba:compile", _NoCollecting())


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where a folder is writable.

    The cache misses edits in other files, so a kernel calls only kernels in its own file.
    Kernels do not check bounds: their wrappers and the decoders' `check` do.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
