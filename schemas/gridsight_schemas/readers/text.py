"""Open a user's file and turn its bytes into text. Every reader comes through here."""

from __future__ import annotations

import codecs
import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.text.spelling import quoted, suggestion

log = logging.getLogger("gridsight")

FilePath = str | os.PathLike[str]

MAX_BYTES = 2 << 30
"""The largest file that is read whole. A 700,000-bus MATPOWER case has about 0.2 GiB."""

WESTERN = "cp1252"
_OTHER_PAGES = [f"cp{page}" for page in (1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950)]
_STRAY_BYTES = {
    0xDC00 + code: bytes([code]).decode(WESTERN, "ignore") or chr(code) for code in range(128, 256)
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as .xlsx or CSV",
    b"MATLAB ": "a MATLAB .mat file",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text; save it as plain text",
}


def open_file(path: FilePath) -> BinaryIO:
    """Open a file for reading, or say why that cannot be done."""
    source = os.fspath(path)
    try:
        return open(source, "rb")
    except FileNotFoundError:
        raise InputError("no such file" + _similar_file(source), source=source) from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file", source=source) from None
    except (OSError, ValueError) as error:
        raise unreadable(error, source) from None


def unreadable(error: Exception, source: str) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"cannot be read: {reason}", source=source)


def _similar_file(source: str) -> str:
    folder, name = os.path.split(source)
    try:
        return suggestion(name, os.listdir(folder or "."))
    except OSError:
        return ""


def check_size(size: int, source: str, what: str = "the file") -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MAX_BYTES >> 20:,} MiB", source=source
        )


def read_bytes(path: FilePath) -> bytes:
    """Read a whole file or pipe, refusing one past the limit."""
    source = os.fspath(path)
    with open_file(source) as file:
        try:
            size = os.fstat(file.fileno()).st_size
            check_size(size, source)
            chunks = [file.read(size)] if size else []
            while chunk := file.read(1 << 20):  # a pipe does not know its size
                chunks.append(chunk)
                size += len(chunk)
                check_size(size, source)
        except OSError as error:
            raise unreadable(error, source) from None
    return b"".join(chunks)


def read_text(path: FilePath) -> str:
    """Read a text file in whatever encoding it was saved. Lines end in a line feed."""
    return decode(read_bytes(path), os.fspath(path))


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes of a file show one by a mark or by their zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even[:4]:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and odd and 0 not in odd[:4]:
        return "utf-16-be"
    return None


def opening(data: bytes) -> str:
    """The start of a file as text, roughly: enough to tell its format."""
    return data[: 1 << 14].decode(wide_encoding(data) or "utf-8", "ignore").lstrip("\ufeff")


def is_packed(data: bytes) -> bool:
    """Whether this is zip, gzip or bzip2."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b", b"BZh"))


def refuse_binary(start: bytes, source: str) -> None:
    for signature, what in _NOT_TEXT.items():
        if start.startswith(signature):
            raise InputError(f"expected text, but this is {what}", source=source)


def decode(data: bytes, source: str) -> str:
    return decode_or_guess(data, source)[0]


def decode_or_guess(
    data: bytes, source: str, fit: Callable[[str], int] | None = None
) -> tuple[str, bool]:
    """A file's text, and whether its code page was a blind guess.

    `fit` scores a reading, to choose among the Windows code pages.
    """
    refuse_binary(data, source)
    encoding, blind = wide_encoding(data), False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        if encoding or b"\0" in data:
            name = (encoding or "utf-8").upper()
            cause = f"not valid {name} text; the file is damaged, or is not text"
            raise InputError(cause, source=source, line=line) from None
        page, text, blind = _from_code_page(data, fit)
        warn_of_code_page(source, line, page, text.split("\n", line)[line - 1])
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("expected text, but found binary data", source=source, line=line)
    # Files joined end to end have a mark at each seam, and DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a"), blind


def _from_code_page(data: bytes, fit: Callable[[str], int] | None) -> tuple[str, str, bool]:
    """No file names its code page, so take Western European unless another fits better."""
    as_utf8 = data.decode("utf-8", "surrogateescape")
    strays = len(as_utf8) - len(data.decode("utf-8", "ignore"))
    accents = len(as_utf8) - strays - len(data.decode("ascii", "ignore"))
    if accents >= strays:  # UTF-8, with a few characters added by an older program
        return WESTERN, as_utf8.translate(_STRAY_BYTES), False
    text = data.decode("ascii", "surrogateescape").translate(_STRAY_BYTES)
    best, score = WESTERN, fit(text) if fit else 0
    for page in _OTHER_PAGES if fit else ():
        with suppress(UnicodeDecodeError):
            if fit and (other := fit(reading := data.decode(page))) > score:
                best, score, text = page, other, reading
    return best, text, not score


def garbled(cell: str) -> bool:
    """Whether text read as Western European was more likely in another alphabet."""
    return bool(re.search(r"[^\0-\x7f]{4}|[\x80-\x9f\xa1-\xa6\xb6-\xb9\xbc-\xbf]", cell))


def warn_of_code_page(source: str, line: int, page: str, text: str) -> None:
    first = next((at for at, character in enumerate(text) if not character.isascii()), 0)
    log.warning(
        "%s line %d: not UTF-8, so read as Windows code page %s, giving %s. "
        "If that is wrong, save the file as UTF-8.",
        source,
        line,
        page.removeprefix("cp"),
        quoted(text[max(0, first - 20) : first + 20].strip()),
    )
