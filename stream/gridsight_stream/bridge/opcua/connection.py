"""One session with an OPC UA server."""

from __future__ import annotations

import asyncio
import base64
import math
import uuid
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from asyncua import Client, ua

from gridsight_stream.bridge.opcua.parameters import NODE_ID, OpcUa
from gridsight_stream.bridge.opcua.security import secure
from gridsight_stream.bridge.opcua.values import read_value
from gridsight_stream.bridge.parameters import Kinds
from gridsight_stream.bridge.readings import (
    INVALID,
    USABLE,
    Address,
    BadFrame,
    Cause,
    Reading,
    Received,
    State,
    StationStep,
    Step,
)
from gridsight_stream.settings.options import joined

_NODES_AT_ONCE = 500
_IDENTIFIERS: dict[str, Any] = {"i": int, "s": str, "g": uuid.UUID, "b": base64.b64decode}


def _value_of(node: ua.NodeId) -> ua.ReadValueId:
    request = ua.ReadValueId()
    request.NodeId, request.AttributeId = node, ua.AttributeIds.Value
    return request


class OpcUaConnection:
    def __init__(self, client: Client, given: OpcUa, kinds: Kinds) -> None:
        self._client, self._given, self._kinds = client, given, kinds
        self._addresses = list(kinds)
        """A monitored item's handle is its place here."""
        self._handles: dict[int, list[int]] = defaultdict(list)
        for handle, address in enumerate(kinds):
            self._handles[address.station].append(handle)
        self._nodes: dict[int, ua.NodeId] = {}
        self._monitored: set[int] = set()
        self._notified: dict[int, tuple[str, State]] = {}
        self._arrived: asyncio.Queue[Received | Exception] = asyncio.Queue()
        self._reads: dict[int, asyncio.Task[None]] = {}
        self._at_once, self._subscription, self._next_message = _NODES_AT_ONCE, 0, 1
        self._silence, self._published_at = given.timeout, 0.0

    async def start(self) -> None:
        ids, given = ua.ObjectIds, self._given
        namespaces, *limits = await self._read(
            [
                ua.NodeId(ids.Server_NamespaceArray),
                ua.NodeId(ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
                ua.NodeId(ids.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall),
            ]
        )
        self._at_once = min([_NODES_AT_ONCE, *filter(None, map(_plain, limits))])
        for handle, address in enumerate(self._addresses):
            if node := _node(address, _plain(namespaces) or []):
                self._nodes[handle] = node

        wish = ua.CreateSubscriptionParameters()
        wish.RequestedPublishingInterval = 1000 * given.publish_every
        wish.RequestedMaxKeepAliveCount = math.ceil(given.timeout / 3 / given.publish_every)
        wish.RequestedLifetimeCount = 10 * wish.RequestedMaxKeepAliveCount
        wish.MaxNotificationsPerPublish, wish.PublishingEnabled = 0, True
        granted = await self._client.uaclient.create_subscription(wish, self._on_publish)
        self._subscription = granted.SubscriptionId
        self._silence += granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        self._published_at = asyncio.get_running_loop().time()

    def stop(self) -> None:
        for task in self._reads.values():
            task.cancel()

    async def on_lost(self, error: Exception) -> None:
        self._arrived.put_nowait(error if isinstance(error, OSError) else ConnectionError(error))

    async def receive(self) -> Received:
        """A subscription that has died sends nothing, as a quiet one does, but no keep-alive."""
        async with asyncio.timeout_at(self._published_at + self._silence):
            arrived = await self._arrived.get()
        if isinstance(arrived, Exception):
            raise arrived
        return arrived

    def _on_publish(self, result: Any) -> None:
        self._published_at = asyncio.get_running_loop().time()
        try:
            self._arrived.put_nowait(self._changes(result.NotificationMessage))
        except Exception as error:  # asyncua would only log it
            self._arrived.put_nowait(error)

    def _changes(self, message: Any) -> Received:
        changes = []
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise OSError(f"the server ended the subscription ({notification.Status.name})")
            for item in notification.MonitoredItems or ():
                address = self._addresses[item.ClientHandle]
                news = read_value(item.Value, self._kinds[address], self._given)
                self._notified[item.ClientHandle] = news
                changes.append(Reading(address, *news, Cause.SPONTANEOUS))
        # A keep-alive carries the number of the next message.
        if message.SequenceNumber > self._next_message:
            raise BadFrame("a notification of the subscription was lost")
        if message.NotificationData:
            self._next_message = message.SequenceNumber % (2**32 - 1) + 1
        return changes

    async def interrogate(self, station: int) -> None:
        if station not in self._reads or self._reads[station].done():
            self._reads[station] = asyncio.create_task(self._answer(station))

    async def _answer(self, station: int) -> None:
        try:
            [state] = await self._read([ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)])
            step = Step.REFUSED
            if _plain(state) == ua.ServerState.Running:
                self._arrived.put_nowait([StationStep(station, Step.ACCEPTED)])
                handles = self._handles[station]
                for start in range(0, len(handles), self._at_once):
                    self._arrived.put_nowait(await self._answers(handles[start:][: self._at_once]))
                step = Step.FINISHED
            self._arrived.put_nowait([StationStep(station, step)])
        except ua.UaStatusCodeError:
            self._arrived.put_nowait([StationStep(station, Step.REFUSED)])
        except Exception as error:
            # After a timeout the station is stale, and the others go on.
            if not isinstance(error, TimeoutError) and not isinstance(
                error.__cause__, TimeoutError
            ):
                self._arrived.put_nowait(error)

    async def _answers(self, handles: Sequence[int]) -> Received:
        faults = {
            one: "the server has no such namespace" for one in handles if one not in self._nodes
        }
        faults |= await self._monitor(
            [h for h in handles if h not in self._monitored and h not in faults]
        )
        followed = [one for one in handles if one not in faults]
        values = await self._read([self._nodes[one] for one in followed]) if followed else []
        news = {handle: (f"nothing: {fault}", INVALID) for handle, fault in faults.items()}
        for handle, value in zip(followed, values, strict=True):
            news[handle] = read_value(value, self._kinds[self._addresses[handle]], self._given)
            # A read can catch a good moment between two bad samples, and no change would follow.
            if handle in self._notified and self._notified[handle][1].quality not in USABLE:
                news[handle] = self._notified[handle]
        return [Reading(self._addresses[one], *news[one], Cause.ANSWER) for one in news]

    async def _monitor(self, handles: Sequence[int]) -> dict[int, str]:
        """Returns why each node that cannot be monitored cannot."""
        if not handles:
            return {}
        wish = ua.CreateMonitoredItemsParameters()
        wish.SubscriptionId = self._subscription
        wish.TimestampsToReturn = ua.TimestampsToReturn.Neither
        for handle in handles:
            item = ua.MonitoredItemCreateRequest()
            item.ItemToMonitor = _value_of(self._nodes[handle])
            item.MonitoringMode = ua.MonitoringMode.Reporting
            asked = item.RequestedParameters
            asked.ClientHandle, asked.SamplingInterval = handle, 1000 * self._given.publish_every
            asked.QueueSize, asked.DiscardOldest = 1, True
            wish.ItemsToCreate.append(item)
        results = await self._client.uaclient.create_monitored_items(wish)
        codes = {one: result.StatusCode for one, result in zip(handles, results, strict=True)}
        self._monitored.update(one for one, code in codes.items() if code.is_good())
        return {one: code.name for one, code in codes.items() if not code.is_good()}

    async def _read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        wish = ua.ReadParameters()
        # An age of 0 would make the server poll the RTUs for us.
        wish.MaxAge = 1000 * self._given.timeout
        wish.NodesToRead = list(map(_value_of, nodes))
        return list(await self._client.uaclient.read(wish))


def _plain(data: ua.DataValue) -> Any:
    return data.Value.Value if data.Value is not None else None


def _node(address: Address, namespaces: list[str]) -> ua.NodeId | None:
    found = NODE_ID.fullmatch(str(address.item))
    if found is None or (found[2] and found[2] not in namespaces):
        return None
    index = namespaces.index(found[2]) if found[2] else int(found[1] or 0)
    return ua.NodeId(_IDENTIFIERS[found[3]](found[4]), index)


async def _open_session(client: Client, given: OpcUa) -> None:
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
async def connect(
    host: str, port: int, given: OpcUa, kinds: Kinds
) -> AsyncIterator[OpcUaConnection]:
    path = given.path and "/" + given.path.lstrip("/")
    # The default watchdog of 1 s drops a healthy link to a busy server.
    client = Client(f"opc.tcp://{joined(host, port)}{path}", given.timeout, given.timeout)
    client.name = client.description = "Gridsight bridge"
    client.session_timeout = max(60_000, round(4000 * given.timeout))
    connection = OpcUaConnection(client, given, kinds)
    client.connection_lost_callback = connection.on_lost
    try:
        try:
            await secure(client, given)
            await _open_session(client, given)
            await connection.start()
        except ua.UaError as error:
            raise ValueError(f"the server refuses: {error}") from None
        yield connection
    finally:
        connection.stop()
        try:
            with suppress(Exception):
                async with asyncio.timeout(1):
                    await client.disconnect()
        finally:
            client.disconnect_socket()
