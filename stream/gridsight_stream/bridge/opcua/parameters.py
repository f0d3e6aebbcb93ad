"""The settings and addresses of an OPC UA link."""

from __future__ import annotations

import base64
import re
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridsight_stream.bridge.parameters import Parameters, Timing, integer
from gridsight_stream.settings import options
from gridsight_stream.settings.options import option, positive_seconds

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "None")
NODE_ID = re.compile(r"(?:ns=([0-9]{1,5});|nsu=(.+?);)?([isgb])=(.+)")


def _policy(value: Any) -> str:
    for policy in POLICIES:
        if options.text(value).replace("_", "").lower() == policy.lower():
            return policy
    raise ValueError(f"must be one of {', '.join(POLICIES)}")


def _values(value: Any) -> tuple[int | str, ...]:
    if not isinstance(value, list) or not all(type(one) in (str, int) for one in value):
        raise ValueError("must be a list of whole numbers or words")
    return tuple(value)


@dataclass(frozen=True)
class OpcUa(Parameters):
    protocol = "opcua"
    library = ("asyncua", "opcua")
    needs_station = False

    path: str = option("", options.text, "what follows the port in the endpoint's URL")
    security: str = option(POLICIES[0], _policy, "the security policy")
    sign_only: bool = option(False, options.switch, "sign the messages, but do not encrypt them")
    certificate: Path | None = option(None, options.path, "ours, PEM or DER")
    key: Path | None = option(None, options.path, "its private key")
    server_certificate: Path | None = option(None, options.path, "those that are trusted")
    username: str | None = option(None, options.text, "or else anonymous")
    password_file: Path | None = option(None, options.path, "holds the user's password")
    password_without_encryption: bool = option(False, options.switch, "allow it")
    on_values: tuple[int | str, ...] = option((), _values, "what a status is when it is on")
    off_values: tuple[int | str, ...] = option((), _values, "and when it is off")
    ignore_service_level: bool = option(False, options.switch, "of a server that never sets it")
    publish_every: float = option(0.5, positive_seconds, "the sampling and publishing interval")
    timeout: float = option(15.0, positive_seconds, "to connect, and for an answer")
    interrogate_every: float = option(300.0, positive_seconds, "between reads of every node")
    interrogate_after_silence: float = option(30.0, positive_seconds, "of a device")

    def __post_init__(self) -> None:
        files = (self.certificate, self.key, self.server_certificate)
        if self.security != "None" and not all(files):
            raise ValueError(
                'it needs certificate, key and server_certificate, or security = "None"'
            )
        if self.security == "None" and any(files):
            raise ValueError('with security = "None", no certificate or key would be used')
        if bool(self.username) != bool(self.password_file):
            raise ValueError("username and password_file go together")
        encrypted = self.security != "None" and not self.sign_only
        if self.username and not (encrypted or self.password_without_encryption):
            raise ValueError(
                "without encryption the password may be exposed; "
                "set password_without_encryption = true if that is intended"
            )
        if bool(self.on_values) != bool(self.off_values) or {*self.on_values} & {*self.off_values}:
            raise ValueError("on_values and off_values go together, and must share no value")

    @staticmethod
    def read_station(cell: str) -> int:
        return integer(0, 65_535)(cell or "0")

    @staticmethod
    def read_address(cell: str) -> str:
        try:
            found = NODE_ID.fullmatch(cell)
            if not found or int(found[1] or 0) > 65_535:
                raise ValueError
            if found[3] == "i":
                integer(0, 2**32 - 1)(found[4])
            elif found[3] == "g":
                uuid.UUID(found[4])
            elif found[3] == "b":
                base64.b64decode(found[4], validate=True)
        except ValueError:
            raise ValueError("must be a node id, such as ns=2;s=Bay1.MW or ns=2;i=4001") from None
        return cell

    def timing(self) -> Timing:
        return Timing(
            answer=self.timeout,
            interrogate_every=self.interrogate_every,
            interrogate_after_silence=self.interrogate_after_silence,
        )
