"""Open folders and archives, refusing whatever would unpack past the size limit."""

from __future__ import annotations

import bz2
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers import text
from gridsight_schemas.readers.problems import brief

MAX_MEMBERS = 10_000
_MAX_NESTING = 3
_MODEL_FILES = (
    *(".xml", ".rdf", ".xiidm", ".iidm", ".jiidm", ".raw", ".rawx", ".uct", ".m", ".mat", ".json"),
    *(".pwb", ".epc", ".dgs", ".pfd", ".sav", ".zip", ".gz", ".bz2"),
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError)


class Member(NamedTuple):
    name: str
    data: bytes


@contextmanager
def open_zip(data: bytes, source: str, spent: int = 0) -> Iterator[zipfile.ZipFile]:
    """The declared sizes settle the limit at once: `zipfile` never yields more than them."""
    with _undamaged(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        _check_count(len(members), source)
        size = spent + sum(member.file_size for member in members)
        text.check_size(size, source, "unpacked, it")
        if any(member.flag_bits & 1 for member in members):
            raise InputError("the archive needs a password; save it without one", source=source)
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            # zipfile unpacks the other methods without any bound.
            raise InputError("unusual compression; zip it again with Deflate", source=source)
        yield archive


@contextmanager
def _undamaged(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, NotImplementedError) as error:
        cause = f"the archive is damaged or cut off: {brief(error)}"
        raise InputError(cause, source=source) from None


def _check_count(count: int, source: str) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"it holds more than {MAX_MEMBERS:,} files", source=source)


def _wanted(name: str) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) and part[1:] for part in name.split("/")[-2:])
    return name.lower().endswith(_MODEL_FILES) and not hidden


class Unpacker:
    """Gathers the model files of one source. All of them count towards one limit."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._spent = 0
        self.members: list[Member] = []

    def add_folder(self) -> None:
        paths, seen = [], 0
        for folder, folders, names in os.walk(self._source):
            folders[:] = [name for name in folders if not name.startswith(".")]
            seen += len(folders) + len(names)
            _check_count(seen, self._source)
            paths += [os.path.join(folder, name) for name in names if _wanted(name)]
        size = sum(os.path.getsize(path) for path in paths if os.path.isfile(path))
        text.check_size(size, self._source, "the folder")
        for path in sorted(paths):
            self.add(os.path.relpath(path, self._source), text.read_bytes(path))

    def add(self, name: str, data: bytes, depth: int = 0) -> None:
        if not text.is_packed(data):
            self._spend(len(data))
            self.members.append(Member(name, data))
            _check_count(len(self.members), self._source)
        elif depth == _MAX_NESTING:
            raise InputError("archives are nested too deeply; unpack them", source=self._source)
        elif data.startswith(b"PK"):
            with open_zip(data, self._source, self._spent) as archive:
                for member in archive.infolist():
                    if _wanted(member.filename):
                        self._add_inner(member.filename, archive.read(member), depth)
        else:
            self._add_inner(os.path.splitext(name)[0], self._decompressed(data), depth)

    def _add_inner(self, name: str, data: bytes, depth: int) -> None:
        if text.is_packed(data):
            self._spend(len(data) + (1 << 16))  # so that countless empty archives reach the limit
        self.add(name, data, depth + 1)

    def _spend(self, size: int) -> None:
        self._spent += size
        text.check_size(self._spent, self._source, "unpacked, it")

    def _decompressed(self, data: bytes) -> bytes:
        """These formats declare no size, so measure before keeping anything."""
        opener = bz2.open if data.startswith(b"BZh") else gzip.open
        with _undamaged(self._source), opener(io.BytesIO(data)) as file:
            size = self._spent
            while chunk := file.read(1 << 20):
                size += len(chunk)
                text.check_size(size, self._source, "unpacked, it")
            file.seek(0)
            return bytes(file.read())
