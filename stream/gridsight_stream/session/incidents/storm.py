"""In a storm, something is done at a steady rate, after a first burst."""

from __future__ import annotations

_LONGEST_WAIT = 10**6


class StormLimit:
    """It runs on the session's clock, so a replay gives the same alerts."""

    def __init__(self, *, burst: int = 20, then_every: int = 10**6) -> None:
        """`then_every` is in microseconds."""
        self._burst, self._every, self._paid_until = burst, then_every, 0

    @property
    def reached_until(self) -> int:
        return self._paid_until - self._every * self._burst

    def is_reached(self, now: int) -> bool:
        return now <= self.reached_until

    def count(self, now: int) -> None:
        paid_until = max(self._paid_until, now) + self._every
        self._paid_until = min(paid_until, now + self._every * self._burst + _LONGEST_WAIT)
