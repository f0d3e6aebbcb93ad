"""Pick what can still be read out of a message that is not JSON.

A record that was cut short or wrongly encoded is rejected, but a failure in it must not be lost.
"""

from __future__ import annotations

import json
import re
from itertools import islice
from typing import Any

_TEXT = r'"(?:[^"\\]|\\.){0,300}"' + r"|'[^']{0,300}'"
_TOKEN = re.compile(
    rf"""[{{}}]|["']?(\w{{1,20}})["']?\s{{0,80}}:\s{{0,80}}({_TEXT}|["\w.+-]{{1,80}})|{_TEXT}"""
)
_WORDS = {"true": True, "false": False, "null": None, "none": None}
_MOST_TOKENS = 1_000_000


def _value(text: str) -> Any:
    if text[0] == "'":
        return text[1:-1]
    try:
        return json.loads(text)
    except ValueError:
        return _WORDS.get(text.lower(), text)


def readable_objects(raw: bytes | None) -> list[dict[str, Any]]:
    """The objects that have an `id`, each with those of its plain values that can be read."""
    text = (raw or b"").replace(b"\0", b"").decode(errors="replace")  # UTF-16 is full of zeros
    if "id" not in text:
        return []
    objects: list[dict[str, Any]] = [{}]
    unclosed = objects[:]
    for token in islice(_TOKEN.finditer(text), _MOST_TOKENS):
        if token[0] == "{":
            objects.append({})
            unclosed.append(objects[-1])
        elif token[0] == "}" and len(unclosed) > 1:
            unclosed.pop()
        elif token[1]:
            unclosed[-1][token[1]] = _value(token[2])
    return [one for one in objects if "id" in one]
