"""The settings and addresses of an IEEE C37.118 link."""

from __future__ import annotations

from dataclasses import dataclass

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.bridge.parameters import Kinds, Parameters, Timing, integer
from gridsight_stream.settings.options import option, positive_seconds, switch


def channel_name(text: str) -> str:
    return " ".join(text.replace("\0", " ").upper().split())


@dataclass(frozen=True)
class C37118(Parameters):
    protocol = "c37118"
    has_handshake = False
    likely_wrong = "id_code, and the map's station numbers"

    id_code: int | None = option(None, integer(0, 65_535), "of the stream; by default, the PMU's")
    timeout: float = option(5.0, positive_seconds, "to connect, and for the next data frame")
    modified_is_substituted: bool = option(False, switch, "for STAT bit 9, data modified")

    read_station = staticmethod(integer(0, 65_535))

    @staticmethod
    def read_address(cell: str) -> str:
        if not 1 <= len(name := channel_name(cell)) <= 16:
            raise ValueError("must be STAT, or a channel's name of up to 16 characters")
        return name

    def timing(self) -> Timing:
        return Timing(answer=self.timeout, interrogate_every=30)

    def stream_id(self, kinds: Kinds) -> int:
        if self.id_code is not None:
            return self.id_code
        if len({address.station for address in kinds}) > 1:
            raise InputError("its map has several PMUs, so it needs the concentrator's id_code")
        return next(iter(kinds)).station
