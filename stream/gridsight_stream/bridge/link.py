"""Keep one link connected, through its main address or a standby."""

from __future__ import annotations

import asyncio
import logging
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.bridge import protocols
from gridsight_stream.bridge.interrogator import Interrogator
from gridsight_stream.bridge.parameters import Parameters, Timing
from gridsight_stream.bridge.readings import STALE, USABLE, BadFrame, Maintenance, OpenConnection
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.settings.options import joined

log = logging.getLogger("gridsight")


class _NothingUsable(OSError):
    """As on the passive one of a pair of front ends."""


@dataclass
class _Peer:
    host: str
    port: int
    retry_at: float = -math.inf
    left_at: float = -math.inf
    delay: float = 0
    thrown_off: int = 0
    """Connections in a row that may each have thrown another master off."""
    giving_way: bool = False
    last_reason: str = ""

    def __str__(self) -> str:
        return joined(self.host, self.port)


class Link:
    def __init__(
        self,
        name: str,
        addresses: tuple[tuple[str, int], ...],
        parameters: Parameters,
        gateway: GatewayState,
        timing: Timing | None = None,
    ) -> None:
        self.name, self.parameters = name, parameters
        self.connections = self.damaged_frames = 0
        self._peers = [_Peer(*address) for address in addresses]
        self._gateway, self._signals = gateway, gateway.signals[name]
        self._timing = timing or parameters.timing()
        self._kinds = {address: signal.kind for address, signal in self._signals.items()}
        self.stations = len({address.station for address in self._signals})
        self._interrogator: Interrogator | None = None
        self._accepted = self._heard = self._announced = self._has_been_up = False
        self._patience: asyncio.TimerHandle | None = None
        self._warned: set[object] = set()
        try:
            protocols.check(parameters, self._kinds)
        except InputError as error:
            raise InputError(f"link {name}: {error}") from None

    @property
    def stations_answering(self) -> int:
        stations = self._interrogator.stations.values() if self._interrogator else ()
        return sum(station.is_answering for station in stations)

    @property
    def is_up(self) -> bool:
        return self.stations_answering > 0

    @property
    def is_giving_way(self) -> bool:
        return any(peer.giving_way for peer in self._peers)

    @property
    def unusable_addresses(self) -> int:
        return len(self._signals) - sum(self._usable())

    def _usable(self) -> Iterator[bool]:
        states = (signal.state for signal in self._signals.values())
        return (state is not None and state.quality in USABLE for state in states)

    async def run(self) -> NoReturn:
        """Connect, and connect again after each failure, until cancelled."""
        loop, timing = asyncio.get_running_loop(), self._timing
        self._patience = loop.call_later(timing.first_contact, self._give_up_waiting)
        repeating = asyncio.create_task(self._repeat_the_loss())
        try:
            while True:
                peer = min(self._peers, key=lambda peer: peer.retry_at)
                await asyncio.sleep(max(0, peer.retry_at - loop.time()))
                began, peer.giving_way = loop.time(), False
                self._accepted = self._heard = self._announced = False
                try:
                    await self._follow(peer)
                except Exception as error:  # whatever one link meets, the others must go on
                    if (task := asyncio.current_task()) and task.cancelling():
                        raise asyncio.CancelledError from None  # a library has swallowed it
                    self._failed(peer, error, began, loop.time())
        finally:
            repeating.cancel()
            self._interrogator = None
            self._give_up_waiting()

    async def _follow(self, peer: _Peer) -> None:
        loop = asyncio.get_running_loop()
        others = [(one.host, one.port) for one in self._peers if one is not peer]
        async with protocols.connect(
            self.parameters, peer.host, peer.port, self._kinds, others
        ) as connection:
            self.connections += 1
            self._accepted, self._heard = True, self.parameters.has_handshake
            self._interrogator = interrogator = Interrogator(
                self._signals,
                self._gateway,
                self._timing,
                self._warn_once,
                loop.time(),
                self.parameters.trusts_flagless,
            )
            wake = asyncio.Event()
            tasks = [
                asyncio.create_task(self._receive(connection, interrogator, wake)),
                asyncio.create_task(self._ask(connection, interrogator, wake, peer)),
            ]
            if others:
                tasks.append(asyncio.create_task(self._look_elsewhere(interrogator, peer)))
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()
                self._disconnected()  # now, because closing can take long
                await asyncio.gather(*tasks, return_exceptions=True)
            done.pop().result()

    async def _receive(
        self, connection: OpenConnection, interrogator: Interrogator, wake: asyncio.Event
    ) -> NoReturn:
        loop = asyncio.get_running_loop()
        while True:
            received = await connection.receive()
            self._heard, planned = True, interrogator.wake_at
            interrogator.receive(received, loop.time())
            if interrogator.wake_at < planned:
                wake.set()
            await asyncio.sleep(0)  # a full buffer on this link must not hold up the others

    async def _ask(
        self,
        connection: OpenConnection,
        interrogator: Interrogator,
        wake: asyncio.Event,
        peer: _Peer,
    ) -> NoReturn:
        loop, stations = asyncio.get_running_loop(), interrogator.stations.values()
        while True:
            wake.clear()
            while (station := interrogator.poll(loop.time())) is not None:
                await connection.interrogate(station)
            if self.is_up and not self._announced:
                log.info("The link %s is up", self._described(peer))
                self._announced = self._has_been_up = True
            if all(station.settled for station in stations):
                if len(self._peers) > 1 and not self.is_up:
                    raise _NothingUsable("no station answers")
                if self._patience:
                    self._give_up_waiting()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(interrogator.wake_at - loop.time(), 3600)):
                    await wake.wait()

    async def _look_elsewhere(self, interrogator: Interrogator, peer: _Peer) -> NoReturn:
        """Leave an address that answers, but with nothing usable, while another may do better."""
        loop, timing = asyncio.get_running_loop(), self._timing
        others = [one for one in self._peers if one is not peer]
        while True:
            await asyncio.sleep(timing.pause)
            next_try = min(max(one.retry_at, one.left_at + timing.look_elsewhere) for one in others)
            settled = all(station.settled for station in interrogator.stations.values())
            if next_try <= loop.time() and settled and not any(self._usable()):
                raise _NothingUsable("it answers, but none of its data is usable")

    def _disconnected(self) -> None:
        self._interrogator = None
        if len(self._peers) == 1:
            self._give_up_waiting()
        elif self._patience is None:
            loop = asyncio.get_running_loop()
            self._patience = loop.call_later(self._timing.failover, self._give_up_waiting)

    def _give_up_waiting(self) -> None:
        """All that the present connection, if any, has not yet settled is lost."""
        if self._patience:
            self._patience.cancel()
        self._patience = None
        stations = self._interrogator.stations if self._interrogator else {}
        for address, signal in self._signals.items():
            if not (stations and stations[address.station].settled):
                self._gateway.update(signal, STALE)

    async def _repeat_the_loss(self) -> NoReturn:
        """A link that is down has no interrogation after which to heal a lost event."""
        while True:
            await asyncio.sleep(2 * self._timing.heartbeat)
            if self._interrogator is None and self._patience is None:
                self._gateway.republish(self._signals.values())

    def _failed(self, peer: _Peer, error: Exception, began: float, now: float) -> None:
        timing, reason = self._timing, _reason(error)
        if len(self._peers) == 1:
            self._give_up_waiting()
        self.damaged_frames += isinstance(error, BadFrame)
        if self._announced or reason != peer.last_reason:
            unforeseen = not isinstance(error, OSError | ValueError)
            text = "no link %s: %s. Trying again."
            log.warning(text, self._described(peer), reason, exc_info=unforeseen)
        lasted = self._announced and now - began > timing.longest_retry
        longer = min(2 * peer.delay, timing.longest_retry)
        peer.delay = timing.first_retry if lasted or not longer else longer
        peer.retry_at, peer.left_at, peer.last_reason = now + peer.delay, now, reason
        if isinstance(error, Maintenance):
            peer.retry_at = now + (error.seconds or timing.maintenance)

        is_fight = self._was_thrown_off(error, now - began) or self._was_not_understood(error)
        peer.thrown_off = peer.thrown_off + 1 if is_fight else 0
        if 0 < self.parameters.thrown_off_limit <= peer.thrown_off:
            self._give_way(peer, now)

    def _was_thrown_off(self, error: Exception, lasted: float) -> bool:
        """A tunnel whose far end is down also accepts and closes, but at once and in silence."""
        is_closed = self._accepted and isinstance(error, ConnectionError)
        was_served = self._heard or lasted > self._timing.pause
        return is_closed and was_served and lasted < self._timing.lasting_connection

    def _was_not_understood(self, error: Exception) -> bool:
        """Trying again with wrong settings cannot help. Silence after any answer is an outage."""
        if self._announced or not (self._accepted and self.parameters.likely_wrong):
            return False
        if isinstance(error, TimeoutError) and self.parameters.has_handshake:
            return False
        return isinstance(error, BadFrame) or not self._has_been_up

    def _give_way(self, peer: _Peer, now: float) -> None:
        given = self.parameters
        peer.retry_at, peer.giving_way = now + given.give_way_for, True
        check = "" if self._announced or not given.likely_wrong else given.likely_wrong
        log.error(
            "the link %s has been accepted and then %s %d times in a row. %sThe other side "
            "may serve one master at a time (one redundancy group), so that each of our "
            "connections throws the control centre's master off. Staying away for %g s. Give "
            "the bridge a redundancy group or a port of its own.",
            self._described(peer),
            "not answered" if check else "thrown off",
            peer.thrown_off,
            check and f"Check {check}. ",
            given.give_way_for,
        )

    def _described(self, peer: _Peer) -> str:
        return f"to {peer}" if self.name == str(peer) else f"{self.name} to {peer}"

    def _warn_once(self, subject: object, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning("link %s: %s", self.name, text)


def _reason(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer"
    number = getattr(error, "errno", None) or 0
    return os.strerror(number) if number > 0 else str(error) or "the connection was closed"
