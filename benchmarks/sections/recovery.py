"""From starting a worker to `/readyz`: after a kill, against a first start on empty topics."""

import signal
import time
from collections.abc import Iterator
from contextlib import closing

from benchmarks import feed
from benchmarks.results import Row, at_most, median, timed, versus
from benchmarks.service import BROKER, Rig, broker

_SESSION_TIMEOUT = 6
_FLAGS = ("--session-timeout", str(_SESSION_TIMEOUT))
_CHECKPOINTED = 200_000
_BACKLOG = 40_000
"""At 1,000 events a second, the default checkpoint interval and session timeout together."""


def run(long: bool) -> Iterator[Row]:
    firsts, recoveries = [], []
    with broker() as address:
        with closing(Rig(address, "warm-up", feed.mixed())) as one:
            one.serve(*_FLAGS)
        for number in range(7 if long else 2):
            with closing(Rig(address, f"recovery-{number}", feed.mixed())) as one:
                seconds, service = timed(one.serve, *_FLAGS, "--checkpoint-interval", "1")
                firsts.append(seconds)
                one.send(_CHECKPOINTED)
                one.wait_for(service)
                time.sleep(1.5)
                service.stop(signal.SIGKILL)
                one.send(_BACKLOG)
                time.sleep(_SESSION_TIMEOUT)
                recoveries.append(timed(one.serve, *_FLAGS)[0])
                one.check()
    again, first = median(recoveries), median(firsts)
    detail = f"{versus(again, first)}, with {_BACKLOG:,} events to catch up on, on {BROKER}"
    yield at_most("Recovery after kill -9 / a first start", again / first, 2, detail)
