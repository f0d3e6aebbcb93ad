"""A simulated outstation: a real IEC 60870-5-104 server on loopback, and a grid for it to watch."""

import asyncio
import json
import threading
from contextlib import contextmanager

from hat.drivers import iec104, net

from gridsight_schemas import load_grid, load_points
from gridsight_stream.bridge.address_map import load_map

# A ring, closed by a breaker between 1 and 4. With it closed, two flows are enough.
GRID = {
    "buses": [{"id": "1", "supply": True}, {"id": "2"}, {"id": "3"}, {"id": "4"}],
    "branches": [{"id": f"L{n}{n + 1}", "from": n, "to": n + 1} for n in (1, 2, 3)],
    "switches": [{"id": "CB", "from": "4", "to": "1"}],
}
POINTS = "id,kind,element,device\nP12,flow,L12,RTU\nP23,flow,L23,RTU\nP34,flow,L34,RTU\n"
MAP = """station,address,type,id,end
1,101,measurement,P12,
1,102,measurement,P23,
1,103,measurement,P34,
1,201,switch,CB,
1,202,branch,L12,to
"""
_CLEAR = dict.fromkeys(("invalid", "not_topical", "substituted", "blocked"), False)


def load(folder, grid=GRID, points=POINTS, addresses=MAP):
    """Save the three files, and return the map, the grid and the points."""
    (folder / "ring.json").write_text(json.dumps(grid))
    (folder / "points.csv").write_text(points)
    (folder / "map.csv").write_text(addresses)
    model = load_grid(folder / "ring.json")
    listed = load_points(folder / "points.csv", model)
    return load_map(folder / "map.csv", model, listed), model, listed


def value(number=1.0, **bits):
    quality = iec104.MeasurementQuality(**_CLEAR | {"overflow": False} | bits)
    return iec104.FloatingData(iec104.FloatingValue(number), quality)


def position(name, **bits):
    return iec104.DoubleData(iec104.DoubleValue[name], iec104.IndicationQuality(**_CLEAR | bits))


def message(address, data, cause="SPONTANEOUS", time=None, station=1):
    stamp = time and iec104.time_from_datetime(time)
    return iec104.DataMsg(False, 0, station, address, data, stamp, iec104.DataResCause[cause])


def healthy():
    return {101: value(), 102: value(), 103: value(), 201: position("ON"), 202: position("ON")}


class Outstation:
    def __init__(self):
        self.data = healthy()
        self.requests = []
        self.port = 0

    async def start(self):
        self._connections = []
        self._server = await iec104.listen(self._accept, net.TcpAddress("127.0.0.1", self.port))
        self.port = self._server.info.addresses[0].port

    async def stop(self):
        await self._server.async_close()

    async def change(self, address, data, time=None):
        self.data[address] = data
        for connection in self._connections:
            if connection.is_open:
                await connection.send([message(address, data, time=time)], wait_ack=False)

    def _accept(self, connection):
        self._connections.append(connection)
        connection.async_group.spawn(self._answer, connection)

    async def _answer(self, connection):
        causes = iec104.CommandResCause
        try:
            while True:
                for request in await connection.receive():
                    self.requests.append(request)
                    if request.asdu_address != 1:
                        refusal = {
                            "cause": causes.UNKNOWN_ASDU_ADDRESS,
                            "is_negative_confirm": True,
                        }
                        await connection.send([request._replace(**refusal)])
                        continue
                    await connection.send(
                        [
                            request._replace(cause=causes.ACTIVATION_CONFIRMATION),
                            *(message(*item, "INTERROGATED_STATION") for item in self.data.items()),
                            request._replace(cause=causes.ACTIVATION_TERMINATION),
                        ]
                    )
        except ConnectionError:
            return


@contextmanager
def running(outstation):
    """Serve from a thread. Yields a function that runs one of the outstation's coroutines there."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def do(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(60)

    try:
        do(outstation.start())
        yield do
    finally:
        do(outstation.stop())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
