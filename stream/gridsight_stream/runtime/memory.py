"""Python's cycle collector, and giving memory back, for which only glibc needs to be asked."""

from __future__ import annotations

import ctypes
import gc
import sys

_M_ARENA_MAX = -8
_OBJECTS_PER_COLLECTION = 30_000
"""More than a fetch makes. Its records hold no cycles, so looking them over would be wasted."""
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def share_one_heap() -> None:
    """Otherwise each thread that has ever read a model keeps a heap of that size to itself."""
    if mallopt := getattr(_LIBC, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def give_back() -> None:
    """What has been freed already."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)


def release_recent() -> None:
    """After `collect_seldom` this is quick, and a cycle could otherwise hold a buffer for hours."""
    gc.collect()
    give_back()


def release_unused() -> None:
    """Also what `collect_seldom` has put out of the collector's sight, as a replaced model is."""
    was_frozen = gc.get_freeze_count() > 0
    gc.unfreeze()
    release_recent()
    if was_frozen:
        gc.freeze()


def collect_seldom() -> None:
    """Call it once the models are loaded, so that no collection walks them again."""
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
