"""A token bucket."""

from __future__ import annotations

import time


class RateLimit:
    def __init__(self, per_second: float, most: float) -> None:
        self._per_second, self._most = per_second, most
        self._left, self._at = most, time.monotonic()

    def left(self) -> float:
        now = time.monotonic()
        self._left = min(self._most, self._left + (now - self._at) * self._per_second)
        self._at = now
        return self._left

    def spend(self, amount: float) -> None:
        self._left -= amount
