"""Where the brokers are and how to prove who we are. Every command that uses Kafka shares this."""

from __future__ import annotations

import argparse
import os
import ssl
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gridsight_schemas.errors import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.options import option

PASSWORD_VARIABLE = "GRIDSIGHT_SASL_PASSWORD"
KEY_PASSWORD_VARIABLE = "GRIDSIGHT_TLS_KEY_PASSWORD"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


def _mechanism(value: Any) -> str:
    if options.text(value).upper() not in MECHANISMS:
        raise ValueError(f"must be one of {', '.join(MECHANISMS)}")
    return options.text(value).upper()


@dataclass(frozen=True)
class Connection:
    """Secrets are read when needed and are never fields, so no repr or log can show them."""

    brokers: tuple[tuple[str, int], ...] = option(
        (("127.0.0.1", 9092),),
        options.addresses,
        "one or more, with commas between (default 127.0.0.1:9092)",
        "HOST:PORT",
    )
    prefix: str = option(
        "gridsight", options.name, "names the topics and the consumer group (default gridsight)"
    )
    tls: bool = option(False, options.switch, "use TLS; each --tls-... flag implies it")
    tls_ca: Path | None = option(
        None, options.path, "PEM certificates to trust in place of the system's", "FILE"
    )
    tls_cert: Path | None = option(
        None, options.path, "our PEM certificate, for mutual TLS", "FILE"
    )
    tls_key: Path | None = option(
        None, options.path, f"its PEM key; a passphrase goes in {KEY_PASSWORD_VARIABLE}", "FILE"
    )
    sasl_mechanism: str | None = option(None, _mechanism, ", ".join(MECHANISMS), "NAME")
    sasl_username: str | None = option(None, options.text, "the SASL user", "USER")
    sasl_password_file: Path | None = option(
        None, options.path, f"holds the password; or set {PASSWORD_VARIABLE}", "FILE"
    )
    sasl_without_tls: bool = option(
        False, options.switch, "allow SASL over a connection that is not encrypted"
    )

    def __post_init__(self) -> None:
        if self.tls_key and not self.tls_cert:
            raise InputError("--tls-key needs --tls-cert")
        if not self.sasl_mechanism and (self.sasl_username or self.sasl_password_file):
            raise InputError(f"SASL needs --sasl-mechanism: {', '.join(MECHANISMS)}")
        if self.sasl_mechanism and not self.sasl_username:
            raise InputError("SASL needs --sasl-username")
        if self.sasl_mechanism and not (self.uses_tls or self.sasl_without_tls):
            raise InputError(
                "SASL without TLS exposes the login and the data; "
                "add --tls, or --sasl-without-tls if that is intended"
            )

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    @property
    def servers(self) -> list[str]:
        return [options.joined(*broker) for broker in self.brokers]

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @cached_property
    def _tls_context(self) -> ssl.SSLContext:
        source, expected = str(self.tls_ca), "PEM certificates"
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
            if self.tls_cert:
                source = " and ".join(str(one) for one in (self.tls_cert, self.tls_key) if one)
                expected = f"a PEM certificate and its key (is {KEY_PASSWORD_VARIABLE} right?)"
                passphrase = os.environ.get(KEY_PASSWORD_VARIABLE, "")
                context.load_cert_chain(self.tls_cert, self.tls_key, lambda: passphrase)
        except ssl.SSLError:
            raise InputError(f"cannot be read as {expected}", source=source) from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", source=source) from None
        return context

    def _password(self) -> str:
        if self.sasl_password_file:
            from gridsight_schemas.readers.text import read_bytes

            raw = read_bytes(self.sasl_password_file)
            password = raw.decode("utf-8-sig", "replace").rstrip("\r\n")
        else:
            password = os.environ.get(PASSWORD_VARIABLE, "")
        if not password:
            raise InputError(
                f"SASL needs a password in {PASSWORD_VARIABLE} or --sasl-password-file"
            )
        return password

    def security(self) -> dict[str, Any]:
        """Keyword arguments that kafka-python and aiokafka both take."""
        protocol = "SSL" if self.uses_tls else "PLAINTEXT"
        settings: dict[str, Any] = {"ssl_context": self._tls_context} if self.uses_tls else {}
        if not self.sasl_mechanism:
            return settings | {"security_protocol": protocol}
        return settings | {
            "security_protocol": f"SASL_{protocol}",
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self._password(),
        }

    def client_settings(self) -> dict[str, Any]:
        """Keyword arguments for any client of kafka-python or aiokafka."""
        return {"bootstrap_servers": self.servers, "client_id": "gridsight", **self.security()}


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    options.add_flags(parser, Connection, "Kafka")


def connection_from(args: argparse.Namespace) -> Connection:
    return Connection(**options.from_flags(args, Connection))
