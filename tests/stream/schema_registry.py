"""As much of a schema registry as Confluent's serializer and a reader need, with TLS and login."""

import base64
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import trustme

USER, PASSWORD = "reader", "pass+word/1"


class Registry:
    def __init__(self, folder):
        self.schemas, self.is_down, registry = [], False, self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                number = int(self.path.partition("?")[0].rpartition("/")[2])
                if 0 < number <= len(registry.schemas):
                    self.answer(200, {"schema": registry.schemas[number - 1]})
                else:
                    self.answer(404, {"error_code": 40403, "message": "Schema not found"})

            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                registry.schemas.append(body["schema"])
                self.answer(200, {"id": len(registry.schemas)})

            def answer(self, status, body):
                login = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
                if self.headers["Authorization"] != f"Basic {login}":
                    status, body = 401, {}
                self.send_response(503 if registry.is_down else status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        self.ca = folder / "registry-ca.pem"
        authority.cert_pem.write_to_path(self.ca)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()
