"""When glibc gives free memory back to the system. Elsewhere nothing here has an effect."""

import ctypes
import sys

_library = ctypes.CDLL(None) if sys.platform == "linux" else None
_trim, _set = (getattr(_library, name, None) for name in ("malloc_trim", "mallopt"))
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h


def keep() -> None:
    """Otherwise the pages of each frame go back, and faulting them in again takes a tenth of the run."""
    if _trim and _set:
        _set(_MMAP_THRESHOLD, 32 * 2**20)
        _set(_TRIM_THRESHOLD, 256 * 2**20)


def release() -> None:
    """By itself glibc frees only the top of its heap, which one small object can pin."""
    if _trim:
        _trim(0)
