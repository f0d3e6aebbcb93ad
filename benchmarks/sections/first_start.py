"""The first start after installing, which compiles, against a later one."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.results import Row, at_most, median, require, timed, versus
from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.kafka.topics import ensure_topics
from gridsight_stream.runtime.children import free_port
from gridsight_stream.settings.connection import Connection
from tests.harness import GRIDSIGHT, SIX, Pipeline

Environment = dict[str, str]


def _serve(environment: Environment) -> float:
    """Until it is ready, on the smallest grid, where compiling weighs most."""
    with TemporaryDirectory() as folder, embedded_broker(port := free_port(), Path(folder, "log")):
        ensure_topics(connection := Connection(brokers=(("127.0.0.1", port),)), quietly=True)
        began = time.perf_counter()
        service = Pipeline(connection, Path(folder)).serve(*SIX, env=environment)
        try:
            while service.get("/readyz")[0] != 200:
                require(service.process.poll() is None, f"the service ended:\n{service.log}")
                time.sleep(0.05)
            return time.perf_counter() - began
        finally:
            service.stop()


def _demo(environment: Environment) -> float:
    """Until it gives the live map's address."""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*GRIDSIGHT, "demo"], env=environment, **pipes) as demo:
        seconds, is_up = timed(any, (b"Live map" in line for line in demo.stderr))
        demo.terminate()
        demo.communicate()
    require(is_up, "the demo ended early")
    return seconds


def _compare(what: str, start: Callable[[Environment], float], limit: int, *caches: str) -> Row:
    with TemporaryDirectory() as folder:
        environment = os.environ | dict.fromkeys(caches, folder) | {"PYTHONDONTWRITEBYTECODE": ""}
        first, later = start(environment), median(start(environment) for _ in range(2))
    return at_most(f"The first {what} / a later one", first / later, limit, versus(first, later))


def run(long: bool) -> Iterator[Row]:
    yield _compare("start of `serve`", _serve, 5, "NUMBA_CACHE_DIR")
    # `make` installs without Python's own bytecode, too.
    yield _compare("demo, to the live map", _demo, 4, "NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX")
