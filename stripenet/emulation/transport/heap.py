"""Tells glibc when to give free memory back to the system. With another C library, nothing here has an effect."""

import ctypes
import sys

_library = ctypes.CDLL(None) if sys.platform == "linux" else None
_trim = getattr(_library, "malloc_trim", None)
_set = getattr(_library, "mallopt", None)
_TRIM_THRESHOLD = -1  # as in malloc.h, like the next
_MMAP_THRESHOLD = -3


def keep() -> None:
    """Keeps freed pages in the process. Faulting each frame's pages in again would take a tenth of the run."""
    if _trim and _set:
        _set(_MMAP_THRESHOLD, 32 * 2**20)
        _set(_TRIM_THRESHOLD, 256 * 2**20)


def release() -> None:
    """Gives all free pages back. By itself glibc frees only the top of its heap, which one small object can pin."""
    if _trim:
        _trim(0)
