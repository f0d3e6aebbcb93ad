"""The gateway's core in this process, on links to simulated front ends, with a list for Kafka."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from gridsight_stream.bridge.address_map import load_map
from gridsight_stream.bridge.link import Link
from gridsight_stream.bridge.parameters import Timing
from gridsight_stream.bridge.state import GatewayState
from tests.stream.bridge.outstation import load
from tests.stream.bridge.relay import Relay
from tests.stream.bridge.simulated.c37118 import C37118FrontEnd
from tests.stream.bridge.simulated.dnp3 import Dnp3FrontEnd
from tests.stream.bridge.simulated.iec104 import Iec104FrontEnd
from tests.stream.bridge.simulated.opcua import OpcUaFrontEnd

FRONT_ENDS = {
    "iec104": Iec104FrontEnd,
    "opcua": OpcUaFrontEnd,
    "dnp3": Dnp3FrontEnd,
    "c37118": C37118FrontEnd,
}
QUICK = Timing(
    answer=60,
    interrogate_every=0.1,
    heartbeat=0.05,
    pause=0.02,
    first_contact=60,
    first_retry=0.02,
    longest_retry=0.05,
)
"""Nothing in it runs out on a slow machine. A test that waits for a limit shortens that one."""
ELEMENTS = {
    "flow": ("measurement", "F"),
    "angle": ("measurement", "A"),
    "breaker": ("switch", "CB"),
}


@asynccontextmanager
async def in_background(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled(), task.exception()


async def until(check):
    async with asyncio.timeout(40):
        while not check():
            await asyncio.sleep(0.01)


class Site(AsyncExitStack):
    """Station 3 has the device RTU3, the flow F3, the angle A3 and the breaker CB3."""

    def __init__(self, protocol, folder, stations=(1, 2, 3)):
        super().__init__()
        self.protocol, self.stations, self._folder = protocol, list(stations), folder
        self.events, self.latest, self.links = [], {}, {}
        grid = {
            "buses": [
                {"id": "0", "supply": True},
                *({"id": f"{x}{s}"} for s in stations for x in "ab"),
            ],
            "branches": [{"id": f"L{s}", "from": "0", "to": f"a{s}"} for s in stations],
            "switches": [{"id": f"CB{s}", "from": f"a{s}", "to": f"b{s}"} for s in stations],
        }
        rows = (f"F{s},flow,L{s},RTU{s}\nA{s},angle,a{s},RTU{s}\n" for s in stations)
        addresses = f"station,address,type,id\n1,1,switch,CB{stations[0]}\n"
        _, self.grid, self.points = load(
            folder, grid, "id,kind,element,device\n" + "".join(rows), addresses
        )

    async def front_end(self, **options):
        """It is reached through `front_end.relay`."""
        front_end = FRONT_ENDS[self.protocol](self.stations)
        await front_end.start(**options)
        self.push_async_callback(front_end.stop)
        front_end.relay = Relay(front_end.port)
        await front_end.relay.start()
        self.push_async_callback(front_end.relay.stop)
        return front_end

    async def connect(self, *links, items=ELEMENTS, parameters=None, values=None, **timing):
        """Each link is a front end, or a list of the main one and its standbys."""
        ends = {f"link{n}": one if isinstance(one, list) else [one] for n, one in enumerate(links)}
        first, path = ends["link0"][0], self._folder / "site.csv"
        rows = (
            f"{s},{first.cell(s, item)},{ELEMENTS[item][0]},{ELEMENTS[item][1]}{s}\n"
            for s in self.stations
            for item in items
        )
        path.write_text("station,address,type,id\n" + "".join(rows))
        given = replace(first.parameters, **{"thrown_off_limit": 0} | (parameters or {}))
        maps = dict.fromkeys(ends, load_map(path, self.grid, self.points, type(given)))
        self.state = GatewayState(maps, self.grid, self.points, values)
        await self.enter_async_context(in_background(self._collect()))
        await self.enter_async_context(in_background(self.state.send_values()))
        timing["one_at_a_time"] = given.timing().one_at_a_time
        for name, front_ends in ends.items():
            addresses = tuple(("127.0.0.1", one.relay.port) for one in front_ends)
            self.links[name] = Link(name, addresses, given, self.state, replace(QUICK, **timing))
            await self.enter_async_context(in_background(self.links[name].run()))

    async def _collect(self):
        while await self.state.changed.wait():
            for event in self.state.take() + self.state.take_repeats():
                self.events.append(event)
                self.latest[event["id"]] = summary(event)
            await asyncio.sleep(0)

    async def shows(self, expected):
        try:
            await until(lambda: expected.items() <= self.latest.items())
        except TimeoutError:
            assert {name: self.latest.get(name) for name in expected} == expected

    async def healthy(self, stations=None):
        await self.shows(of_stations(stations or self.stations, "usable", "closed", "available"))

    def said(self, *names, since=0):
        return {summary(event) for event in self.events[since:] if event["id"] in names}

    async def interrogations(self, station, count=2):
        """Wait until a healthy station has been published so many more times."""
        since = len(self.events)
        await until(lambda: sum(e["id"] == f"A{station}" for e in self.events[since:]) >= count)


def summary(event):
    if event["type"] == "measurement":
        return "usable" if event["quality"] == "good" else "unusable"
    if event["type"] == "device":
        return "available" if event["available"] else "lost"
    return "unknown" if "quality" in event else "closed" if event["closed"] else "open"


def of_stations(stations, point, breaker, device=None):
    states = {"F": point, "A": point, "CB": breaker, "RTU": device}
    return {f"{name}{s}": state for s in stations for name, state in states.items() if state}
