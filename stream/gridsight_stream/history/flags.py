"""A byte of flags for each signal, substation and owner, and for the grid as a whole.

A point's class follows from its own flags and those of its devices: by hand, silent, good if it
and all of them are on, and otherwise failed. So a front end's loss is one change.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.flags import ON
from gridsight_schemas.model.grid import Grid, index_of
from gridsight_schemas.model.points import Points
from gridsight_stream.history.records import Record

DARK = 16
"""It has a bus in a pocket, or is a pocket's cause or owner. The lower bits are the engine's."""
UNPLANNED = 32
"""The same, and that is not expected."""
PLANNED = 64
"""Of a device: an outage that is in force names it."""

CHANGE = np.dtype([("time", "<i8"), ("row", "<i4"), ("old", "u1"), ("new", "u1")])
pack_change = struct.Struct("<qiBB").pack

Flags = NDArray[np.uint8]


class Rows:
    """The engine's signals in its own order, then the substations, the owners and the grid."""

    def __init__(self, grid: Grid, points: Points) -> None:
        buses, devices = grid.buses, len(points.device_ids)
        sites = [
            site or bus for site, bus in zip(buses.substations or buses.ids, buses.ids, strict=True)
        ]
        self.sites, self.owners = (
            list(dict.fromkeys(sites)),
            list(dict.fromkeys(points.owners or ())),
        )
        self.site_of = np.array(list(map(index_of(self.sites).__getitem__, sites)), np.int32)
        """By bus. One that is in no substation stands for itself."""
        self.first_device = len(points)
        first_switch = self.first_device + devices + 2 * len(grid.branches)
        self.switches = slice(first_switch, first_switch + 2 * len(grid.switches), 2)
        self.first_heard = self.switches.stop + len(grid.equipment)
        self.feed = self.first_heard + devices
        self.first_site = self.feed + 1
        self.first_owner = self.first_site + len(self.sites)
        self.grid = self.first_owner + len(self.owners)
        self.count = self.grid + 1

    def switch_positions(self, flags: Flags) -> Flags:
        return flags[self.switches] & np.uint8(ON)


def flags_in(snapshot: Record) -> Flags:
    return np.frombuffer(zlib.decompress(snapshot.flags), np.uint8).copy()


def changes_in(blocks: Iterable[Record]) -> NDArray[Any]:
    """Of type CHANGE, in order."""
    return np.frombuffer(bytearray().join(zlib.decompress(one.flags) for one in blocks), CHANGE)


def apply_changes(flags: Flags, changes: NDArray[Any]) -> None:
    np.bitwise_xor.at(flags, changes["row"], changes["old"] ^ changes["new"])
