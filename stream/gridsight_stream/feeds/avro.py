"""Decode Avro records, by a schema file or by the schemas that a registry has given."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from gridsight_schemas.errors.extras import import_extra
from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import BadEvent
from gridsight_schemas.readers.text import read_text
from gridsight_stream.settings.feed import FeedSettings

_FRAME = 5
"""A registry's serializer puts a zero and the schema's id before each record."""


def schema_id(raw: bytes | None) -> int | None:
    return int.from_bytes(raw[1:_FRAME]) if raw and len(raw) >= _FRAME and not raw[0] else None


def _fastavro(source: str | None = None) -> Any:
    return import_extra("fastavro", "avro", "reading Avro", source)


def parse_schema(text: str, referenced: Sequence[str] = ()) -> Any:
    """Raises ValueError."""
    fastavro = _fastavro()
    named: dict[str, Any] = {}
    try:
        for one in referenced:
            fastavro.parse_schema(orjson.loads(one), named)
        return fastavro.parse_schema(orjson.loads(text), named)
    except Exception as error:  # fastavro raises whatever it runs into
        raise ValueError(f"not an Avro schema: {type(error).__name__}: {error}") from None


class AvroDecoder:
    """`registered` has a parsed schema for each id, or a BadEvent that says why it has none."""

    def __init__(self, feed: FeedSettings, registered: Mapping[int, Any]) -> None:
        self._read, self._registered = _fastavro(feed.source).schemaless_reader, registered
        try:
            self._schema = feed.schema and parse_schema(read_text(feed.schema))
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(str(error), source=str(feed.schema)) from None

    def _whole(self, raw: bytes, start: int, schema: Any) -> Any:
        """Avro has no marks of its own, so only bytes that are left over show a wrong schema."""
        file = io.BytesIO(raw)
        file.seek(start)
        try:
            record = self._read(file, schema, None)
        except Exception as error:  # fastavro raises whatever it runs into
            raise BadEvent(f"the record does not fit its Avro schema: {error!r:.80}") from None
        if left := len(raw) - file.tell():
            raise BadEvent(f"the record does not fit its Avro schema: {left} bytes are left over")
        return record

    def __call__(self, raw: bytes) -> Any:
        number = schema_id(raw)
        if self._schema:
            try:
                return self._whole(raw, 0, self._schema)
            except BadEvent:
                if number is None:
                    raise
                return self._whole(raw, _FRAME, self._schema)
        if number is None:
            raise BadEvent("the record does not begin with a schema's id from a registry")
        if isinstance(schema := self._registered[number], BadEvent):
            raise BadEvent(*schema.args)
        return self._whole(raw, _FRAME, schema)
