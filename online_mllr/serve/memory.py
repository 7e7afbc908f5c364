"""Keeping the memory of a long-lived process flat.

glibc gives each thread a heap of its own, and each heap stays at its peak, so that memory climbs for hundreds
of connections with nothing leaked. Other C libraries lack these calls, and the need.
"""

import ctypes
import gc
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_ARENA_MAX, _PR_SET_THP_DISABLE = -8, 41


def settle() -> None:
    """Call it once all is loaded, before any thread starts."""
    gc.freeze()  # so that no collection stalls every stream to look through the model
    gc.set_threshold(700)  # Python's own, which the command line raises for short runs
    if _GLIBC is not None:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
        # NumPy asks for huge pages, of which one live byte keeps two megabytes.
        _GLIBC.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def give_back() -> None:
    """Return the heap's free pages to the system."""
    gc.collect()  # it counts objects and not bytes, so by itself it lets a few large ones wait for long
    if _GLIBC is not None:
        _GLIBC.malloc_trim(0)
