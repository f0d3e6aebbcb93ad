"""The settings and addresses of a DNP3 link."""

from __future__ import annotations

import re
from dataclasses import dataclass

from gridsight_stream.bridge.parameters import Parameters, Timing, integer
from gridsight_stream.settings.options import option, positive_seconds, switch

GROUPS = {"BI": 1, "DBI": 3, "BO": 10, "AI": 30, "AO": 40}
"""The static object group of each kind of address."""

_LAST_STATION = 65_519  # the rest are reserved, or broadcast


@dataclass(frozen=True)
class Dnp3(Parameters):
    protocol = "dnp3"
    library = ("dnp3.application.parser", "dnp3")
    has_handshake = False
    likely_wrong = "master_address, and the map's station numbers"

    master_address: int = option(1, integer(0, _LAST_STATION), "our link address")
    poll_every: float = option(2.0, positive_seconds, "between polls")
    timeout: float = option(5.0, positive_seconds, "to connect, and for an answer")
    class_0: bool = option(False, switch, "poll class 0, in place of the mapped groups")
    ignore_device_trouble: bool = option(False, switch, "trust the points in spite of IIN1.6")
    trust_without_flags: bool = option(False, switch, "objects that have no quality flags")

    read_station = staticmethod(integer(0, _LAST_STATION))

    @staticmethod
    def read_address(cell: str) -> str:
        found = re.fullmatch(r"([A-Z]+)[ :_]?([0-9]{1,10})", cell.upper())
        if not found or found[1] not in GROUPS or int(found[2]) >= 2**32:
            raise ValueError(f"must be one of {', '.join(GROUPS)} with an index, such as AI12")
        return f"{found[1]}{int(found[2])}"

    @property
    def trusts_flagless(self) -> bool:
        return self.trust_without_flags

    def timing(self) -> Timing:
        return Timing(
            answer=self.timeout,
            interrogate_every=self.poll_every,
            republish_every=30,
            one_at_a_time=True,
        )
