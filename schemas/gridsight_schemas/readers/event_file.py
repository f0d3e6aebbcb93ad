"""Stream the lines of an event file. Their JSON is left for the event decoder to judge."""

from __future__ import annotations

import codecs
import io
import json
import logging
import os
import re
import sys
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, cast

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers import text
from gridsight_schemas.readers.json_text import after_gap, syntax_error

log = logging.getLogger("gridsight")

MAX_LINE_LENGTH = 256 << 20
"""The file may have any length, but one message is held whole."""

_OPENING = re.compile(rb"[\[{\s]+")
_BLANK = " \t\n\ufeff\x1a\xa0"


def read_event_lines(path: text.FilePath) -> Iterator[tuple[int, bytes]]:
    """Yield the line number and UTF-8 bytes of each message. `-` is standard input.

    A message is a line that is not blank, or an entry of JSON that is laid out over many lines.
    """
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
        wrapper._CHUNK_SIZE = 2**18  # type: ignore[attr-defined]  # a scan's lines are long
        legacy = not (wide or start[:3] == codecs.BOM_UTF8)
        is_empty = True
        for message in _messages(_numbered(wrapper, source, legacy=legacy), source):
            is_empty = is_empty and message[1] == b"[]"
            yield message
        if is_empty:
            log.warning("%s holds no events", source)
    except OSError as error:
        raise text.unreadable(error, source) from None
    finally:
        if close:
            buffered.close()
        elif wrapper:
            wrapper.detach()


def _numbered(file: io.TextIOWrapper, source: str, *, legacy: bool) -> Iterator[tuple[int, bytes]]:
    warned = False
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH >> 20} MiB"
            raise InputError(cause, source=source, line=number)
        if not (line := line.strip(_BLANK)):
            continue
        try:
            data = line.encode()
        except UnicodeEncodeError:
            data = line.encode(errors="surrogateescape")
            if legacy and (western := _western_message(data)):
                if not warned:
                    text.warn_of_code_page(source, number, text.WESTERN, western)
                warned, data = True, western.encode()
        yield number, data


def _messages(lines: Iterator[tuple[int, bytes]], source: str) -> Iterator[tuple[int, bytes]]:
    first = next(lines, None)
    if first is None or not _is_unfinished(first[1]):
        yield from chain([first] if first else [], lines)
        return
    held, size = [first], 0
    for line in lines:
        held.append(line)
        if (size := size + len(line[1])) > MAX_LINE_LENGTH:
            break
    try:
        if size > MAX_LINE_LENGTH:
            cause = f"JSON over many lines may have {MAX_LINE_LENGTH >> 20} MiB"
            raise InputError(f"{cause}; put one message on each line", source=source)
        entries = list(_entries(held, source))
    except InputError:
        if _OPENING.fullmatch(first[1]) or (first[1][:1] == b"[" and first[1][-1:] != b"}"):
            raise
        entries = held  # it was only a damaged first line
    yield from chain(entries, lines)


def _is_unfinished(line: bytes) -> bool:
    """Whether a first line reads as the start of JSON that goes on in the next."""
    if _OPENING.fullmatch(line):
        return True
    if not line.startswith((b"[", b"{")) or not line.endswith((b",", b"{", b"}")):
        return False
    try:
        json.loads(line.decode(errors="replace"))
    except json.JSONDecodeError as error:
        return error.pos >= len(error.doc)
    except (ValueError, RecursionError):
        pass
    return False


def _entries(lines: list[tuple[int, bytes]], source: str) -> Iterator[tuple[int, bytes]]:
    """Each entry of an array at the top level, and each other value there."""
    padded, previous = [], 1
    for number, line in lines:
        padded += [b"\n" * (number - previous), line]
        previous = number
    whole = b"".join(padded).decode(errors="surrogateescape")
    decoder = json.JSONDecoder(parse_int=str, parse_float=str)
    at, counted, line_number = 0, 0, 1
    try:
        while at < len(whole):
            end = decoder.raw_decode(whole, at)[1]
            inside = whole[at] == "["
            at = after_gap(whole, at + inside)
            while at < end - inside:
                stop = decoder.raw_decode(whole, at)[1]
                line_number += whole.count("\n", counted, at)
                entry = whole[at:stop].replace("\n", " ")
                yield line_number, entry.encode(errors="surrogateescape")
                counted, at = at, after_gap(whole, stop)
            at = after_gap(whole, end)
    except json.JSONDecodeError as error:
        raise syntax_error(whole, error, source) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", source=source) from None


def _western_message(data: bytes) -> str | None:
    try:
        return data.decode(text.WESTERN) if data.startswith((b"{", b"[", b'"')) else None
    except UnicodeDecodeError:
        return None


_KEEP_INVALID = "gridsight.keep_invalid"
codecs.register_error(
    _KEEP_INVALID, lambda error: ("\udcff", cast("UnicodeDecodeError", error).end)
)
