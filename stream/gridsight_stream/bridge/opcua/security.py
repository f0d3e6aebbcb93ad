"""Prove who we are to an OPC UA server, and trust only the server certificates that are listed."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.text import read_bytes
from gridsight_stream.bridge.opcua.parameters import OpcUa

_PEM = b"-----BEGIN"


@dataclass(repr=False)
class Credentials:
    password: str = ""
    own: tuple[x509.Certificate, RSAPrivateKey] | None = None
    application_uri: str = "urn:gridsight:bridge"
    trusted: list[x509.Certificate] = field(default_factory=list)


def _certificates(path: Path) -> list[x509.Certificate]:
    data = read_bytes(path)
    try:
        if _PEM in data:
            return x509.load_pem_x509_certificates(data)
        return [x509.load_der_x509_certificate(data)]
    except ValueError:
        raise InputError("cannot be read as PEM or DER certificates", source=str(path)) from None


def _key(path: Path, certificate: x509.Certificate) -> RSAPrivateKey:
    data = read_bytes(path)
    load = (
        serialization.load_pem_private_key if _PEM in data else serialization.load_der_private_key
    )
    try:
        key = load(data, None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, RSAPrivateKey):
        raise InputError("cannot be read as an RSA key without a passphrase", source=str(path))
    if key.public_key() != certificate.public_key():
        raise InputError("is not the key of the link's certificate", source=str(path))
    return key


def read_credentials(given: OpcUa) -> Credentials:
    """They are read for each connection, so that a renewed file needs no restart."""
    found = Credentials()
    if given.password_file:
        raw = read_bytes(given.password_file)
        found.password = raw.decode("utf-8-sig", "replace").rstrip("\r\n")
        if not found.password:
            raise InputError("holds no password", source=str(given.password_file))
    if given.certificate and given.key and given.server_certificate:
        certificate = _certificates(given.certificate)[0]
        found.own = certificate, _key(given.key, certificate)
        found.trusted = _certificates(given.server_certificate)
        try:
            names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
            found.application_uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[
                0
            ]
        except (x509.ExtensionNotFound, IndexError):
            cause = "OPC UA needs a URI in its subjectAltName, such as URI:urn:gridsight:bridge"
            raise InputError(cause, source=str(given.certificate)) from None
    return found


async def secure(client: Client, given: OpcUa) -> None:
    credentials = read_credentials(given)
    client.application_uri = credentials.application_uri
    if given.username:
        client.set_user(given.username)
        client.set_password(credentials.password)
    if credentials.own is None:
        return
    policy = getattr(security_policies, f"SecurityPolicy{given.security}")
    modes = ua.MessageSecurityMode
    mode = modes.Sign if given.sign_only else modes.SignAndEncrypt
    endpoint = Client.find_endpoint(
        await client.connect_and_get_server_endpoints(), mode, policy.URI
    )
    der, offered = serialization.Encoding.DER, endpoint.ServerCertificate or b""
    # What is offered may be a chain, with the server's own certificate first.
    server = next((c for c in credentials.trusted if offered.startswith(c.public_bytes(der))), None)
    if server is None:
        raise ValueError(f"the server's certificate is not in {given.server_certificate}")
    if not server.not_valid_before_utc <= datetime.now(UTC) <= server.not_valid_after_utc:
        raise ValueError("the server's certificate has expired, or is not yet valid")
    client.security_policy = policy(server, *credentials.own, mode)
    client.uaclient.set_security(client.security_policy)
