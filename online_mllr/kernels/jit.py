"""How hot loops are compiled: once, cached on disk, and without the GIL."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from online_mllr.kernels.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but infinity and NaN keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_OPTIONS |= {"no_cfunc_wrapper": True}  # nothing calls them from C, and it would be compiled too


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. It checks no index, so its callers must."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, or the source is not installed
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """A piece of other kernels, which is too small to be worth a call. Python must never call it."""
    return cast(_Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains, once, the wait for a kernel that is not in the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        compiled = started.data["dispatcher"]
        if self.announced or not compiled.py_func.__module__.startswith("online_mllr."):
            return
        self.announced, log = True, logging.getLogger(__name__)
        if compiled.stats.cache_path:
            log.info("Compiling for this machine, which happens once and takes some seconds.")
        else:
            log.warning(
                "Compiling for this machine, which takes some seconds on every run, since neither the install nor "
                "your home folder is writable. Set NUMBA_CACHE_DIR to a folder of your own to compile only once."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())
