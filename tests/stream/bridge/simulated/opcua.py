"""A simulated control centre, on the server of asyncua."""

import functools
from collections import Counter
from unittest import mock

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.server.internal_server import InternalServer

from gridsight_stream.bridge.opcua.parameters import OpcUa
from tests.stream.bridge.simulated.front_end import FrontEnd

_STANDARD = {2255: ["http://opcfoundation.org/UA/", "urn:server", "urn:scada"], 2259: 0, 2267: 255}


def _value(item, condition, silent, number=1.5):
    code = "BadNoCommunication" if silent else "Bad" if condition == "invalid" else "Good"
    value = b"?" if condition == "unread" else condition != "open" if item == "breaker" else number
    return ua.DataValue(ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, code)))


class OpcUaFrontEnd(FrontEnd):
    parameters = OpcUa(security="None", publish_every=0.02)

    def cell(self, station, item):
        return f"nsu=urn:scada;s={station}.{item}"

    async def start(self):
        self._server = server = Server()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        # The standard nodes take seconds to load, and the bridge reads only a few.
        self._space = server.iserver.aspace
        for number, value in _STANDARD.items():
            self._add(ua.NodeId(number), ua.DataValue(ua.Variant(value)))
        for station, data in self.data.items():
            for item, condition in data.items():
                self._add(_node(station, item), _value(item, condition, station in self.silent))
        service = server.iserver.attribute_service
        service.read = functools.partial(self._read, service.read)
        with mock.patch.object(InternalServer, "start", mock.AsyncMock()):
            await server.start()
        self.port = server.bserver.port

    async def stop(self):
        await self._server.bserver.stop()

    def _add(self, node, value):
        self._space[node] = NodeData(node)
        self._space[node].attributes[ua.AttributeIds.Value] = AttributeValue(value)

    def set_standard(self, name, value):
        node = ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}"))
        self._add(node, ua.DataValue(ua.Variant(value)))

    def cap_items(self, in_each, subscriptions):
        service = self._server.iserver.subscription_service
        create_items, create = service.create_monitored_items, service.create_subscription
        self.items = counts = Counter()

        async def capped_items(request):
            room, wanted = in_each - counts[request.SubscriptionId], request.ItemsToCreate
            request.ItemsToCreate = wanted[:room]
            counts[request.SubscriptionId] += len(wanted[:room])
            full = ua.MonitoredItemCreateResult(
                ua.StatusCode(ua.StatusCodes.BadTooManyMonitoredItems)
            )
            return await create_items(request) + [full] * len(wanted[room:])

        async def capped(*arguments, **options):
            if len(service.subscriptions) == subscriptions:
                raise ServiceError(ua.StatusCodes.BadTooManySubscriptions)
            return await create(*arguments, **options)

        service.create_monitored_items, service.create_subscription = capped_items, capped

    def _read(self, read, request):
        stations = {str(one.NodeId.Identifier).partition(".")[0] for one in request.NodesToRead}
        if stations & set(map(str, self.refusing)):
            raise ServiceError(ua.StatusCodes.BadUserAccessDenied)
        return read(request)

    async def stall_subscriptions(self):
        for subscription in self._server.iserver.subscription_service.subscriptions.values():
            subscription._task.cancel()

    async def fall_silent(self, station):
        self.silent.add(station)
        for item in self.data[station]:
            await self.report(station, item)

    async def report(self, station, item):
        value = _value(
            item, self.data[station][item], station in self.silent, self.number(station, item)
        )
        attribute = self._space[_node(station, item)].attributes[ua.AttributeIds.Value]
        attribute.value = value
        for handle, notify in list(attribute.datachange_callbacks.items()):
            await notify(handle, value)


def _node(station, item):
    return ua.NodeId(f"{station}.{item}", 2)
