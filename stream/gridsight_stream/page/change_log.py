"""Tell any browser what has changed since the version that it has.

Each row carries the version that last changed it. So nothing is kept or queued for
a browser, and one that is slow or asleep costs nothing: its next answer is only larger.
"""

from __future__ import annotations

import secrets
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridsight_stream.page.grid_state import Columns


@dataclass(frozen=True)
class ChangeLog:
    """It never changes, so threads can share it. Before version 1, every row holds 0."""

    id: str = field(default_factory=lambda: secrets.token_hex(6))
    version: int = 0
    columns: Columns = field(default_factory=dict)
    row_versions: Columns = field(default_factory=dict)

    @property
    def cursor(self) -> str:
        return f"{self.id}.{self.version}"

    def updated(self, columns: Columns) -> ChangeLog:
        version = self.version + 1
        row_versions = {
            name: np.where(
                column != self.columns.get(name, 0), version, self.row_versions.get(name, 0)
            )
            for name, column in columns.items()
        }
        return ChangeLog(self.id, version, columns, row_versions)

    def changes_since(self, cursor: str) -> dict[str, Any]:
        """A cursor that is not one of ours gets everything, marked `reset`."""
        change_log, _, digits = cursor.partition(".")
        ours = change_log == self.id and digits.isascii() and digits.isdigit() and len(digits) < 19
        known = int(digits) if ours and int(digits) <= self.version else 0
        columns = {}
        for name, column in self.columns.items():
            rows = np.flatnonzero(self.row_versions[name] > known if known else column)
            if len(rows):
                columns[name] = {"rows": rows, "values": column[rows]}
        return {
            "cursor": self.cursor,
            "reset": not known,
            "columns": columns,
        }
