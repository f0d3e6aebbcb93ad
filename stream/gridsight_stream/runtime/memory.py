"""Give memory back after a model has been replaced. Only glibc needs to be asked."""

from __future__ import annotations

import ctypes
import gc
import sys

_M_ARENA_MAX = -8
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def share_one_heap() -> None:
    """Otherwise each thread that has ever read a model keeps a heap of that size to itself."""
    if mallopt := getattr(_LIBC, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def release_unused() -> None:
    gc.collect()
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
