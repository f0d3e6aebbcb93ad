"""Check passwords against an htpasswd file with bcrypt hashes."""

from __future__ import annotations

import asyncio
import hmac
import logging
import os
import re
from pathlib import Path

import bcrypt

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.text import read_text
from gridsight_schemas.text.spelling import quoted

log = logging.getLogger("gridsight")

_BCRYPT = re.compile(r"\$2[aby]\$(0[4-9]|1[0-7])\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31}")
_SIGNIFICANT_BYTES = 72
"""htpasswd hashes no more of a password."""


def read_users(path: Path) -> dict[str, bytes]:
    hashes: dict[str, bytes] = {}
    for number, line in enumerate(map(str.strip, read_text(path).splitlines()), 1):
        if not line or line.startswith("#"):
            continue
        user, colon, rest = line.partition(":")
        hashed = rest.partition(":")[0]
        if not (user and colon):
            cause = "a line must be USER:HASH"
        elif not _BCRYPT.fullmatch(hashed):
            cause = f"the password of {quoted(user)} is no bcrypt hash; set it with htpasswd -B"
        elif user in hashes:
            cause = f"{quoted(user)} is listed twice"
        else:
            hashes[user] = hashed.encode()
            continue
        raise InputError(cause, source=str(path), line=number)
    if not hashes:
        raise InputError("lists no user; add one with htpasswd -B", source=str(path))
    return hashes


class Users:
    """The file is read again when it changes. While it cannot be read, nobody is let in."""

    def __init__(self, path: Path) -> None:
        self._path, self._key = path, os.urandom(32)
        self._version, self._hashes = self._file_version(), read_users(path)
        self._accepted: dict[bytes, bytes] = {}
        """By hash, a digest of the password that fitted. bcrypt is too slow for every request."""
        self._one_at_a_time = asyncio.Lock()

    async def admits(self, user: str, password: bytes) -> bool:
        self._follow_the_file()
        if not self._hashes:
            return False
        password, is_known = password[:_SIGNIFICANT_BYTES], user in self._hashes
        # An unknown user costs as much time as a known one.
        hashed = self._hashes[user] if is_known else next(iter(self._hashes.values()))
        digest = hmac.digest(self._key, password, "sha256")

        def is_remembered() -> bool:
            return is_known and hmac.compare_digest(self._accepted.get(hashed, b""), digest)

        if not is_remembered():
            async with self._one_at_a_time:  # so that wrong passwords cannot take every core
                fits = is_remembered() or await asyncio.to_thread(bcrypt.checkpw, password, hashed)
            if not (fits and is_known):
                return False
            self._accepted[hashed] = digest
        return True

    def _file_version(self) -> tuple[int, ...]:
        try:
            found = self._path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_size, found.st_ctime_ns

    def _follow_the_file(self) -> None:
        if (version := self._file_version()) == self._version:
            return
        self._version, self._hashes, self._accepted = version, {}, {}
        try:
            self._hashes = read_users(self._path)
        except InputError as error:
            log.error("Nobody can log in until this is mended: %s", error)
