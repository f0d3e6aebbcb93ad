"""Split MATLAB text into statements and read its literals, without running any of it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.text.spelling import quoted

_STRING = r"""'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+\""""
_TOKEN = re.compile(
    rf"""(?P<skip>[%#].*|\.\.\..*\n?)|(?<![\w)\]}}.'])(?:{_STRING})|(?P<open>[(\[{{])"""
    r"""|(?P<close>[)\]}])|(?P<end>[;,\n])|[^%#.'"()\[\]{};,\n]+|."""
)
_LITERAL = re.compile(r"\s*([A-Za-z][\w.]*)\s*=\s*")
_CELL = re.compile(rf"""(?:[^'"%#{{}}]++|{_STRING}|[%#].*)*+\}}""")
_CELL_ITEM = re.compile(rf"[%#].*|\.\.\..*|({_STRING})")
_REMARK = re.compile(r"[%#].*|\.\.\..*\n")
_BLOCK_MARK = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_PIECE = 1 << 17
_LONGEST = 32
"""Characters of a decimal number that are read."""
_POWERS_OF_TEN = 10.0 ** np.arange(17)
_IS_GAP = np.array([code <= ord(" ") or chr(code) in ",;" for code in range(256)])
_CONTINUED = "\v"
"""Stands for a line end that does not end a row, so that lines can still be counted."""


class Statement(NamedTuple):
    offset: int
    code: str
    """Without comments. In `name = [...]` and `name = {...}` the brackets are left empty."""
    literal: slice | None
    """Where the text between those brackets lies."""


class Script:
    """The text of a `.m` file."""

    def __init__(self, text: str, source: str) -> None:
        self.text = _without_block_comments(text)
        self.source = source

    def line(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error(self, cause: str, offset: int) -> InputError:
        return InputError(cause, source=self.source, line=self.line(offset))

    def statements(self) -> Iterator[Statement]:
        at = 0
        while at < len(self.text):
            statement, at = self._statement(at)
            if statement.code:
                yield statement

    def _statement(self, start: int) -> tuple[Statement, int]:
        parts: list[str] = []
        depth, at, literal = 0, start, None
        while token := _TOKEN.match(self.text, at):
            at, kind = token.end(), token.lastgroup
            if kind == "end" and depth == 0:
                break
            assigned = kind == "open" and len(parts) < 12 and _LITERAL.fullmatch("".join(parts))
            if assigned and (end := self._literal_end(token[0], at)) is not None:
                literal, at = slice(at, end), end + 1
                parts.append(token[0] + self.text[end])
                continue
            depth = max(0, depth + (kind == "open") - (kind == "close"))
            parts.append(" " if kind == "skip" else token[0])
        if depth:
            raise self.error("a bracket opened here is never closed; is the file cut off?", start)
        return Statement(start, "".join(parts).strip(), literal), at

    def _literal_end(self, bracket: str, start: int) -> int | None:
        """Jump over a table. None if it nests, and so must be walked token by token."""
        text = self.text
        if bracket == "{" and (end := text.find("}", start)) >= 0:
            body = text[start:end]
            if body.count("'") % 2 == 0 and not any(mark in body for mark in '%#"{'):
                return end
        if bracket != "[":
            cell = _CELL.match(text, start) if bracket == "{" else None
            return cell.end() - 1 if cell else None
        end = text.find("]", start)
        while end >= 0 and _REMARK.search(text[max(start, text.rfind("\n", 0, end)) : end] + "\n"):
            line_end = text.find("\n", end)
            end = text.find("]", line_end) if line_end >= 0 else -1
        if end < 0:
            return None
        suspect = any(text.find(mark, start, end) >= 0 for mark in "['\"")
        if suspect and re.search("[\\['\"]", _REMARK.sub("", text[start:end])):
            return None
        return end

    def strings(self, literal: slice) -> list[str]:
        """The strings of a cell array."""
        body = self.text[literal]
        if not any(mark in body for mark in ("%", "#", '"', "''")):
            return body.split("'")[1::2]
        found = filter(None, _CELL_ITEM.findall(body))
        return [item[1:-1].replace(item[0] * 2, item[0]) for item in found]


def _without_block_comments(text: str) -> str:
    at = text.find("{")
    while at >= 0 and text[at - 1 : at] not in ("%", "#"):
        at = text.find("{", at + 1)
    if at < 0:
        return text
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        mark = _BLOCK_MARK.fullmatch(line)
        if depth or mark:
            lines[number] = ""
        if mark:
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "\n".join(lines)


class Matrix:
    """A numeric literal. Cells are located in bulk, and only the wanted columns are converted."""

    def __init__(self, script: Script, name: str, literal: slice, columns: int) -> None:
        self._script, self._name, self._offset = script, name, literal.start
        text, start, stop = script.text, literal.start, literal.stop
        plain = text.isascii() and all(text.find(mark, start, stop) < 0 for mark in "%#")
        if plain:  # copied piece by piece: whole copies of a large table cost more than the rest
            self._bytes = np.full(stop - start + 17, ord(" "), np.uint8)
            self._bytes[stop - start + 1] = ord("\n")
            for at in range(start, stop, _PIECE):
                piece = np.frombuffer(text[at : min(at + _PIECE, stop)].encode(), np.uint8)
                self._bytes[at - start + 1 :][: len(piece)] = piece
        if not plain or self._is_continued():
            body = _REMARK.sub(_blank, text[literal]).replace("\xa0", " ")
            self._bytes = np.frombuffer(f" {body}\n{'':15}".encode(), np.uint8)
        self._cells = self._rows(columns)

    def _pieces(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """The bytes in pieces that stay in the cache, each with the start of the next."""
        for start in range(0, len(self._bytes), _PIECE):
            yield start, self._bytes[start : start + _PIECE + 2]

    def _is_continued(self) -> bool:
        marks = (piece == ord(".") for _, piece in self._pieces())
        return any((dots[2:] & dots[1:-1] & dots[:-2]).any() for dots in marks)

    def _rows(self, columns: int) -> NDArray[np.uint32]:
        """The offset of the byte before each cell, in rows."""
        starts, row_ends, before = [], [], 0
        for offset, piece in self._pieces():
            breaks = (piece == ord(";")) | (piece == ord("\n"))
            gap = ((piece <= ord(" ")) | (piece == ord(",")) | breaks)[: _PIECE + 1]
            found = np.flatnonzero(gap[:-1] > gap[1:])
            row_ends.append(np.searchsorted(found, np.flatnonzero(breaks[:_PIECE])) + before)
            starts.append(found.astype(np.uint32) + np.uint32(offset))
            before += len(found)
        cells, ends = np.concatenate(starts), np.concatenate(row_ends)
        if not len(cells):
            return cells.reshape(0, columns)
        widths = np.diff(ends, prepend=0)
        ends, widths = ends[widths > 0], widths[widths > 0]
        width = int(np.bincount(widths).argmax())
        for row in np.flatnonzero((widths != width) | (widths < columns))[:1]:
            wanted = f"the others have {width}" if widths[row] != width else f"it needs {columns}"
            cause = f"this row of {self._name} has {widths[row]} columns, but {wanted}"
            raise self._error(cause, cells[ends[row] - widths[row]])
        for cell in cells[:width]:  # `1 - 2` in every row would shift the columns unnoticed
            if (word := self._word(cell))[-1] in "+-*/^:" or word[0] in "*/^:":
                raise self._error(f"{self._name} holds arithmetic; write plain numbers", cell)
        return cells.reshape(-1, width)

    def __len__(self) -> int:
        return len(self._cells)

    def lines(self) -> list[int]:
        """The line of each row."""
        ends = np.flatnonzero((self._bytes == ord("\n")) | (self._bytes == ord(_CONTINUED)))
        before = np.searchsorted(ends, self._cells[:, 0], side="right")
        lines: list[int] = (before + self._script.line(self._offset)).tolist()
        return lines

    def numbers(self, column: int) -> NDArray[np.float64]:
        cells = self._cells[:, column].astype(np.intp)
        values = np.zeros(len(cells))
        plain = np.ones(len(cells), np.bool_)
        unread, at = plain.copy(), cells + 1
        codes = self._bytes.take(at)
        for _ in range(15):  # whole numbers, one digit of every row at a time
            digits = codes - np.uint8(ord("0"))
            plain &= ~unread | (digits < 10)
            values = np.where(unread, values * 10 + digits, values)
            at += unread
            codes = self._bytes.take(at)
            unread &= plain & ~_IS_GAP.take(codes)
            if not unread.any():
                break
        for row in np.flatnonzero(~plain | unread).tolist():
            values[row] = self._number(cells[row], column)
        return values

    def values(self, column: int) -> NDArray[np.float64]:
        """A column of decimals that topology does not rest on, with NaN for what is no number."""
        if column >= self._cells.shape[1]:
            return np.full(len(self), np.nan)
        cells = self._cells[:, column].astype(np.intp)
        values = np.zeros(len(cells))
        # Each cell is fetched once, with what follows it: the table is far larger than the cache.
        anywhere = np.ndarray(len(self._bytes) - 15, "V16", self._bytes, strides=(1,))
        text = anywhere[cells + 1].view(np.uint8).reshape(-1, 16)
        rows = np.flatnonzero((text[:, 0] != ord("0")) | ~_IS_GAP.take(text[:, 1]))
        values[rows], plain = _decimals(np.ascontiguousarray(text[rows].T))
        values[rows[~plain]] = self._any_values(cells[rows[~plain]])
        return values

    def _any_values(self, cells: NDArray[np.intp]) -> list[float]:
        text = self._bytes.take(cells[:, None] + np.arange(1, _LONGEST + 1), mode="clip")
        text[np.logical_or.accumulate(_IS_GAP.take(text), axis=1)] = 0
        return list(map(_any_number, text.view(f"S{_LONGEST}").ravel().tolist()))

    def _number(self, cell: int, column: int) -> float:
        word = self._word(cell)
        try:
            if "_" not in word and (value := float(word.lower().replace("d", "e"))) == value:
                return value
        except ValueError:
            pass
        cause = f"column {column + 1} of {self._name} must be a number, not {quoted(word)}"
        raise self._error(cause, cell)

    def _word(self, cell: int) -> str:
        length = int(_IS_GAP[self._bytes[cell + 1 : cell + 100]].argmax()) or 99
        return self._bytes[cell + 1 : cell + 1 + length].tobytes().decode(errors="replace")

    def _error(self, cause: str, cell: int) -> InputError:
        before = self._bytes[: cell + 1].tobytes()
        lines = before.count(b"\n") + before.count(_CONTINUED.encode())
        line = self._script.line(self._offset) + lines
        return InputError(cause, source=self._script.source, line=line)


def _decimals(text: NDArray[np.uint8]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Read one character of every number at a time. Also returns which were plain decimals."""
    negative = text[0] == ord("-")
    text[0, negative] = ord("0")
    whole, decimals = np.zeros(len(negative), np.int64), np.zeros(len(negative), np.uint8)
    unread, plain, after_point = (np.full(len(negative), flag) for flag in (True, False, False))
    for codes in text:
        digits = codes - np.uint8(ord("0"))
        is_digit, is_point = (digits < 10) & unread, (codes == ord(".")) & ~after_point & unread
        plain |= unread & ((codes <= ord(" ")) | (codes == ord(",")) | (codes == ord(";")))
        unread = is_digit | is_point
        if not unread.any():
            break
        whole *= is_digit * np.uint8(9) + np.uint8(1)
        whole += digits * is_digit
        decimals += is_digit & after_point
        after_point |= is_point
    return np.where(negative, -whole, whole) / _POWERS_OF_TEN.take(decimals), plain


def _any_number(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _blank(remark: re.Match[str]) -> str:
    return _CONTINUED if remark[0].startswith(".") else ""
