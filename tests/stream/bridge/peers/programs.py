"""Start each protocol's peer, and describe the link to it."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from gridsight_stream.runtime.children import free_port
from tests.harness import ROOT

_MODULES = {
    "iec104": "lib60870",
    "dnp3": "opendnp3_outstation",
    "c37118": "pyc37_concentrator",
    "original dnp3": "original_opendnp3",
}
ADDRESSES = {
    "iec104": ("1,101", "1,102", "1,103", "1,201"),
    "opcua": tuple(f",nsu=urn:scada;s={name}" for name in ("P12", "P23", "P34", "CB")),
    "dnp3": ("1,AI597", "1,AI598", "1,AI599", "1,BI599"),
    "c37118": ("1,I1", "2,I1", "3,I1", "4,BREAKER 1"),
}
PARAMETERS = {
    "iec104": {},
    "opcua": {
        "certificate": "bridge.pem",
        "key": "bridge.key",
        "server_certificate": "server.der",
        "username": "gridsight",
        "password_file": "password",
        "on_values": [2],
        "off_values": [1],
        "publish_every": 0.1,
    },
    "dnp3": {"master_address": 100, "poll_every": 0.2},
    "c37118": {"id_code": 900, "timeout": 30},
}


def make_certificates(folder):
    """With the command that the manual gives."""
    manual = (ROOT / "docs" / "bridge-protocols.md").read_text()
    [command] = re.findall(r"^openssl req[^`]*", manual, re.MULTILINE)
    for name in ("bridge", "server", "stranger"):
        words = command.replace("\\\n", " ").replace("bridge.", f"{name}.")
        if name == "server":
            words = words.replace("urn:gridsight:bridge", "urn:test:server,IP:127.0.0.1")
            words = words.replace("clientAuth", "serverAuth")
        for line in (words, f"openssl x509 -in {name}.pem -outform DER -out {name}.der"):
            subprocess.run(shlex.split(line), cwd=folder, check=True, capture_output=True)
    (folder / "password").write_text("s3cret\n")


class Peer:
    def __init__(self, process, port):
        self._process, self.port = process, port
        self._wait()

    def _wait(self):
        assert "done\n" in iter(self._process.stdout.readline, ""), "the peer has stopped"

    def set(self, name, condition):
        print(name, condition, file=self._process.stdin, flush=True)
        self._wait()


@contextmanager
def peer(protocol, folder):
    port = free_port()
    if protocol == "opcua":
        make_certificates(folder)
        command = ["node", Path(__file__).parent / "opcua" / "server.js", str(port), folder]
    else:
        command = [
            sys.executable,
            "-m",
            f"tests.stream.bridge.peers.{_MODULES[protocol]}",
            str(port),
        ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as process:
        try:
            yield Peer(process, port)
        finally:
            os.killpg(process.pid, signal.SIGKILL)  # pyc37 starts a process for each client
