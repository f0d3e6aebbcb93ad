"""A named tuple of many arrays, allocated at once and with no Python object for each.

Making a hundred small arrays takes longer than solving a grid of 2,000 buses. So each array names
its length in its annotation, as in `Annotated[Ints, "buses"]`, which a tuple hands down to its
members. The table of addresses that kernels read is then one matrix product of those lengths.
"""

from __future__ import annotations

import mmap
from collections.abc import Iterator
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

_FEW_BYTES = 2**23
"""Up to this, memory that the process has used before is worth more than pages left untouched."""


class _Member(NamedTuple):
    path: str
    dtype: np.dtype[Any] | None
    """None for an integer, whose value is the size of its own name."""
    size: str


def _plain(hint: Any) -> Any:
    return get_args(hint)[0] if get_origin(hint) is Annotated else hint


def _members(kind: Any, prefix: str = "", inherited: str = "") -> Iterator[_Member]:
    for name, hint in kind.__annotations__.items():
        size, plain = getattr(hint, "__metadata__", [inherited])[0], _plain(hint)
        if plain is int:
            yield _Member(prefix + name, None, name)
        elif hasattr(plain, "_fields"):
            yield from _members(plain, f"{prefix}{name}.", size)
        else:
            dtype = get_args(plain)[-1]
            yield _Member(prefix + name, np.dtype((get_args(dtype) or [dtype])[0]), size)


class Layout(Generic[T]):
    """`sizes` names the lengths and integers. Arrays of length "one" start as 0, and so do those
    under the paths in `zeros`, which must be of 8-byte items. The others hold anything.

    Those in `filled`, which the caller is about to write in full, form the first part of the
    block. In the second, pages that are never touched cost no memory.
    """

    def __init__(
        self, kind: type[T], sizes: tuple[str, ...], filled: list[str], zeros: list[str]
    ) -> None:
        self.kind, members = kind, list(_members(kind))
        units = np.eye(len(sizes) + 2, dtype=np.int64)
        unit_of, self.bytes = dict(zip(sizes, units, strict=False)), np.zeros_like(units[:4])
        """Of each part, and then of the zeros with which each begins."""
        arrays, addresses, part_of = [], {}, {}
        for path, dtype, size in members:
            if dtype is not None:
                part_of[path] = int(size != "one" and not _is_under(path, filled))
                is_zero = size == "one" or _is_under(path, zeros)
                arrays.append((not is_zero, -dtype.itemsize, path, dtype.itemsize * unit_of[size]))
        for holds_anything, _, path, length in sorted(arrays):  # widest first, so all are aligned
            part = part_of[path]
            addresses[path] = units[len(sizes) + part] + self.bytes[part]
            self.bytes[part] += length
            self.bytes[2 + part] += 0 if holds_anything else length
        words: list[NDArray[np.int64]] = []
        self.places: dict[str, tuple[int, np.dtype[Any] | None, int]] = {}
        """By path: its first word in the table, its type, and the part that it lies in."""
        for path, kind_of_item, size in members:
            self.places[path] = len(words), kind_of_item, part_of.get(path, 0)
            words += [addresses[path], unit_of[size]] if path in addresses else [unit_of[size]]
        self.words = np.array(words)


def _is_under(path: str, groups: list[str]) -> bool:
    return any(f"{path}.".startswith(f"{group}.") for group in groups)


def untouched_zeros(count: int, dtype: Any) -> NDArray[Any]:
    """Only the pages that are written take memory. NumPy's huge ones would all become resident."""
    size = count * np.dtype(dtype).itemsize
    if size <= 16 * mmap.PAGESIZE:
        return np.zeros(count, dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype)


def _part(count: int, zeros: int, *, is_filled: bool) -> NDArray[np.uint8]:
    if count > _FEW_BYTES and not is_filled:
        return untouched_zeros(count, np.uint8)
    part = np.empty(count, np.uint8)
    part[:zeros] = 0
    return part


class Block(Generic[T]):
    def __init__(self, layout: Layout[T], sizes: tuple[int, ...]) -> None:
        self._layout, terms = layout, np.array([*sizes, 0, 0], np.int64)
        first, second, *zeros = layout.bytes.dot(terms).tolist()
        self._parts = (
            _part(first, zeros[0], is_filled=True),
            _part(second, zeros[1], is_filled=False),
        )
        terms[-2:] = self._starts = self._parts[0].ctypes.data, self._parts[1].ctypes.data
        self.table: NDArray[np.int64] = layout.words.dot(terms)
        self._words = self.table.data

    def __getitem__(self, path: str) -> Any:
        """A view of one array, such as "network.ends"."""
        word, dtype, part = self._layout.places[path]
        if dtype is None:
            return self._words[word]
        offset = self._words[word] - self._starts[part]
        return np.ndarray(self._words[word + 1], dtype, self._parts[part], offset)

    def views(self) -> T:
        def build(kind: Any, path: str) -> Any:
            if not hasattr(kind, "_fields"):
                return self[path[1:]]
            hints = kind.__annotations__.items()
            return kind(*(build(_plain(hint), f"{path}.{name}") for name, hint in hints))

        group: T = build(self._layout.kind, "")
        return group
