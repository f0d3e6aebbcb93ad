"""In a storm, lesser news is told once a second, after a first burst."""

from __future__ import annotations

_EVERY, _BURST = 10**6, 20


class StormLimit:
    """It runs on the session's clock, so a replay gives the same alerts."""

    def __init__(self) -> None:
        self._paid_until = 0

    def is_reached(self, now: int) -> bool:
        return self._paid_until - now >= _EVERY * _BURST

    def count(self, now: int) -> None:
        self._paid_until = min(max(self._paid_until, now) + _EVERY, now + _EVERY * (_BURST + 1))
