"""Read the first entries of a list in the risk's JSON.

On a large grid that JSON has megabytes, and decoding all of it would hold up the event path.
"""

from __future__ import annotations

import json
from typing import Any

from gridsight_schemas.results.risk import Repair
from gridsight_stream.session.pipeline.publisher import RiskUpdate

_decode = json.JSONDecoder().raw_decode
_FIRST_TRY = 2**15


def first_entries(risk: RiskUpdate, field: str, limit: int) -> list[Any]:
    # No id can imitate this: in a JSON string, every quote is escaped.
    opening = f'"{field}":['.encode()
    start, length = risk.whole.index(opening) + len(opening), _FIRST_TRY
    while True:
        try:
            return _entries(risk.whole[start : start + length].decode(errors="ignore"), limit)
        except (json.JSONDecodeError, IndexError):
            if start + length >= len(risk.whole):
                raise
            length *= 8


def _entries(text: str, limit: int) -> list[Any]:
    entries: list[Any] = []
    at = 0
    while len(entries) < limit and text[at] != "]":
        entry, at = _decode(text, at + (text[at] == ","))
        entries.append(entry)
    return entries


def worst_devices(risk: RiskUpdate, limit: int) -> list[tuple[str, int]]:
    """Each with the number of electrical buses that its loss would darken."""
    return [(one["id"], one["darkens"]) for one in first_entries(risk, "worst_devices", limit)]


def best_repairs(risk: RiskUpdate, limit: int) -> list[Repair]:
    entries = first_entries(risk, "repair_by_device", limit)
    return [Repair(entry["device"], tuple(entry["points"]), entry["missing"]) for entry in entries]
