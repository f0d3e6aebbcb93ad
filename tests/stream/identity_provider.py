"""A token endpoint on loopback, which signs its tokens as an OpenID Connect provider does."""

import base64
import json
import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

CLIENT, SECRET, AUDIENCE = "monitor:1", "s3cret+/&é", "kafka"


def _encoded(raw):
    return base64.urlsafe_b64encode(raw).rstrip(b"=").decode()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        issuer = self.server
        form = self.rfile.read(int(self.headers["Content-Length"])).decode()
        issuer.forms.append(dict(parse_qsl(form)))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        given = map(unquote_plus, login.split(":")) if issuer.decodes else login.rsplit(":", 1)
        if issuer.answer:
            status, body = issuer.answer
        elif list(given) != [CLIENT, SECRET]:
            status, body = 401, {"error": "invalid_client", "error_description": login}
        else:
            token = issuer.sign(issuer.lifetime)
            status, body = 200, {"access_token": token, "expires_in": issuer.lifetime}
        self.send_response(status)
        self.send_header("Location", issuer.url + "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


class IdentityProvider(ThreadingHTTPServer):
    """Set `answer` to a status and a body to make it misbehave."""

    def __init__(self, authority):
        super().__init__(("127.0.0.1", 0), _Handler)
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}/token"
        self.lifetime, self.answer, self.forms = 300, None, []
        self.decodes = True
        self._key = rsa.generate_private_key(65537, 2048)

    def key_set(self):
        modulus = _encoded(self._key.public_key().public_numbers().n.to_bytes(256))
        return {"keys": [{"kty": "RSA", "kid": "1", "alg": "RS256", "n": modulus, "e": "AQAB"}]}

    def sign(self, lifetime, audience=AUDIENCE):
        now = int(time.time())
        claims = {"sub": CLIENT, "aud": audience, "iat": now - 200, "exp": now + lifetime + 1}
        parts = {"alg": "RS256", "kid": "1"}, claims | {"jti": str(len(self.forms))}
        signed = ".".join(_encoded(json.dumps(part).encode()) for part in parts)
        signature = self._key.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256())
        return f"{signed}.{_encoded(signature)}"


@contextmanager
def identity_provider(authority):
    with IdentityProvider(authority) as issuer:
        threading.Thread(target=issuer.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield issuer
        finally:
            issuer.shutdown()
