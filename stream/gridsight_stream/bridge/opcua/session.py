"""Open a session with an OPC UA server, and ask whether it is fit to be used."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from typing import Any

from asyncua import Client, ua

from gridsight_stream.bridge.opcua.parameters import OpcUa
from gridsight_stream.bridge.opcua.security import secure
from gridsight_stream.bridge.readings import Maintenance
from gridsight_stream.settings.options import joined

_MAINTENANCE, _NO_DATA, HEALTHY, _BEST = 0, 1, 200, 255
"""Service levels, of part 4. Between no data and healthy, a server is degraded."""
_LONGEST_MAINTENANCE = 3600


def value_of(node: ua.NodeId) -> ua.ReadValueId:
    request = ua.ReadValueId()
    request.NodeId, request.AttributeId = node, ua.AttributeIds.Value
    return request


async def read(client: Client, nodes: Sequence[ua.NodeId], max_age: float) -> list[ua.DataValue]:
    wish = ua.ReadParameters()
    wish.MaxAge, wish.NodesToRead = 1000 * max_age, list(map(value_of, nodes))
    return list(await client.uaclient.read(wish))


async def server_value(client: Client, name: str) -> Any:
    """That of a standard node, or None if the server does not give it."""
    [data] = await read(client, [ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}"))], 0)
    is_bad = data.StatusCode is not None and data.StatusCode.is_bad()
    return None if is_bad or data.Value is None else data.Value.Value


async def service_level(client: Client, given: OpcUa) -> int:
    """Raises OSError if the server has no data to give."""
    level = None if given.ignore_service_level else await server_value(client, "ServiceLevel")
    hint = "; if it never sets that, set ignore_service_level = true"
    if level == _MAINTENANCE:
        reason = f"the server's ServiceLevel is 0, for maintenance{hint}"
        raise Maintenance(reason, await _seconds_until_return(client))
    if level == _NO_DATA:
        raise OSError("the server's ServiceLevel is 1: it has no data")
    if (state := await server_value(client, "ServerStatus_State")) != ua.ServerState.Running:
        name = next((one.name for one in ua.ServerState if one == state), "not given")
        raise OSError(f"the server's state is {name}, and not Running")
    return level if isinstance(level, int) else _BEST


async def _seconds_until_return(client: Client) -> float | None:
    """By the server's own clock."""
    then = await server_value(client, "EstimatedReturnTime")
    now = await server_value(client, "ServerStatus_CurrentTime")
    if isinstance(then, datetime) and isinstance(now, datetime) and then > now:
        return min((then - now).total_seconds(), _LONGEST_MAINTENANCE)
    return None


async def _log_in(client: Client, given: OpcUa) -> None:
    try:
        await client.connect()
    except (ConnectionError, AssertionError):
        if given.certificate is None:
            raise
        # It has just listed its endpoints, and asyncua cannot read the reason that it gives now.
        raise OSError(
            f"the server closed the secure channel; does it trust {given.certificate}?"
        ) from None


@asynccontextmanager
async def session(host: str, port: int, given: OpcUa) -> AsyncIterator[Client]:
    path = given.path and "/" + given.path.lstrip("/")
    # The default watchdog of 1 s drops a healthy link to a busy server.
    client = Client(f"opc.tcp://{joined(host, port)}{path}", given.timeout, given.timeout)
    client.name = client.description = "Gridsight bridge"
    client.session_timeout = max(60_000, round(4000 * given.timeout))
    try:
        await secure(client, given)
        await _log_in(client, given)
        yield client
    except ua.UaError as error:
        raise ValueError(f"the server refuses: {error}") from None
    finally:
        try:
            with suppress(Exception):
                async with asyncio.timeout(1):
                    await client.disconnect()
        finally:
            client.disconnect_socket()
