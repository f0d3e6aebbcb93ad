"""A simulated IEC 104 front end, on the server of hat-drivers."""

from contextlib import suppress

from hat.drivers import iec104, net

from gridsight_stream.bridge.iec104.parameters import Iec104
from tests.stream.bridge.outstation import message, position, value
from tests.stream.bridge.simulated.front_end import FrontEnd

CELLS = {"flow": 101, "angle": 102, "breaker": 201}


def _data(item, condition, number):
    if condition == "unread":
        return iec104.BitstringData(iec104.BitstringValue(b"\0\0\0\0"), value().quality)
    if item == "breaker":
        return position("OFF" if condition == "open" else "ON", invalid=condition == "invalid")
    return value(number, invalid=condition == "invalid")


class Iec104FrontEnd(FrontEnd):
    parameters, cells = Iec104(), CELLS
    answers_as = "INTERROGATED_STATION"

    async def start(self, **windows):
        self.connections = []
        self._server = await iec104.listen(self._accept, net.TcpAddress("127.0.0.1", 0), **windows)
        self.port = self._server.info.addresses[0].port

    async def stop(self):
        await self._server.async_close()

    def _message(self, station, item, cause):
        data = _data(item, self.data[station][item], self.number(station, item))
        return message(CELLS[item], data, cause, station=station)

    async def report(self, station, item, cause="SPONTANEOUS"):
        for connection in self.connections:
            with suppress(ConnectionError):
                await connection.send([self._message(station, item, cause)], wait_ack=False)

    def _accept(self, connection):
        self.connections.append(connection)
        connection.async_group.spawn(self._serve, connection)

    async def _serve(self, connection):
        with suppress(ConnectionError):
            while True:
                for request in await connection.receive():
                    if request.asdu_address not in self.silent:
                        await connection.send(self._answer(request))

    def _answer(self, request):
        causes, station = iec104.CommandResCause, request.asdu_address
        accepted = request._replace(cause=causes.ACTIVATION_CONFIRMATION)
        if station in self.refusing:
            return [accepted._replace(is_negative_confirm=True)]
        answers = [self._message(station, item, self.answers_as) for item in CELLS]
        return [accepted, *answers, request._replace(cause=causes.ACTIVATION_TERMINATION)]
