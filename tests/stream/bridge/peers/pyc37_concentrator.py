"""A concentrator of four PMUs, on pyc37: one for each point, and one for the breaker."""

import itertools
import logging
import threading
import time

from pyc37.frame import ConfigFrame2, DataFrame
from pyc37.pmu import Pmu

from tests.stream.bridge.peers.commands import POINTS, commands, port

logging.disable()
conditions = dict.fromkeys((*POINTS, "CB"), "good")


def each(value):
    return [value for _ in conditions]


configuration = ConfigFrame2(
    *(900, 10**6, 4, list(conditions), [1, 2, 3, 4], each((True, True, True, True))),
    *(each(1), each(0), each(1), each(["I1", *(f"BREAKER {n + 1}" for n in range(16))])),
    *(each([(1, "i")]), each([]), each([(0, 0xFFFF)]), each(50), each(1), 50),
)
server = Pmu(900, 50, port(), "127.0.0.1", set_timestamp=False)
server.set_configuration(configuration)
server.run()


def stream():
    for second in itertools.count(1):
        errors = ("error" if one == "invalid" else "ok" for one in conditions.values())
        stats = [(error, True, "timestamp", False, False, False, 0, "<10", 0) for error in errors]
        digital = each([int(conditions["CB"] != "open")])
        values = each([(1.5, 0.5)]), each(0.0), each(0.0), each([]), digital
        server.send(DataFrame(900, stats, *values, configuration, second, 1))
        time.sleep(0.2)  # it sends no more than eight a second


threading.Thread(target=stream, daemon=True).start()
for name, condition in commands():
    conditions[name] = condition
