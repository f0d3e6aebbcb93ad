"""Tables with a header row, from CSV or an xlsx workbook."""

from __future__ import annotations

from collections.abc import Callable

from gridsight_schemas.readers.tables.csv_file import read_csv
from gridsight_schemas.readers.tables.table import UNKNOWN, Layout, Table

__all__ = ["UNKNOWN", "Layout", "Table", "read_table"]


def read_table(
    data: bytes, source: str, layout: Layout, fit: Callable[[str], int] | None = None
) -> Table:
    """Raises if there is no table; faults in single rows are left in its `problems`."""
    if data.startswith(b"PK\x03\x04"):
        from gridsight_schemas.readers.tables.workbook import read_workbook

        return read_workbook(data, source, layout)
    return read_csv(data, source, layout, fit)
