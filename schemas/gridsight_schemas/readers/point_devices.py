"""Read the devices of a point list, their names, and the front ends that they report through."""

from __future__ import annotations

from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import index_of
from gridsight_schemas.model.points import NO_DEVICE
from gridsight_schemas.readers.tables import Table
from gridsight_schemas.readers.tables.cells import restore_ids
from gridsight_schemas.text.spelling import quoted


class PointDevices:
    """The columns of `Points` about devices. Faults are left in the table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.ids: list[str] = []
        self.of_point = self._rows("device")
        self.via = self._front_ends() if "via" in table.columns else None
        self.names = None
        if names := table.labels("device_name"):
            given = {d: name for d, name in zip(self.of_point.tolist(), names, strict=True) if name}
            self.names = [given.get(device, "") for device in range(len(self.ids))]

    def _rows(self, column: str) -> NDArray[np.int32]:
        """The device in each cell of a column. New ones are added to `ids`."""
        spellings, spelled = self._table.distinct(column)
        names, faults = restore_ids(spellings, "device")
        self._table.faults(spelled, faults)
        if not self.ids and names is spellings and "" not in names:
            self.ids = names
            return spelled.astype(np.int32)
        self.ids = list(filter(None, dict.fromkeys([*self.ids, *names])))
        rows = map(index_of(self.ids).get, names, repeat(NO_DEVICE))
        return np.fromiter(rows, np.int32, len(names))[spelled]

    def _front_ends(self) -> NDArray[np.int32] | None:
        """One row gives a device its front end. A point on no device is on its `via`."""
        of_row = self._rows("via")
        table, ids = self._table, self.ids
        self.of_point = np.where(self.of_point == NO_DEVICE, of_row, self.of_point)
        rows = np.flatnonzero((of_row != NO_DEVICE) & (of_row != self.of_point))
        via, first = np.full(len(ids), NO_DEVICE, np.int32), dict[int, int]()
        columns = rows.tolist(), self.of_point[rows].tolist(), of_row[rows].tolist()
        for row, device, front_end in zip(*columns, strict=True):
            if via[device] == front_end:
                continue
            name = quoted(ids[device])
            if via[device] != NO_DEVICE:
                other = f"via {quoted(ids[via[device]])} {table.place(first[device])}"
                fix = "for a redundant pair, give the pair one name"
                table.fault(row, f"device {name} already reports {other}; {fix}")
            elif _reaches(via, front_end, device):
                table.fault(row, f"{quoted(ids[front_end])} itself reports via device {name}")
            else:
                via[device], first[device] = front_end, row
        return via if first else None


def _reaches(via: NDArray[np.int32], device: int, target: int) -> bool:
    while device not in (target, NO_DEVICE):
        device = int(via[device])
    return device == target
