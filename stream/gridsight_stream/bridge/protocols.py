"""The four protocols. Their libraries are extras, so each is imported only when needed."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager

from gridsight_stream.bridge.c37118.parameters import C37118
from gridsight_stream.bridge.dnp3.parameters import Dnp3
from gridsight_stream.bridge.iec104.parameters import Iec104
from gridsight_stream.bridge.opcua.parameters import OpcUa
from gridsight_stream.bridge.parameters import Kinds, Parameters
from gridsight_stream.bridge.readings import OpenConnection

PROTOCOLS: dict[str, type[Parameters]] = {
    one.protocol: one for one in (Iec104, OpcUa, Dnp3, C37118)
}


def check(given: Parameters, kinds: Kinds) -> None:
    """Raise InputError for what would stop every connection, such as a missing key file."""
    if isinstance(given, OpcUa):
        from gridsight_stream.bridge.opcua.security import read_credentials

        read_credentials(given)
    elif isinstance(given, C37118):
        given.stream_id(kinds)


def connect(
    given: Parameters, host: str, port: int, kinds: Kinds, standbys: Sequence[tuple[str, int]]
) -> AbstractAsyncContextManager[OpenConnection]:
    if isinstance(given, Iec104):
        from gridsight_stream.bridge.iec104 import connection as iec104

        return iec104.connect(host, port, given)
    if isinstance(given, OpcUa):
        from gridsight_stream.bridge.opcua import connection as opcua

        return opcua.connect(host, port, given, kinds, standbys)
    if isinstance(given, Dnp3):
        from gridsight_stream.bridge.dnp3 import connection as dnp3

        return dnp3.connect(host, port, given, kinds)
    assert isinstance(given, C37118)
    from gridsight_stream.bridge.c37118 import connection as c37118

    return c37118.connect(host, port, given, kinds)
