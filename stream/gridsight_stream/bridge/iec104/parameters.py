"""The settings and addresses of an IEC 104 link."""

from __future__ import annotations

from dataclasses import dataclass

from gridsight_stream.bridge.parameters import Parameters, Timing, integer
from gridsight_stream.settings.options import option, positive_seconds, switch


@dataclass(frozen=True)
class Iec104(Parameters):
    protocol = "iec104"
    library = ("hat.drivers.iec104", "bridge")
    likely_wrong = "the map's station numbers"

    k: int = option(12, integer(1, 32_767), "our frames that may be unacknowledged")
    # An outstation stops sending after its own k frames, and only 1 is below every k.
    w: int = option(1, integer(1, 32_767), "frames after which we acknowledge")
    t0: float = option(15.0, positive_seconds, "to connect")
    t1: float = option(15.0, positive_seconds, "for an acknowledgement or an answer")
    t2: float = option(10.0, positive_seconds, "until we acknowledge fewer than w frames")
    t3: float = option(20.0, positive_seconds, "between test frames")
    interrogate_every: float = option(300.0, positive_seconds, "between interrogations")
    interrogate_after_silence: float = option(30.0, positive_seconds, "of a device")
    trust_without_flags: bool = option(False, switch, "type 21, which has no quality")

    def __post_init__(self) -> None:
        if self.w > 1 and self.t2 >= self.t1:
            raise ValueError(f"t2 ({self.t2:g} s) must be shorter than t1 ({self.t1:g} s)")

    read_station = staticmethod(integer(1, 65_534))  # 65,535 is the broadcast address
    read_address = staticmethod(integer(1, 2**24 - 1))

    @property
    def trusts_flagless(self) -> bool:
        return self.trust_without_flags

    def timing(self) -> Timing:
        return Timing(
            answer=self.t1,
            interrogate_every=self.interrogate_every,
            interrogate_after_silence=self.interrogate_after_silence,
        )
