"""Browsers on a worker's page, as the worker sees them: one that keeps up and one that is stuck."""

import gzip
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from threading import Event
from typing import Any
from urllib.parse import urlsplit

import orjson

from benchmarks.results import require

_PAUSE = 0.5
"""Seconds, as in the page's feed.js."""


def _ask(connection: HTTPConnection, path: str) -> Any:
    connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
    response = connection.getresponse()
    require(response.status == 200, f"{path} answered {response.status}")
    return orjson.loads(gzip.decompress(response.read()))


@contextmanager
def viewers(address: str, grid: str) -> Iterator[None]:
    """Both have asked for the model by the time that this yields."""
    url, routes, closed = urlsplit(address), f"/_page/grids/{grid}", Event()
    following, stuck = HTTPConnection(url.netloc), HTTPConnection(url.netloc)
    first = _ask(following, f"{routes}/changes")
    stuck.connect()
    stuck.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    stuck.request("GET", f"{routes}/elements?map_model={first['map_model']}")
    unread = stuck.getresponse()

    def follow() -> str:
        cursor: str = first["cursor"]
        while not closed.wait(_PAUSE):
            cursor = _ask(following, f"{routes}/changes?since={cursor}")["cursor"]
        return cursor

    with ThreadPoolExecutor(1) as thread:
        last = thread.submit(follow)
        try:
            yield
        finally:
            closed.set()
    following.close()
    stuck.close()
    require(unread.status == 200 and last.result() != first["cursor"], "the page did not follow")
