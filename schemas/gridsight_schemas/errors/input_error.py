"""The error that every reader raises for a user's mistake."""

from __future__ import annotations


class InputError(ValueError):
    """A file, argument or setting cannot be used.

    The text says where, what and, if possible, what to do:

    >>> str(InputError('no branch "L99" in case14.m', source="points.csv", line=14))
    'points.csv line 14: no branch "L99" in case14.m'
    """

    def __init__(self, cause: str, *, source: str | None = None, line: int | None = None) -> None:
        self.cause = cause
        self.source = source
        self.line = line
        place = source if line is None else f"{source} line {line}"
        super().__init__(cause if source is None else f"{place}: {cause}")
