"""Prometheus, Alertmanager and a webhook on loopback, from the configuration that we ship."""

import json
import shutil
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

from gridsight_stream.runtime.children import child, free_port
from tests.harness import eventually, http_get
from tests.ops.files import OPS


def tool(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    assert found, f"this test needs {names[0]} on PATH"
    return found


def adapted(source, folder, replacements):
    text = (OPS / source).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    (path := folder / source.rpartition("/")[2]).write_text(text)
    return path


@contextmanager
def webhook(received):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            received.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


class Stack(ExitStack):
    """Only the addresses and the intervals differ from the files under ops/."""

    def start(self, folder, target):
        self.received = []
        manager, self.address = (f"127.0.0.1:{free_port()}" for _ in range(2))
        pager = self.enter_context(webhook(self.received))
        routing = {
            "# webhook_configs:": "webhook_configs:",
            "#   - url: https://pager.example/gridsight": f"  - url: {pager}",
            "#     send_resolved:": "    send_resolved:",
            "group_interval: 15s": "group_interval: 1s",
            "group_interval: 1m": "group_interval: 1s\n      group_wait: 3s",
        }
        scraping = {"gridsight:8650": target, "alertmanager:9093": manager, ": 5s": ": 1s"}
        scraping["127.0.0.1:8650"] = target
        shutil.copy(OPS / "prometheus/rules.yml", folder)
        self._run(
            tool("prometheus-alertmanager", "alertmanager"),
            adapted("alertmanager/alertmanager.yml", folder, routing),
            manager,
            f"--storage.path={folder / 'silences'}",
            "--cluster.listen-address=",
        )
        self._run(
            tool("prometheus"),
            adapted("prometheus/prometheus.yml", folder, scraping),
            self.address,
            f"--storage.tsdb.path={folder / 'series'}",
            "--rules.alert.resend-delay=5s",
        )
        return self

    def _run(self, program, config, address, *flags):
        command = [program, f"--config.file={config}", f"--web.listen-address={address}", *flags]
        log = config.with_suffix(".log")
        process = self.enter_context(child(command, log))
        eventually(
            lambda: process.poll() is not None or http_get(f"http://{address}/-/ready")[0] == 200
        )
        assert process.poll() is None, log.read_text()

    def api(self, path, **parameters):
        status, body = http_get(f"http://{self.address}/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def values(self, expression):
        expression = expression.replace("$grid", "six").replace("$__rate_interval", "5m")
        return [float(row["value"][1]) for row in self.api("query", query=expression)["result"]]

    def pages(self, alert):
        return [one for one in self.received if one["labels"]["alertname"] == alert]
