"""Parse a JSON file, keeping the digits of its numbers and the lines of its entries."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.text.spelling import quoted

_PUNCTUATION = re.compile(r"[\s,:]*")


class _RepeatedKey(Exception):
    pass


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        for key, value in pairs:
            if result[key] != value:
                raise _RepeatedKey(key, pairs)
    return result


class Digits(str):
    """A JSON number as it was written, so that the id 1.10 does not become 1.1."""

    __slots__ = ()


def parse_json(text: str, source: str) -> Any:
    """The file's value, with every number as `Digits`."""
    try:
        return json.loads(text, parse_int=Digits, parse_float=Digits, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise syntax_error(text, error, source) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", source=source) from None
    except _RepeatedKey as error:
        key = error.args[0]
        cause = f"an object gives the key {quoted(key)} twice, with different values"
        raise InputError(cause, source=source, line=_line_of_repeat(text, key)) from None


def syntax_error(text: str, error: json.JSONDecodeError, source: str) -> InputError:
    cause = f"not valid JSON at column {error.colno}: {_diagnosis(text, error)}"
    return InputError(cause, source=source, line=error.lineno)


def after_gap(text: str, at: int) -> int:
    """The place of the next value or bracket."""
    gap = _PUNCTUATION.match(text, at)
    return gap.end() if gap else at


def _diagnosis(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos : error.pos + 20].lstrip()
    if not text[error.pos :].strip():
        return "the text ends early; is the file cut off?"
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove this one"
    if re.match(r",\s*[\]}]", rest) or (
        rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(",")
    ):
        return "remove the comma before the closing bracket"
    if rest.startswith(("'", "\u201c", "\u201d", "\u2018", "\u201e")):
        return 'text must stand in plain double quotes (")'
    if error.msg == "Extra data":
        return "more follows the first value; is this an event file?"
    return f"{error.msg.removesuffix(' at').lower()}, at {quoted(rest)}"


def _line_of_repeat(text: str, key: str) -> int | None:
    seen: list[bool] = []
    for token in re.finditer(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[{}]', text):
        if token[0] == "{":
            seen.append(False)
        elif token[0] == "}":
            seen.pop()
        elif token[2] and json.loads(token[1]) == key:
            if seen[-1]:
                return text.count("\n", 0, token.start()) + 1
            seen[-1] = True
    return None


def entry_lines(text: str, key: str) -> list[int]:
    """The line of each entry in the list under a top-level key. Slow: for error messages."""
    members = _values(text, text.index("{"))
    for (_, name), (start, value) in zip(members, members, strict=True):
        if name == key and isinstance(value, list):
            lines, line, previous = [], 1, 0
            for offset, _ in _values(text, start):
                line += text.count("\n", previous, offset)
                previous = offset
                lines.append(line)
            return lines
    return []


def _values(text: str, bracket: int) -> Iterator[tuple[int, Any]]:
    decoder, at = json.JSONDecoder(parse_int=Digits), bracket + 1
    while text[start := after_gap(text, at)] not in "]}":
        value, at = decoder.raw_decode(text, start)
        yield start, value
