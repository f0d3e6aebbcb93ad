"""A checkpoint: one JSON object, of which each part of a session saves and loads its own section.

A section is a dataclass. Its fields are keys of the object, so no two sections share a name. A key
that an earlier release did not write has a default, and tests/release holds samples that must open.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec
import numpy as np

from gridsight_schemas.errors.input_error import InputError

Section = TypeVar("Section")
_RawSignals = dict[str, dict[str, msgspec.Raw]]


@dataclass
class OwnerSection:
    """Who wrote it, and what that owner knew of the topics."""

    grid: str
    epoch: int
    number: int
    seq: int
    alerts_end: int = 0
    """The next owner need not read the alerts before this offset."""
    topic_ids: dict[str, str] = field(default_factory=dict)
    fingerprints: list[list[Any]] = field(default_factory=list)
    """The checksum of the last record that was read from each partition."""


def _compact(value: Any) -> Any:
    is_column = type(value) is list and value and type(value[0]) is int
    return np.array(value, np.int64) if is_column else value


class Checkpoint:
    def __init__(self, fields: dict[str, Any] | None = None) -> None:
        self.fields = fields or {}

    @classmethod
    def from_json(cls, text: bytes) -> Checkpoint:
        """Raises ValueError. The signals become arrays one column at a time, because as Python's
        numbers they would all take ten times the memory."""
        raw = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
        signals = msgspec.json.decode(raw.pop("signals", b"{}"), type=_RawSignals)
        fields = {key: msgspec.json.decode(value) for key, value in raw.items()}
        if signals:
            fields["signals"] = {
                name: {key: _compact(msgspec.json.decode(value)) for key, value in column.items()}
                for name, column in signals.items()
            }
        return cls(fields)

    def save(self, section: object) -> None:
        """The section must be a copy that later events do not touch."""
        assert self.fields.keys().isdisjoint(vars(section))
        self.fields |= vars(section)

    def load(self, section: type[Section]) -> Section:
        try:
            return msgspec.convert(self.fields, section)
        except msgspec.ValidationError as error:
            grid = self.fields.get("grid")
            raise InputError(f"the checkpoint of {grid} cannot be read: {error}") from None
