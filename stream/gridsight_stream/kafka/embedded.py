"""The embedded broker, noida-db: for the demo and quick tests, not for production."""

from __future__ import annotations

import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.runtime.children import child
from gridsight_stream.runtime.errors import ServiceError

CLUSTER_ID = "MkU3OEVBNTctOEUyRi00"
"""Every noida-db reports this id."""

_START_TIMEOUT = 60


def _binary() -> Path:
    # Its console script would start the binary as a child, and leave that running when stopped.
    spec = find_spec("noida_db")
    if spec is None or spec.origin is None:
        raise InputError('the embedded broker is an extra; in the checkout: pip install ".[demo]"')
    binary = Path(spec.origin).with_name("noida-db")
    if not os.access(binary, os.X_OK):
        binary.chmod(0o755)
    return binary


@contextmanager
def embedded_broker(port: int, data: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Listens on 127.0.0.1 for the length of a `with` block."""
    command = [str(_binary()), "start", "--only", "kafka", "--host", "127.0.0.1"]
    command += ["--kafka-port", str(port), "--data-dir", str(data)]
    log = data / "broker.log"
    try:
        data.mkdir(parents=True, exist_ok=True)
        log.write_bytes(b"")
    except OSError as error:
        raise InputError(f"cannot hold the data: {error.strerror}", source=str(data)) from None
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None
    with child(command, log) as process:
        deadline = time.monotonic() + _START_TIMEOUT
        while True:
            try:
                socket.create_connection(("127.0.0.1", port), 1).close()
                break
            except OSError:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise ServiceError(f"the broker did not start:\n{log.read_text()}") from None
                time.sleep(0.02)
        yield process
