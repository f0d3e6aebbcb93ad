"""Decide which measured values go to Kafka, and what they are.

A value that is sent has always just been read. One that stays within its dead band is still sent
now and then, exactly as read. So a quiet meter shows its small moves, a frozen one repeats itself,
and one that is not read sends nothing.
"""

from __future__ import annotations

import cmath
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from gridsight_schemas.model.points import Kind, Points
from gridsight_schemas.text.spelling import quoted
from gridsight_stream.bridge.address_map import Element, MapRow, Scaling
from gridsight_stream.bridge.paths import Path, Signal, signals_in_use
from gridsight_stream.bridge.readings import Value
from gridsight_stream.settings.bridge_values import ValueSettings

log = logging.getLogger("gridsight")

REFRESH_AFTER = 30
"""Seconds, after which the next reading is sent whatever the dead band."""

_MOST_WARNINGS = 5
_AS_READ = Scaling()
_ACTIVE = (Kind.FLOW, Kind.INJECTION)
_REACTIVE = (Kind.REACTIVE_FLOW, Kind.REACTIVE_INJECTION)


def from_phasors(kind: Kind, volts: Sequence[complex], amperes: Sequence[complex]) -> float | None:
    """In MW, Mvar, kV between phases, A or degrees, from one phase or the positive sequence."""
    if len(volts) == len(amperes) == 1 and kind in _ACTIVE + _REACTIVE:
        power = 3 * volts[0] * amperes[0].conjugate() / 1e6
        return power.real if kind in _ACTIVE else power.imag
    if len(volts) == 1 and kind is Kind.VOLTAGE:
        return math.sqrt(3) * abs(volts[0]) / 1000
    if len(volts) == 1 and kind is Kind.ANGLE:
        return math.degrees(cmath.phase(volts[0]))
    if len(amperes) == 1 and kind in (Kind.CURRENT, Kind.INJECTION_CURRENT):
        return abs(amperes[0])
    return None


@dataclass(slots=True)
class _Sent:
    value: float
    at: float
    has_moved: bool = False


class Values:
    """Works in rounds, in each of which a point is sent at most once. It has no clock."""

    def __init__(
        self, settings: ValueSettings, points: Points, paths: Mapping[Element, Sequence[Path]]
    ) -> None:
        self.settings, self._points, self._paths = settings, points, paths
        self._scalings: dict[tuple[Signal, Element], Scaling] = {}
        self._read: dict[Signal, bool] = {}
        """Since the last round began, and whether each has moved."""
        self._round: dict[Signal, bool] = {}
        self._sent: dict[Element, _Sent] = {}
        self._now = 0.0
        self._warned: set[Element] = set()

    def add(self, signal: Signal, row: MapRow) -> None:
        if row.scaling != _AS_READ:
            self._scalings[signal, row.element] = row.scaling

    def read(self, signal: Signal, value: Value) -> None:
        self._read[signal] = value != signal.value or self._read.get(signal, False)
        signal.value = value

    @property
    def is_in_round(self) -> bool:
        return bool(self._round)

    def begin_round(self, now: float) -> None:
        """While Kafka is behind, readings replace each other and no round begins."""
        if not self._round:
            self._round, self._read, self._now = self._read, {}, now

    def take(self, most: int) -> Iterator[tuple[Element, float | None]]:
        """The values that are due among the round's next readings."""
        for _ in range(min(most, len(self._round))):
            signal, has_moved = self._round.popitem()
            for point in signal.feeds:
                signals = signals_in_use(self._paths[point])
                value = self._value(point, signals) if signal in signals else None
                if value is not None and self._is_due(point, signals, value, has_moved):
                    yield point, self._send(point, value)

    def with_change(self, point: Element) -> dict[str, float | None]:
        """The field for an event that gives the point's new quality."""
        if not (signals := signals_in_use(self._paths[point])):
            self._sent.pop(point, None)
            return {"value": None}
        value = self._value(point, signals)
        return {} if value is None else {"value": self._send(point, value)}

    def _send(self, point: Element, value: float) -> float | None:
        # In place, or the garbage collector would pause every link to walk the new objects.
        sent = self._sent.setdefault(point, _Sent(value, self._now))
        sent.value, sent.at, sent.has_moved = value, self._now, False
        return value if math.isfinite(value) else None

    def _is_due(
        self, point: Element, signals: Sequence[Signal], value: float, has_moved: bool
    ) -> bool:
        if (sent := self._sent.get(point)) is None:
            return True
        sent.has_moved |= has_moved and sent.at < self._now
        if self._now < sent.at + REFRESH_AFTER:
            return not abs(value - sent.value) <= self._dead_band(point, signals)
        if value == sent.value and sent.has_moved:
            sent.has_moved = False  # it went and came back, and to repeat it would look frozen
            return False
        return True

    def _dead_band(self, point: Element, signals: Sequence[Signal]) -> float:
        """It is given in MW, Mvar or kV, which the service gets by the point list's own scale."""
        own = (self._scalings.get((signal, point), _AS_READ).dead_band for signal in signals)
        band = min((one for one in own if one is not None), default=self.settings.dead_band)
        scales = self._points.scale
        return band if scales is None else band / abs(float(scales[self._points.index[point.id]]))

    def _value(self, point: Element, signals: Sequence[Signal]) -> float | None:
        numbers: list[float] = []
        volts: list[complex] = []
        amperes: list[complex] = []
        for signal in signals:
            scale, offset, _ = self._scalings.get((signal, point), _AS_READ)
            if signal.value is None or signal.state is None:
                return None
            if isinstance(signal.value, complex):
                (amperes if signal.state.is_current else volts).append(signal.value * scale)
            elif scale:
                numbers.append(signal.value * scale + offset)
        if len(numbers) == 1:
            return numbers[0]
        kind = Kind(self._points.kind[self._points.index[point.id]])
        value = None if numbers else from_phasors(kind, volts, amperes)
        if value is None and (numbers or volts or amperes):
            self._warn(point, kind, len(numbers), len(volts), len(amperes))
        return value

    def _warn(self, point: Element, kind: Kind, *counts: int) -> None:
        if point not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(point)
            log.warning(
                "%s is sent without a value: no %s follows from %d analog, %d voltage and %d "
                "current rows of its map. Give the scale 0 to an analog that is only a condition%s",
                quoted(point.id),
                kind.word,
                *counts,
                ". No more such points are named" if len(self._warned) == _MOST_WARNINGS else "",
            )
