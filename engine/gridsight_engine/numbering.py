"""How a grid's signals are numbered. A signal is one bit that events or silence can change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridsight_engine.kernels.signals import DEVICE_HEARD, FEED_HEARD
from gridsight_schemas.events import BRANCH, DEVICE, FROM_END, MEASUREMENT, SWITCH, TO_END
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Points


class SignalColumn(NamedTuple):
    """One signal for each element of a list."""

    elements: str
    """The list's name in a checkpoint."""
    type: str
    """Of the events that set it."""
    targets: tuple[int, ...]
    ids: Sequence[str]
    signals: slice


class Numbering:
    """The points; the devices; both ends of each branch, then of each switch; whether each device
    has been heard from lately; and the same for the whole feed."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self.first_device = len(points)
        self.first_end = self.first_device + len(points.device_ids)
        first_switch = self.first_end + 2 * len(grid.branches)
        self.first_heard = first_switch + 2 * len(grid.switches)
        self.feed_heard = self.first_heard + len(points.device_ids)
        self.count = self.feed_heard + 1

        def column(
            elements: str, type: str, targets: tuple[int, ...], ids: Sequence[str], first: int
        ) -> SignalColumn:
            step = 2 if type in ("branch", "switch") else 1
            signals = slice(first, first + step * len(ids) - (step - 1), step)
            return SignalColumn(elements, type, targets, ids, signals if ids else slice(0, 0, 1))

        branches, switches = grid.branches.ids, grid.switches.ids
        self.columns = {
            "points": column("points", "measurement", (MEASUREMENT,), points.ids, 0),
            "devices": column("devices", "device", (DEVICE,), points.device_ids, self.first_device),
            "branch_from_ends": column(
                "branches", "branch", (BRANCH, FROM_END), branches, self.first_end
            ),
            "branch_to_ends": column(
                "branches", "branch", (BRANCH, TO_END), branches, self.first_end + 1
            ),
            "switches": column("switches", "switch", (SWITCH,), switches, first_switch),
            "switch_twins": column("switches", "switch", (SWITCH,), switches, first_switch + 1),
        }
        """By their names in a checkpoint. A switch's two ends always agree."""
        self._of_target: dict[int, list[tuple[int, int]]] = {}
        for one in self.columns.values():
            for target in one.targets:
                self._of_target.setdefault(target, []).append((one.signals.start, one.signals.step))

    def signals_of(self, target: int, row: int) -> list[int]:
        """Those that an event sets."""
        return [first + step * row for first, step in self._of_target[target]]

    def place_of(self, signal: int) -> tuple[str, int]:
        """The column and row of a signal that events set."""
        for name, column in self.columns.items():
            first, stop, step = column.signals.start, column.signals.stop, column.signals.step
            if first <= signal < stop and (signal - first) % step == 0:
                return name, (signal - first) // step
        raise IndexError(signal)

    def element_of(self, signal: int) -> tuple[str, str]:
        """Its element's event type and id."""
        name, row = self.place_of(signal)
        return self.columns[name].type, self.columns[name].ids[row]

    def target_of(self, signal: int) -> tuple[int, int]:
        """What the kernels take to set this signal alone."""
        if signal < self.first_device:
            return MEASUREMENT, signal
        if signal < self.first_end:
            return DEVICE, signal - self.first_device
        if signal < self.first_heard:
            link, is_to_end = divmod(signal - self.first_end, 2)
            return TO_END if is_to_end else FROM_END, link
        return DEVICE_HEARD if signal < self.feed_heard else FEED_HEARD, signal - self.first_heard

    @property
    def positions(self) -> slice:
        """The signals that say how the grid is switched. All the others are about telemetry."""
        return slice(self.first_end, self.first_heard)
