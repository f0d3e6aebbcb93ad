"""Refuse a zip archive that would unpack past the size limit, before anything parses it."""

from __future__ import annotations

import zipfile
import zlib
from typing import IO

from gridsight_schemas.errors import InputError
from gridsight_schemas.readers import text

MAX_MEMBERS = 10_000


def check_archive(file: IO[bytes], source: str, limit: int = text.MAX_BYTES) -> list[str]:
    """Return the members' names.

    The declared sizes settle it at once. `zipfile` never yields more of a member than it declares,
    so whoever goes on to read the archive must do so through `zipfile`.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, zlib.error, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"the zip archive is damaged or cut off: {error}", source=source) from None
    if len(members) > MAX_MEMBERS:
        raise InputError(f"the archive holds more than {MAX_MEMBERS:,} files", source=source)
    text.check_size(sum(member.file_size for member in members), limit, source, "unpacked, it")
    if any(member.flag_bits & 1 for member in members):
        raise InputError("the archive needs a password; save it without one", source=source)
    return [member.filename for member in members]
