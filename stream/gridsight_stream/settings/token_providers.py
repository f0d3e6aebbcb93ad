"""One source of tokens, in the shapes that the two Kafka clients ask for.

Each client takes its own connection error as a reason to try again. Any other would stop it.
"""

from __future__ import annotations

import asyncio
from collections.abc import Mapping

import aiokafka.abc
import aiokafka.errors
import kafka.errors
import kafka.net.sasl.oauth

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.oauth import TokenSource


class _Provider:
    def __init__(self, source: TokenSource, extensions: Mapping[str, str]) -> None:
        self._source, self._extensions = source, dict(extensions)

    def extensions(self) -> dict[str, str]:
        return self._extensions


class BlockingTokenProvider(_Provider, kafka.net.sasl.oauth.AbstractTokenProvider):  # type: ignore[misc]
    def token(self) -> str:
        try:
            return self._source.token()
        except (InputError, ServiceError) as error:
            raise kafka.errors.KafkaConnectionError(str(error)) from None


class AsyncTokenProvider(_Provider, aiokafka.abc.AbstractTokenProvider):  # type: ignore[misc]
    async def token(self) -> str:
        try:
            return await asyncio.to_thread(self._source.token)
        except (InputError, ServiceError) as error:
            raise aiokafka.errors.KafkaConnectionError(str(error)) from None
