"""Monitor nodes, in as many subscriptions as the server's limits call for."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from asyncua import Client, ua

from gridsight_stream.bridge.opcua.parameters import OpcUa
from gridsight_stream.bridge.opcua.session import value_of
from gridsight_stream.bridge.readings import BadFrame

_FULL = "BadTooManyMonitoredItems"


@dataclass
class _Subscription:
    id: int = 0
    items: int = 0
    is_full: bool = False
    next_message: int = 1
    published_at: float = 0
    silence: float = 0
    """The longest that it may send nothing, not even a keep-alive."""


class Subscriptions:
    """`notify` gets the items of each notification, or else why no more will come."""

    def __init__(
        self,
        client: Client,
        given: OpcUa,
        most_items: int | None,
        notify: Callable[[list[Any] | Exception], None],
    ) -> None:
        self._client, self._given, self._notify = client, given, notify
        self._most_items = most_items or 2**32
        self._all: list[_Subscription] = []
        self._monitored: set[int] = set()
        self._adding = asyncio.Lock()

    @property
    def deadline(self) -> float | None:
        """A subscription that has died sends nothing, as a quiet one does, but no keep-alive."""
        return min((one.published_at + one.silence for one in self._all), default=None)

    async def monitor(self, nodes: Mapping[int, ua.NodeId]) -> dict[int, str]:
        """The nodes are by handle. Returns why each that cannot be monitored cannot."""
        faults: dict[int, str] = {}
        async with self._adding:
            waiting = [handle for handle in nodes if handle not in self._monitored]
            while waiting:
                try:
                    last = await self._one_with_room()
                except ua.UaStatusCodeError as error:
                    return faults | dict.fromkeys(waiting, type(error).__name__)
                room = self._most_items - last.items
                refused = await self._add(last, {one: nodes[one] for one in waiting[:room]})
                # An empty subscription that is full has met the limit of the whole server.
                again = [one for one, code in refused.items() if code == _FULL and last.items]
                last.is_full = bool(again) or last.items == self._most_items
                faults |= {one: code for one, code in refused.items() if one not in again}
                waiting = again + waiting[room:]
        return faults

    async def _one_with_room(self) -> _Subscription:
        if self._all and not self._all[-1].is_full:
            return self._all[-1]
        given, wish, new = self._given, ua.CreateSubscriptionParameters(), _Subscription()
        wish.RequestedPublishingInterval = 1000 * given.publish_every
        wish.RequestedMaxKeepAliveCount = math.ceil(given.timeout / 3 / given.publish_every)
        wish.RequestedLifetimeCount = 10 * wish.RequestedMaxKeepAliveCount
        wish.MaxNotificationsPerPublish, wish.PublishingEnabled = 0, True
        granted = await self._client.uaclient.create_subscription(
            wish, partial(self._on_publish, new)
        )
        keep_alive = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        new.id, new.silence = granted.SubscriptionId, given.timeout + keep_alive
        new.published_at = asyncio.get_running_loop().time()
        self._all.append(new)
        return new

    async def _add(self, to: _Subscription, nodes: Mapping[int, ua.NodeId]) -> dict[int, str]:
        wish = ua.CreateMonitoredItemsParameters()
        wish.SubscriptionId, wish.TimestampsToReturn = to.id, ua.TimestampsToReturn.Neither
        for handle, node in nodes.items():
            item = ua.MonitoredItemCreateRequest()
            item.ItemToMonitor, item.MonitoringMode = value_of(node), ua.MonitoringMode.Reporting
            asked = item.RequestedParameters
            asked.ClientHandle, asked.SamplingInterval = handle, 1000 * self._given.publish_every
            asked.QueueSize, asked.DiscardOldest = 1, True
            wish.ItemsToCreate.append(item)
        results = await self._client.uaclient.create_monitored_items(wish)
        codes = {one: result.StatusCode for one, result in zip(nodes, results, strict=True)}
        refused = {one: code.name for one, code in codes.items() if not code.is_good()}
        self._monitored.update(codes.keys() - refused.keys())
        to.items += len(codes) - len(refused)
        return refused

    def _on_publish(self, subscription: _Subscription, result: Any) -> None:
        subscription.published_at = asyncio.get_running_loop().time()
        try:
            self._notify(_items(subscription, result.NotificationMessage))
        except Exception as error:  # asyncua would only log it
            self._notify(error)


def _items(subscription: _Subscription, message: Any) -> list[Any]:
    items: list[Any] = []
    for notification in message.NotificationData or ():
        if isinstance(notification, ua.StatusChangeNotification):
            raise OSError(f"the server ended the subscription ({notification.Status.name})")
        items += notification.MonitoredItems or ()
    # A keep-alive carries the number of the next message.
    if message.SequenceNumber > subscription.next_message:
        raise BadFrame("a notification of the subscription was lost")
    if message.NotificationData:
        subscription.next_message = message.SequenceNumber % (2**32 - 1) + 1
    return items
