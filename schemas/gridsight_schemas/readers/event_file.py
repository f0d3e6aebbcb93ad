"""Stream the lines of an event file. Their JSON is left for the event decoder to judge."""

from __future__ import annotations

import codecs
import io
import logging
import os
import sys
from collections.abc import Iterator
from typing import BinaryIO, cast

from gridsight_schemas.errors import InputError
from gridsight_schemas.readers import text

log = logging.getLogger("gridsight")

MAX_LINE_LENGTH = 256 << 20
"""The file may have any length, but one message is held whole."""

_BLANK = " \t\n\ufeff\x1a\xa0"


def read_event_lines(path: text.FilePath) -> Iterator[tuple[int, bytes]]:
    """Yield the number and UTF-8 bytes of each line that is not blank. `-` is standard input."""
    source = "standard input" if path == "-" else os.fspath(path)
    file = sys.stdin.buffer if path == "-" else text.open_file(source)
    lines = _lines(file, source, close=path != "-")
    next(lines)  # up to the first line, so that a wrong file fails here and gets closed in any case
    return lines


def _lines(file: BinaryIO, source: str, *, close: bool) -> Iterator[tuple[int, bytes]]:
    """The first item is a blank, yielded once the file is known to be text."""
    buffered = cast("io.BufferedReader", file)
    if not hasattr(file, "peek"):
        buffered = io.BufferedReader(cast("io.RawIOBase", file))
    wrapper = None
    try:
        start = buffered.peek(200)
        text.refuse_binary(start, source)
        yield 0, b""
        wide = text.wide_encoding(start)
        # Undecodable bytes are carried through, so that only their own line is rejected.
        errors = _KEEP_INVALID if wide else "surrogateescape"
        wrapper = io.TextIOWrapper(buffered, wide or "utf-8", errors)
        yield from _numbered(wrapper, source, legacy=not (wide or start[:3] == codecs.BOM_UTF8))
    except OSError as error:
        raise text.unreadable(error, source) from None
    finally:
        if close:
            buffered.close()
        elif wrapper:
            wrapper.detach()


def _numbered(file: io.TextIOWrapper, source: str, *, legacy: bool) -> Iterator[tuple[int, bytes]]:
    warned, first = False, True
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH >> 20} MiB"
            raise InputError(cause, source=source, line=number)
        if not (line := line.strip(_BLANK)):
            continue
        if first and line in ("[", "{", "[{"):
            log.warning(
                "%s looks like JSON laid out over many lines; put one message on each", source
            )
        first = False
        try:
            data = line.encode()
        except UnicodeEncodeError:
            data = line.encode(errors="surrogateescape")
            if legacy and (western := _western_message(data)):
                if not warned:
                    text.warn_of_code_page(source, number, text.WESTERN, western)
                warned, data = True, western.encode()
        yield number, data


def _western_message(data: bytes) -> str | None:
    try:
        return data.decode(text.WESTERN) if data.startswith((b"{", b"[")) else None
    except UnicodeDecodeError:
        return None


_KEEP_INVALID = "gridsight.keep_invalid"
codecs.register_error(
    _KEEP_INVALID, lambda error: ("\udcff", cast("UnicodeDecodeError", error).end)
)
