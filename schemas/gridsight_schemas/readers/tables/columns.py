"""One column of a table, as strings or as places in the file's bytes.

A large file is nearly always regular: no quotes, no padding, and every row complete. Then its
cells are located in bulk, and a Python string is made only where one is needed.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

NOT_A_NUMBER = -1

_LONGEST = 64
"""Bytes in a cell of a regular file."""
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(9)], np.uint64)


class Column:
    def __init__(self, cells: list[str]) -> None:
        self._cells = cells

    @property
    def cells(self) -> list[str]:
        return self._cells

    def distinct(self) -> tuple[list[str], NDArray[np.intp]]:
        """The different cells in order of appearance, and which of them each row holds."""
        codes: dict[str, int] = defaultdict(count().__next__)
        rows = np.fromiter(map(codes.__getitem__, self.cells), np.intp, len(self.cells))
        return list(codes), rows

    def numbers(self) -> NDArray[np.int64] | None:
        """Where it is quick, the cells that are whole numbers as `str` would write them."""
        return None


class _Located(Column):
    def __init__(self, data: bytes, starts: NDArray[np.intp], lengths: NDArray[np.intp]) -> None:
        self._data, self._starts, self._lengths = data, starts, lengths

    @cached_property
    def _words(self) -> NDArray[np.uint64]:
        """Each cell as a row of 8-byte words, filled up with at least one zero byte."""
        anywhere = np.ndarray(len(self._data) - 7, "<u8", self._data, strides=(1,))
        words = np.empty((len(self._starts), self._lengths.max() // 8 + 1), "<u8")
        for place in range(words.shape[1]):
            mask = _MASKS[(self._lengths - 8 * place).clip(0, 8)]
            words[:, place] = anywhere[self._starts + 8 * place] & mask
        return words

    @cached_property
    def cells(self) -> list[str]:
        return _strings(self._words)

    def distinct(self) -> tuple[list[str], NDArray[np.intp]]:
        words = self._words
        if not self._lengths.any():
            return [""], np.zeros(len(words), np.intp)
        hashes = words[:, 0].copy()
        for column in words.T[1:]:
            hashes = (hashes ^ hashes >> 29) * np.uint64(0x9E3779B97F4A7C15) + column
        values, codes = np.unique(hashes, return_inverse=True)
        first = np.full(len(values), len(words))
        np.minimum.at(first, codes, np.arange(len(words)))
        if (words[first[codes]] != words).any():  # two cells share a hash
            return super().distinct()
        order = np.argsort(first)
        return _strings(words[first[order]]), np.argsort(order)[codes]

    def numbers(self) -> NDArray[np.int64]:
        digits = self._words.view(np.uint8) - np.uint8(ord("0"))
        lengths, values = self._lengths, np.zeros(len(digits), np.int64)
        plain = (lengths > 0) & (lengths < 16) & ((digits[:, 0] != 0) | (lengths == 1))
        for place in range(min(15, lengths.max())):
            inside = place < lengths
            plain &= ~inside | (digits[:, place] < 10)
            values = np.where(inside, values * 10 + digits[:, place], values)
        return np.where(plain, values, NOT_A_NUMBER)


def _strings(words: NDArray[np.uint64]) -> list[str]:
    codes = words.view(np.uint8).copy()
    codes[:, -1] = ord("\n")
    return codes.tobytes().translate(None, b"\0").decode().split("\n")[:-1]


def locate(
    body: str, delimiter: str, width: int, places: dict[str, int]
) -> dict[str, Column] | None:
    """The columns of a regular file. None if it is not regular."""
    if '"' in body or not delimiter.isascii():
        return None
    data = body.rstrip("\n").encode() + b"\n" + bytes(_LONGEST + 8)
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == ord("\n")
    stops = np.flatnonzero(breaks | (codes == ord(delimiter)))
    if (
        len(stops) != np.count_nonzero(breaks) * width
        or not breaks[stops[width - 1 :: width]].all()
    ):
        return None
    columns: dict[str, Column] = {}
    for name, place in places.items():
        before = (
            stops[place - 1 :: width] if place else np.append(-1, stops[width - 1 : -1 : width])
        )
        starts, ends = before + 1, stops[place::width]
        lengths = ends - starts
        if not columns and not lengths.all():  # an empty row
            return None
        for edge in (codes[starts], codes[ends - 1]) if lengths.any() else ():
            if ((lengths > 0) & ((edge <= ord(" ")) | (edge > ord("~")))).any():  # perhaps a space
                return None
        if lengths.max() > _LONGEST:
            return None
        columns[name] = _Located(data, starts, lengths)
    return columns


def rows_of(wanted: NDArray[np.int64], known: NDArray[np.int64]) -> NDArray[np.intp]:
    """The row of each wanted number among the known ones, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    order = np.argsort(known, kind="stable")
    ordered, last = known[order], len(known) - 1
    # Things are mostly numbered without gaps, so try the obvious place before searching.
    places = (wanted - ordered[0]).clip(0, last)
    missed = ordered[places] != wanted
    places[missed] = np.searchsorted(ordered, wanted[missed]).clip(max=last)
    return np.where(ordered[places] == wanted, order[places], -1)
