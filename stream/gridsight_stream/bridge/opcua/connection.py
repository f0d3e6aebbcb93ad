"""Follow the mapped nodes of one OPC UA server, for as long as it is fit to be used."""

from __future__ import annotations

import asyncio
import base64
import uuid
from collections import defaultdict
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NoReturn

from asyncua import Client, ua

from gridsight_stream.bridge.opcua import session
from gridsight_stream.bridge.opcua.parameters import NODE_ID, OpcUa
from gridsight_stream.bridge.opcua.subscriptions import Subscriptions
from gridsight_stream.bridge.opcua.values import Content, read_value
from gridsight_stream.bridge.parameters import Kinds
from gridsight_stream.bridge.readings import (
    INVALID,
    USABLE,
    Address,
    Cause,
    Reading,
    Received,
    StationStep,
    Step,
)
from gridsight_stream.settings.options import joined

_NODES_AT_ONCE = 500
_IDENTIFIERS: dict[str, Any] = {"i": int, "s": str, "g": uuid.UUID, "b": base64.b64decode}
_CHECK_SERVER_EVERY, _CHECK_STANDBYS_EVERY = 1, 30

Standbys = Sequence[tuple[str, int]]


class OpcUaConnection:
    def __init__(self, client: Client, given: OpcUa, kinds: Kinds) -> None:
        self._client, self._given, self._kinds = client, given, kinds
        self._addresses = list(kinds)
        """A monitored item's handle is its place here."""
        self._handles: dict[int, list[int]] = defaultdict(list)
        for handle, address in enumerate(kinds):
            self._handles[address.station].append(handle)
        self._nodes: dict[int, ua.NodeId] = {}
        self._notified: dict[int, Content] = {}
        self._arrived: asyncio.Queue[Received | Exception] = asyncio.Queue()
        self._tasks: dict[object, asyncio.Task[None]] = {}
        self._at_once, self._level = _NODES_AT_ONCE, session.HEALTHY

    async def start(self, standbys: Standbys) -> None:
        client, given = self._client, self._given
        self._level = await session.service_level(client, given)
        namespaces = await session.server_value(client, "NamespaceArray")
        for name in ("MaxNodesPerRead", "MaxMonitoredItemsPerCall"):
            limit = await session.server_value(client, f"ServerCapabilities_OperationLimits_{name}")
            self._at_once = min(self._at_once, limit or self._at_once)
        for handle, address in enumerate(self._addresses):
            if node := _node(address, namespaces or []):
                self._nodes[handle] = node
        most = await session.server_value(
            client, "ServerCapabilities_MaxMonitoredItemsPerSubscription"
        )
        self._subscriptions = Subscriptions(client, given, most, self._on_notification)
        self._spawn("server", self._check_server())
        self._spawn("standbys", self._check_standbys(standbys))

    def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _spawn(self, key: object, work: Coroutine[Any, Any, None]) -> None:
        def on_done(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and isinstance(error := task.exception(), Exception):
                self._arrived.put_nowait(TimeoutError() if _is_timeout(error) else error)

        self._tasks[key] = asyncio.create_task(work)
        self._tasks[key].add_done_callback(on_done)

    async def on_lost(self, error: Exception) -> None:
        self._arrived.put_nowait(error if isinstance(error, OSError) else ConnectionError(error))

    async def _check_server(self) -> NoReturn:
        """Its nodes may keep their last values, and stay Good, whatever becomes of it."""
        while True:
            await asyncio.sleep(_CHECK_SERVER_EVERY)
            self._level = await session.service_level(self._client, self._given)
            deadline = self._subscriptions.deadline
            if deadline is not None and deadline < asyncio.get_running_loop().time():
                raise TimeoutError

    async def _check_standbys(self, standbys: Standbys) -> NoReturn:
        """A degraded server is kept until another is known to be better."""
        while True:
            while self._level >= session.HEALTHY:
                await asyncio.sleep(_CHECK_SERVER_EVERY)
            for standby in standbys:
                level = 0
                with suppress(Exception):
                    async with session.session(*standby, self._given) as client:
                        level = await session.service_level(client, self._given)
                if self._level < min(level, session.HEALTHY):
                    where = joined(*standby)
                    raise OSError(f"its ServiceLevel is {self._level}, and that of {where} {level}")
            await asyncio.sleep(_CHECK_STANDBYS_EVERY)

    async def receive(self) -> Received:
        if isinstance(arrived := await self._arrived.get(), Exception):
            raise arrived
        return arrived

    def _on_notification(self, items: list[Any] | Exception) -> None:
        if isinstance(items, Exception):
            self._arrived.put_nowait(items)
            return
        news = {item.ClientHandle: self._content(item.ClientHandle, item.Value) for item in items}
        self._notified |= news
        self._arrived.put_nowait(self._readings(news, Cause.SPONTANEOUS))

    def _content(self, handle: int, data: ua.DataValue) -> Content:
        return read_value(data, self._kinds[self._addresses[handle]], self._given)

    def _readings(self, news: dict[int, Content], cause: Cause) -> Received:
        return [
            Reading(self._addresses[handle], kind, state, cause, None, value)
            for handle, (kind, state, value) in news.items()
        ]

    async def interrogate(self, station: int) -> None:
        if station not in self._tasks or self._tasks[station].done():
            self._spawn(station, self._answer(station))

    async def _answer(self, station: int) -> None:
        try:
            self._arrived.put_nowait([StationStep(station, Step.ACCEPTED)])
            handles = self._handles[station]
            for start in range(0, len(handles), self._at_once):
                self._arrived.put_nowait(await self._answers(handles[start:][: self._at_once]))
            self._arrived.put_nowait([StationStep(station, Step.FINISHED)])
        except ua.UaStatusCodeError as error:
            self._arrived.put_nowait([StationStep(station, Step.REFUSED, type(error).__name__)])
        except Exception as error:
            if not _is_timeout(error):  # after which the station is stale, and the others go on
                raise

    async def _answers(self, handles: Sequence[int]) -> Received:
        nodes = {one: self._nodes[one] for one in handles if one in self._nodes}
        faults = {one: "the server has no such namespace" for one in handles if one not in nodes}
        faults |= await self._subscriptions.monitor(nodes)
        news = {one: Content(f"nothing: {fault}", INVALID) for one, fault in faults.items()}
        if followed := {one: node for one, node in nodes.items() if one not in faults}:
            # An age of 0 would make the server poll the RTUs for us.
            values = await session.read(self._client, list(followed.values()), self._given.timeout)
            for handle, data in zip(followed, values, strict=True):
                news[handle] = self._content(handle, data)
                # A read can catch a good moment between bad samples, and no change would follow.
                if handle in self._notified and self._notified[handle].state.quality not in USABLE:
                    news[handle] = self._notified[handle]
        return self._readings(news, Cause.ANSWER)


def _is_timeout(error: Exception) -> bool:
    return isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError)


def _node(address: Address, namespaces: list[str]) -> ua.NodeId | None:
    found = NODE_ID.fullmatch(str(address.item))
    if found is None or (found[2] and found[2] not in namespaces):
        return None
    index = namespaces.index(found[2]) if found[2] else int(found[1] or 0)
    return ua.NodeId(_IDENTIFIERS[found[3]](found[4]), index)


@asynccontextmanager
async def connect(
    host: str, port: int, given: OpcUa, kinds: Kinds, standbys: Standbys
) -> AsyncIterator[OpcUaConnection]:
    async with session.session(host, port, given) as client:
        connection = OpcUaConnection(client, given, kinds)
        client.connection_lost_callback = connection.on_lost
        try:
            await connection.start(standbys)
            yield connection
        finally:
            connection.stop()
