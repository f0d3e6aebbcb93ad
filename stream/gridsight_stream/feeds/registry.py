"""Fetch Avro schemas from a registry that speaks Confluent's protocol."""

from __future__ import annotations

import asyncio
import base64
import logging
import os
import ssl
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

import aiohttp

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import BadEvent
from gridsight_schemas.readers.text import read_text
from gridsight_stream.feeds.avro import parse_schema, schema_id
from gridsight_stream.settings.feed import REGISTRY_PASSWORD_VARIABLE, FeedSettings

log = logging.getLogger("gridsight")

_NO_SUCH_SCHEMA = 40403
_TIMEOUT, _PAUSE = 5, 1


class SchemaRegistry:
    """A schema never changes under its id, so each is asked for once."""

    def __init__(self, feed: FeedSettings) -> None:
        self._feed = feed
        self.schemas: dict[int, Any] = {}
        """For `AvroDecoder`."""
        self.trouble: str | None = None
        self._asking: asyncio.Task[None] | None = None
        try:
            self._tls = ssl.create_default_context(cafile=feed.registry_ca)
        except OSError as error:
            cause = f"cannot be read as PEM certificates: {error.strerror}"
            raise InputError(cause, source=str(feed.registry_ca)) from None
        self._login()

    def _login(self) -> dict[str, str]:
        """Read afresh each time, since passwords are changed."""
        feed, file = self._feed, self._feed.registry_password_file
        if not feed.registry_user:
            return {}
        password = (
            read_text(file).rstrip("\r\n") if file else os.environ.get(REGISTRY_PASSWORD_VARIABLE)
        )
        if not password:
            cause = f"registry_user needs registry_password_file, or {REGISTRY_PASSWORD_VARIABLE}"
            raise InputError(cause, source=feed.source)
        login = base64.b64encode(f"{feed.registry_user}:{password}".encode()).decode()
        return {"Authorization": f"Basic {login}"}

    @property
    def is_asking(self) -> bool:
        return self._asking is not None and not self._asking.done()

    def knows(self, values: Iterable[bytes | None]) -> bool:
        """Whether it has the schemas of all these records. If not, it begins to ask for them."""
        heads = {(value or b"")[:5] for value in values}
        wanted = {one for one in map(schema_id, heads) if one is not None} - self.schemas.keys()
        if wanted and not self.is_asking:
            self._asking = asyncio.create_task(self._ask_until_answered(wanted))
        return not wanted

    async def _ask_until_answered(self, wanted: set[int]) -> None:
        while wanted := wanted - self.schemas.keys():
            try:
                async with aiohttp.ClientSession(
                    headers=self._login(), timeout=aiohttp.ClientTimeout(total=_TIMEOUT)
                ) as http:
                    for number in sorted(wanted):
                        self.schemas[number] = await self._schema(http, number)
            except (aiohttp.ClientError, OSError, ValueError, LookupError, TypeError) as error:
                why = str(error) or type(error).__name__
                trouble = f"the schema registry {self._feed.registry} gives no answer: {why}"
                if self.trouble is None:
                    log.error("%s waits, because %s", self._feed.topic, trouble)
                self.trouble = trouble
                await asyncio.sleep(_PAUSE)
        self.trouble = None

    async def _get(self, http: aiohttp.ClientSession, path: str) -> Any:
        url = f"{self._feed.registry}/{path}"
        async with http.get(url, ssl=self._tls, allow_redirects=False) as response:
            if response.status not in (200, 404):
                raise ValueError(f"HTTP {response.status} {response.reason}")
            return await response.json(content_type=None)

    async def _referenced(
        self, http: aiohttp.ClientSession, answer: Any, seen: set[str]
    ) -> list[str]:
        texts = []
        for one in answer.get("references") or ():
            path = f"subjects/{quote(one['subject'], safe='')}/versions/{int(one['version'])}"
            if path not in seen:
                seen.add(path)
                other = await self._get(http, path)
                texts += [*await self._referenced(http, other, seen), other["schema"]]
        return texts

    async def _schema(self, http: aiohttp.ClientSession, number: int) -> Any:
        """What asking again cannot cure is the records' fault, and must not stall the others."""
        answer = dict(await self._get(http, f"schemas/ids/{number}"))
        if answer.get("error_code") == _NO_SUCH_SCHEMA:
            return BadEvent(f"the registry has no schema {number}")
        if "schema" not in answer:
            raise ValueError("what it sent is not a schema")
        referenced = await self._referenced(http, answer, set())
        try:
            return parse_schema(answer["schema"], referenced)
        except ValueError as error:
            return BadEvent(f"the registry's schema {number} is {error}")
