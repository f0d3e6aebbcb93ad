"""An IEC 104 outstation on lib60870, through c104."""

import c104

from tests.stream.bridge.peers.commands import POINTS, commands, port

server = c104.Server(ip="127.0.0.1", port=port())
station = server.add_station(common_address=1)
points = {name: station.add_point(101 + n, c104.Type.M_ME_NC_1) for n, name in enumerate(POINTS)}
points["CB"] = station.add_point(201, c104.Type.M_DP_NA_1)


def update(name, condition):
    quality = c104.Quality.Invalid if condition == "invalid" else c104.Quality()
    if name == "CB":
        state = c104.Double.OFF if condition == "open" else c104.Double.ON
        points[name].info = c104.DoubleInfo(state, quality)
    else:
        points[name].info = c104.ShortInfo(1.5, quality)


for name in points:
    update(name, "good")
server.start()
for name, condition in commands():
    update(name, condition)
    points[name].transmit(c104.Cot.SPONTANEOUS)
