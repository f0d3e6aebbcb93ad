"""The peak memory of a worker and all its children, through reloads and a wide catch-up."""

import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import orjson
import psutil

from benchmarks import feed
from benchmarks.results import Row
from benchmarks.service import APACHE, NAME, Rig, broker
from gridsight_stream.kafka.topics import admin_client
from tests.harness import Service, eventually

_PARTITIONS, _EVENTS, _RELOADS = 200, 1_000_000, 10
_LIMIT = 700
_PATIENCE = 300
_ANALYSIS = "the analysis process"
_CHILDREN = {
    "gridsight_stream.analysis": _ANALYSIS,
    "gridsight_stream.page.positions": "the map's layout",
}


def _use_everything(service: Service, *, with_layout: bool = True) -> None:
    """Wait until the risk has been worked out, and load the page's map."""
    eventually(lambda: service.get(f"/api/grids/{NAME}/risk")[0] == 200, _PATIENCE)
    routes = f"/_page/grids/{NAME}"
    model = orjson.loads(service.get(f"{routes}/changes")[1])["map_model"]
    for part in ("elements", *["positions"] * with_layout):
        path = f"{routes}/{part}?map_model={model}"
        eventually(lambda path=path: service.get(path)[0] == 200, _PATIENCE)


@contextmanager
def _peaks(service: Service) -> Iterator[dict[str, float]]:
    """Megabytes, by program: the most that the kernel has ever counted as resident."""
    worker, peaks, done = psutil.Process(service.process.pid), {}, threading.Event()

    def look() -> None:
        for one in (worker, *worker.children(recursive=True)):
            with suppress(psutil.Error, OSError, IndexError):  # it has just ended
                known = (_CHILDREN[word] for word in one.cmdline() if word in _CHILDREN)
                name = "the worker" if one is worker else next(known, None)
                kilobytes = re.findall(
                    r"VmHWM:\s*(\d+)", Path(f"/proc/{one.pid}/status").read_text()
                )
                if name:  # otherwise it is a fork that has not started its program yet
                    peaks[name] = max(peaks.get(name, 0), int(kilobytes[0]) * 1024 / 1e6)

    def watch() -> None:
        while not done.wait(0.05):
            look()

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        done.set()
        thread.join()


def run(long: bool) -> Iterator[Row]:
    if not (APACHE and psutil.LINUX):
        yield Row("Peak memory of all processes", None, "not run", "needs Linux and Apache Kafka")
        return
    with broker() as address, closing(Rig(address, NAME, feed.mixed())) as one:
        with admin_client(one.connection, "adding partitions") as admin:
            admin.create_partitions({one.topic: _PARTITIONS})
            eventually(lambda: len(admin.describe_topics([one.topic])[0]["partitions"]) > 1)
        time.sleep(1)  # the new partitions get their leaders
        one.spread(_EVENTS, _PARTITIONS)
        service = one.serve("--risk", "--check-values")
        with _peaks(service) as peaks:
            _use_everything(service)
            one.check()
            caught_up = sum(peaks.values())
            for reloads in range(1, _RELOADS + 1):
                service.process.send_signal(signal.SIGHUP)
                eventually(lambda n=reloads: service.log.count("caught up") > n, _PATIENCE)
                _use_everything(service, with_layout=long or reloads == _RELOADS)
            one.check()
        service.stop()
        service = one.serve("--risk", "--check-values", "--accuracy")
        with _peaks(service) as with_accuracy:
            eventually(lambda: service.get(f"/api/grids/{NAME}/accuracy")[0] == 200, _PATIENCE)
            _use_everything(service, with_layout=False)
    total = sum(peaks.values())
    what = f"Peak memory of all processes: {_PARTITIONS} partitions, {_RELOADS} reloads"
    shares = ", ".join(f"{name} {size:.0f} MB" for name, size in peaks.items())
    detail = f"{shares}; {caught_up:.0f} MB before the reloads"
    yield Row(what, total, f"{total:.0f} MB", detail, f"< {_LIMIT} MB", total < _LIMIT)
    on, off = with_accuracy[_ANALYSIS], peaks[_ANALYSIS]
    detail = f"{_ANALYSIS} peaks at {on:.0f} MB, with no reload"
    yield Row("What `--accuracy` adds to that", on - off, f"{on - off:.0f} MB", detail)
