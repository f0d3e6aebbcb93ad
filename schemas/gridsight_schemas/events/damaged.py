"""Pick the events out of a message that is rejected, so that a failure in it is not lost.

It may have been cut short, wrongly encoded, encoded twice, or put inside an envelope.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from gridsight_schemas.events.event import MAX_MESSAGE_BYTES

# No part of this gives back what it has matched, so the time is proportional to the text's length.
_TEXT = r'"(?:[^"\\]++|\\.)*+"?' + r"|'[^']{0,300}+'"
_KEY = r"""["']?\b(\w{1,20}+)["']?\s{0,80}+:\s{0,80}+"""
_TOKEN = re.compile(rf"[{{}}]|{_KEY}({_TEXT}|[\w.+-]{{1,80}}+)|{_TEXT}", re.DOTALL)
_WORDS = {"true": True, "false": False, "null": None, "none": None}
_MOST_TOKENS = 500_000
_MOST_ENCODINGS = 3


def _value(text: str) -> Any:
    if text[0] == "'":
        return text[1:-1]
    if text[0] == '"':
        try:
            return json.loads(text)
        except ValueError:
            return text[1:].replace('\\"', '"')
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else json.loads(text)
    except ValueError:
        return text


def _parts_of_text(text: str) -> list[Any]:
    """Each object with those of its plain values that can be read, and each loose string."""
    parts: list[Any] = [{}]
    unclosed = parts[:]
    for token in islice(_TOKEN.finditer(text), _MOST_TOKENS):
        if token[0] == "{":
            parts.append({})
            unclosed.append(parts[-1])
        elif token[0] == "}":
            del unclosed[max(1, len(unclosed) - 1) :]
        elif token[1]:
            unclosed[-1][token[1]] = _value(token[2])
        elif "{" in token[0]:
            parts.append(_value(token[0]))
    return parts


def events_within(message: Any) -> Iterator[dict[str, Any]]:
    """Every object that has an `id`, at any depth, with its keys in lower case."""
    if isinstance(message, bytes):  # UTF-16 is full of zeros
        message = message[: 2 * MAX_MESSAGE_BYTES].replace(b"\0", b"").decode(errors="replace")
    waiting, seen = [(message, 0)], set()
    while waiting:
        part, encodings = waiting.pop()
        inside: Any = ()
        if isinstance(part, str):
            if encodings < _MOST_ENCODINGS and ":" in part and "id" in part.lower():
                inside, encodings = _parts_of_text(part), encodings + 1
        elif isinstance(part, Mapping | list | tuple) and (encodings or id(part) not in seen):
            seen.add(id(part))  # Python's own objects can hold themselves
            inside = list(part.values()) if isinstance(part, Mapping) else part
            if isinstance(part, Mapping):
                event = {str(key).lower(): value for key, value in part.items()} | dict(part)
                if "id" in event:
                    yield event
        waiting += [(one, encodings) for one in reversed(inside)]
