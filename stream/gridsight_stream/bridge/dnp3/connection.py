"""One connection to DNP3 outstations.

It sends reads of static objects, the link layer's replies, and confirmations of fragments that
hold no event. The master of dnp3py is not used: it passes over damaged frames, and confirms events.
"""

from __future__ import annotations

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from dnp3.application.fragment import ResponseFragment, TruncationReason
from dnp3.application.parser import ParseError, parse_response
from dnp3.core.crc import append_crc
from dnp3.core.enums import FunctionCode
from dnp3.core.flags import IIN
from dnp3.datalink import builder
from dnp3.datalink.frame import DataLinkFrame
from dnp3.transport.reassembler import Reassembler, ReassemblyError
from dnp3.transport.segment import TransportSegment

from gridsight_stream.bridge.dnp3.objects import readings
from gridsight_stream.bridge.dnp3.parameters import GROUPS, Dnp3
from gridsight_stream.bridge.parameters import Kinds
from gridsight_stream.bridge.readings import USABLE, BadFrame, Reading, Received, StationStep, Step
from gridsight_stream.bridge.tcp import TcpStream, open_stream

log = logging.getLogger("gridsight")

_HEADER = 10
_RESET_LINK, _TEST_LINK, _CONFIRMED_DATA, _UNCONFIRMED_DATA, _REQUEST_STATUS = 0, 2, 3, 4, 9
_FIRST_AND_FINAL, _UNSOLICITED, _ALL_POINTS = 0xC0, 0x10, 0x06
_CLASS_0 = bytes([60, 1, _ALL_POINTS])
_EVENT_GROUPS = {2, 4, 11, 13, 22, 23, 32, 33, 42, 43, 88, 111, 113, 122}
_NOT_UNDERSTOOD = IIN.NO_FUNC_CODE_SUPPORT | IIN.OBJECT_UNKNOWN | IIN.PARAMETER_ERROR
_BINARY = (2, 2, 2, 2, 0)
_VARIATIONS = {1: _BINARY, 3: _BINARY, 10: _BINARY, 30: (5, 1, 2, 0, 0), 40: (3, 1, 2, 0, 0)}
"""What to ask of each group at each try: floats, 32 bits and 16 bits, all with flags, and at last
the default, which may have none. One refused group can spoil a request, so binaries go last."""


@dataclass
class _Outstation:
    tries: dict[int, int] = field(default_factory=dict)
    """For each mapped group, its place in _VARIATIONS."""
    given: set[int] = field(default_factory=set)
    """The groups in the answer so far."""
    reassembler: Reassembler = field(default_factory=lambda: Reassembler(65_535))
    transport_sequence: int = 0
    sequence: int = 0
    """Of the last request, or of the last fragment that answered it."""
    awaited: int | None = None
    is_first: bool = True
    last_confirmed: DataLinkFrame | None = None


class Dnp3Connection:
    def __init__(self, stream: TcpStream, given: Dnp3, kinds: Kinds) -> None:
        self._stream, self._given = stream, given
        self._outstations: dict[int, _Outstation] = defaultdict(_Outstation)
        for station, item in kinds:
            self._outstations[station].tries[GROUPS[str(item).rstrip("0123456789")]] = 0
        self._warned: set[tuple[int, str]] = set()
        # TCP alone would take many minutes to notice that the other side is gone. At first, each
        # silent station must have had its turn.
        self._patience = given.poll_every + (2 + len(self._outstations)) * given.timeout

    async def interrogate(self, station: int) -> None:
        one = self._outstations[station]
        one.sequence = one.awaited = (one.sequence + 1) % 16
        one.is_first, one.given = True, set()
        asked = sorted((group, _VARIATIONS[group][tried]) for group, tried in one.tries.items())
        groups = b"".join(bytes([*header, _ALL_POINTS]) for header in asked)
        request = bytes([_FIRST_AND_FINAL | one.sequence, FunctionCode.READ])
        await self._send(station, request + (_CLASS_0 if self._given.class_0 else groups))

    async def _send(self, station: int, fragment: bytes) -> None:
        one = self._outstations[station]
        segment = bytes([_FIRST_AND_FINAL | one.transport_sequence]) + fragment
        one.transport_sequence = (one.transport_sequence + 1) % 64
        master = self._given.master_address
        frame = builder.build_unconfirmed_user_data(station, master, True, segment)
        await self._stream.write(frame.to_bytes())

    async def receive(self) -> Received:
        async with asyncio.timeout(self._patience):
            while not self._is_ours(frame := await self._read_frame()):
                await asyncio.sleep(0)
            station = frame.header.source
            fragment = await self._link_layer(station, frame)
            return await self._application_layer(station, fragment) if fragment else []

    def _is_ours(self, frame: DataLinkFrame) -> bool:
        header, master = frame.header, self._given.master_address
        if header.source in self._outstations and header.destination != master:
            self._warn(
                header.source, f"sends to master {header.destination}; master_address is {master}"
            )
        is_known = header.source in self._outstations and header.destination == master
        return is_known and bool(header.control.prm)

    async def _read_frame(self) -> DataLinkFrame:
        header = await self._stream.read(_HEADER)
        if header[:2] != b"\x05\x64" or header[2] < 5 or append_crc(header[:8]) != header:
            raise BadFrame("a DNP3 frame's header is damaged")
        size = header[2] - 5
        blocks = await self._stream.read(size + 2 * -(-size // 16))
        try:
            return DataLinkFrame.from_bytes(header + blocks)
        except ValueError:
            raise BadFrame("a DNP3 frame fails its CRC") from None

    async def _link_layer(self, station: int, frame: DataLinkFrame) -> ResponseFragment | None:
        one, function = self._outstations[station], frame.header.control.function_code
        reply = (station, self._given.master_address, True)
        if function == _REQUEST_STATUS:
            await self._stream.write(builder.build_link_status(*reply).to_bytes())
        elif function in (_RESET_LINK, _TEST_LINK, _CONFIRMED_DATA):
            await self._stream.write(builder.build_ack(*reply).to_bytes())
            if frame == one.last_confirmed:  # sent again, because our reply was late
                return None
            one.last_confirmed = frame
        if function not in (_CONFIRMED_DATA, _UNCONFIRMED_DATA):
            return None
        try:
            whole = one.reassembler.add(TransportSegment.from_bytes(frame.user_data))
            return parse_response(whole.data) if whole else None
        except (ReassemblyError, ParseError, ValueError) as error:
            raise BadFrame(f"a DNP3 response cannot be decoded: {error}") from None

    async def _application_layer(self, station: int, fragment: ResponseFragment) -> Received:
        one, control = self._outstations[station], fragment.header.control
        cut = fragment.truncation
        if cut and cut.reason is not TruncationReason.UNKNOWN_WIDTH:
            raise BadFrame(f"a DNP3 response is damaged: {cut.reason.value.replace('_', ' ')}")
        if cut:
            self._warn(
                station,
                f"sends group {cut.group} variation {cut.variation}, which is "
                "not known and hides all that follows it",
            )
        has_events = any(block.header.group in _EVENT_GROUPS for block in fragment.objects)
        if has_events:
            self._warn(station, "sends events. They are not confirmed, so that it keeps them")
        is_answer = fragment.header.function == FunctionCode.RESPONSE and not control.uns
        if is_answer and (control.seq != one.awaited or control.fir != one.is_first):
            return []  # of an earlier poll
        if control.con and not has_events and not cut:
            flags = _FIRST_AND_FINAL | _UNSOLICITED * control.uns | control.seq
            await self._send(station, bytes([flags, FunctionCode.CONFIRM]))
        if not is_answer:
            return []
        one.sequence, one.is_first = control.seq, False
        one.awaited = None if control.fin else (control.seq + 1) % 16
        self._patience = self._given.poll_every + 3 * self._given.timeout
        one.given.update(block.header.group for block in fragment.objects)
        answers = self._answers(station, fragment)
        if not (control.fin and fragment.header.iin & _NOT_UNDERSTOOD):
            return [StationStep(station, Step.ACCEPTED), *answers]
        if self._ask_for_less(one):
            await self.interrogate(station)
            return [StationStep(station, Step.ACCEPTED), *answers[:-1]]
        if one.given:
            return [StationStep(station, Step.ACCEPTED), *answers]
        one.tries = dict.fromkeys(one.tries, 0)  # the variations were not the reason
        return [StationStep(station, Step.REFUSED)]

    def _ask_for_less(self, one: _Outstation) -> bool:
        """Move each group that was refused on to its next variation, if it has one."""
        refused = [
            group
            for group, tried in one.tries.items()
            if group not in one.given and tried + 1 < len(_VARIATIONS[group])
        ]
        for group in refused:
            one.tries[group] += 1
        return bool(refused) and not self._given.class_0

    def _answers(self, station: int, fragment: ResponseFragment) -> Received:
        """Its readings and then, if it is the last fragment, the end."""
        iin, control = fragment.header.iin, fragment.header.control
        found = [reading for block in fragment.objects for reading in readings(block, station)]
        trouble = iin & IIN.DEVICE_TROUBLE and not self._given.ignore_device_trouble
        if trouble or iin & IIN.CONFIG_CORRUPT:
            what = "device trouble" if trouble else "a corrupt configuration"
            self._warn(station, f"reports {what}, which makes its points suspect")
            found = list(map(_suspect, found))
        end = [StationStep(station, Step.FINISHED)] if control.fin else []
        return [*found, *end]

    def _warn(self, station: int, text: str) -> None:
        if (station, text) not in self._warned:
            self._warned.add((station, text))
            log.warning("DNP3 outstation %d %s", station, text)


def _suspect(reading: Reading) -> Reading:
    if reading.state.quality not in USABLE:
        return reading
    return reading._replace(state=reading.state._replace(quality="suspect"))


@asynccontextmanager
async def connect(host: str, port: int, given: Dnp3, kinds: Kinds) -> AsyncIterator[Dnp3Connection]:
    async with open_stream(host, port, given.timeout) as stream:
        yield Dnp3Connection(stream, given, kinds)
