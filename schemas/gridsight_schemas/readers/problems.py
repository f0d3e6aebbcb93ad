"""Collect every mistake in a file, so that `check` can list them and other commands stop at one."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import MAX_ID_LENGTH
from gridsight_schemas.text.spelling import counted, quoted

log = logging.getLogger("gridsight")

MAX_PROBLEMS = 1000
"""Reading stops here, unless asked otherwise: such a file is usually the wrong file."""

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class FileProblems(InputError):
    """The first mistake in a file, carrying all the others."""

    def __init__(self, problems: Sequence[InputError], *, complete: bool) -> None:
        self.complete = complete
        self.problems = sorted(problems, key=lambda problem: problem.line or 0)
        first, cause = self.problems[0], self.problems[0].cause
        if others := len(problems) - 1:
            least = "" if complete else "at least "
            cause += f"; `gridsight check` lists this and {least}{counted(others, 'more problem')}"
        super().__init__(cause, source=first.source, line=first.line)


class Problems:
    """The mistakes found so far in one file."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.limit = MAX_PROBLEMS
        self.found: list[InputError] = []

    def add(self, cause: str, line: int | None = None) -> None:
        self.found.append(InputError(cause, source=self.source, line=line))
        if len(self.found) >= self.limit:
            self.raise_any()

    def raise_any(self) -> None:
        if self.found:
            raise FileProblems(self.found, complete=len(self.found) < self.limit)


def unfit_ids(ids: Sequence[str], noun: str, joined: str = "") -> Iterator[tuple[int, str]]:
    """The row and fault of each id that is too long or cannot be printed."""
    if max(map(len, ids), default=0) <= MAX_ID_LENGTH and (joined or "".join(ids)).isprintable():
        return
    for row, text in enumerate(ids):
        if len(text) > MAX_ID_LENGTH:
            yield row, f"{noun} id {quoted(text)} is longer than {MAX_ID_LENGTH} characters"
        elif _CONTROL.search(text):
            yield row, f"{noun} id {quoted(text)} holds a line break or a control character"


def repeats(ids: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The row of each id that came before, with the row where it first stood."""
    first: dict[str, int] = {}
    for row, text in enumerate(ids):
        if text and first.setdefault(text, row) != row:
            yield row, first[text]


def warn_of_unplaced(unplaced: dict[str, str], source: str) -> None:
    for key, why in list(unplaced.items())[:5]:
        log.warning("%s: %s could not be placed: %s", source, quoted(key), why)
    if len(unplaced) > 5:
        log.warning(
            "%s: nor could %d more; `gridsight check` lists them", source, len(unplaced) - 5
        )


def printable(text: str) -> str:
    """A name on one line, without anything that a terminal would obey."""
    return text.strip() if text.isprintable() else _CONTROL.sub(" ", text).strip()


def brief(error: Exception) -> str:
    """A library's complaint, which may quote any amount of the file."""
    return printable(str(error).partition("\n")[0])[:200]
