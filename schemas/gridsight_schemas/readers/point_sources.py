"""Get the rows of a point list from a file, from Python objects or from a model."""

from __future__ import annotations

import logging
import os
import re
from collections import Counter, defaultdict

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.measurements import Measurement, Measurements
from gridsight_schemas.model.points import BUS_PREFIX
from gridsight_schemas.readers.formats import format_of
from gridsight_schemas.readers.grids import load_grid, read_grid
from gridsight_schemas.readers.problems import Problems
from gridsight_schemas.readers.tables import Layout, Table, read_table
from gridsight_schemas.readers.tables.cells import guard
from gridsight_schemas.readers.tables.columns import Column
from gridsight_schemas.readers.tables.table import column_places, no_header
from gridsight_schemas.readers.text import is_packed, read_bytes
from gridsight_schemas.text.spelling import counted, quoted, some

log = logging.getLogger("gridsight")

_HEADINGS = {
    "id": "point_id tag tag_id tag_name point scada_id key mrid signal point_name",
    "kind": "type measurement_type meas_type point_type quantity unit units",
    "element": "element_id element_name equipment equipment_id equipment_name asset",
    "device": "device_id rtu rtu_id rtu_name outstation ied pmu",
    "cost": "price",
    "sigma": "std_dev stdev std standard_deviation",
    "from": "from_bus",
    "to": "to_bus",
    "circuit": "ckt",
    "name": "description label",
    "end": "side metered_end",
    "scale": "scale_factor multiplier",
    "via": "front_end fep",
    "owner": "crew maintainer",
    "substation": "station",
}
LAYOUT = Layout(
    required=("id", "kind", "element"),
    optional=(
        *("device", "role", "cost", "sigma", "from", "to", "circuit"),
        *("name", "end", "scale", "via", "owner", "substation", "device_name"),
    ),
    aliases={other: name for name, others in _HEADINGS.items() for other in others.split()},
    stand_ins={"element": ("from", "to")},
)
_WORKBOOK = re.compile(rb"\[Content_Types\]\.xml|workbook\.xml|mimetype")
_WITH_MEASUREMENTS = ("json", "cgmes", "xiidm", "jiidm")
_INTO_EQUIPMENT = ("injection", "reactive_injection", "current")


class _ObjectTable(Table):
    """Rows that came from no file, and so have no lines."""

    def place(self, row: int) -> str:
        return f"in row {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        point = f" ({quoted(self['id'][row])})" if self["id"][row] else ""
        return InputError(f"row {self.lines[row]}{point}: {cause}", source=self.problems.source)


def point_table(source: object, grid: Grid) -> Table:
    if source is None or isinstance(source, Grid):
        return _of_model(source or grid, grid)
    if not isinstance(source, str | os.PathLike):
        from gridsight_schemas.readers.objects import is_model, rows_from_object

        if is_model(source):
            return _of_model(load_grid(source), grid)
        rows = rows_from_object(source, LAYOUT, (*LAYOUT.required, *LAYOUT.optional))
        return _of_rows(rows, "the point list")
    path = os.fspath(source)
    data = None if os.path.isdir(path) else read_bytes(path)
    if data is None or _is_model(path, data):
        return _of_model(_model_in(data, path), grid)
    return read_table(data, path, LAYOUT, lambda text: _known_ids(text, grid))


def _model_in(data: bytes | None, path: str) -> Grid:
    try:
        return read_grid(data, path)
    except InputError as error:
        cause = f"a point list is CSV, an .xlsx workbook or a model; as a model, {error.cause}"
        raise InputError(cause, source=path, line=error.line) from None


def _is_model(path: str, data: bytes) -> bool:
    if is_packed(data):
        named = re.search(r"\.(zip|(json|xml|[xj]?iidm)\.(gz|bz2))$", path, re.IGNORECASE)
        return bool(named) and not _WORKBOOK.search(data[-(1 << 16) :])
    return data[:64].lstrip()[:1] != b"[" and format_of("", data) in _WITH_MEASUREMENTS


def _known_ids(text: str, grid: Grid) -> int:
    """How many accented or non-Latin cells are ids of the grid, if the file is decoded so."""
    cells = {cell.strip() for cell in re.split('[,;\t|"\r\n]', text) if not cell.isascii()}
    parts = (grid.buses, grid.branches, grid.switches, grid.equipment)
    return sum(len(cells & part.index.keys()) for part in parts)


def _of_rows(rows: list[list[str]], source: str) -> Table:
    header, *body = rows
    if LAYOUT.lacking(header):
        raise InputError(no_header([(1, header)], source, LAYOUT).cause, source=source)
    columns = {
        name: Column(["".join(row[place : place + 1]).strip() for row in body])
        for name, place in column_places((1, header), source, LAYOUT).items()
    }
    return _ObjectTable(columns, range(len(body)), Problems(source))


def _of_model(model: Grid, grid: Grid) -> Table:
    source = model.source or model.name
    found = model.measurements if model is grid else _for_other_grid(model, grid)
    report_left_out(found, source)
    if not found.has_meters:
        count = counted(len(found.left_out) + len(found.placed), "measurement")
        unused = found.left_out or found.placed
        has = f"has {count}, but none gives a point to analyse" if unused else "has no measurements"
        fix = "give a point list (--points), or make one up to try with `gridsight points`"
        raise InputError(f"the model {has}; {fix}", source=source)
    columns = {
        key: [_cell(value) for value in column]
        for key, column in zip(Measurement._fields, zip(*found.placed, strict=True), strict=True)
        if key != "no_value"
    }
    columns = {key: cells for key, cells in columns.items() if key in LAYOUT.required or any(cells)}
    return _of_rows([list(columns), *map(list, zip(*columns.values(), strict=True))], source)


def _cell(value: str | float) -> str:
    return guard(value) if isinstance(value, str) else f"{value:.12e}" if value == value else ""


def _for_other_grid(model: Grid, grid: Grid) -> Measurements:
    """A grid that was converted without equipment takes a lone piece's meter at its bus."""
    if len(grid.equipment):
        return model.measurements
    equipment, found = model.equipment, model.measurements
    sharing = Counter(equipment.bus.tolist())
    placed: list[Measurement] = []
    left_out = dict(found.left_out)
    for measurement in found.placed:
        piece = equipment.index.get(measurement.element)
        if piece is not None and measurement.kind == "status":
            left_out[measurement.id] = f"{grid.source} lists no equipment; convert it again"
        elif piece is None or measurement.kind not in _INTO_EQUIPMENT:
            placed.append(measurement)
        elif sharing[bus := int(equipment.bus[piece])] == 1:
            placed.append(measurement._replace(element=BUS_PREFIX + model.buses.ids[bus]))
        else:
            cause = f"its equipment shares a bus, and {grid.source} lists none; convert it again"
            left_out[measurement.id] = cause
    return Measurements(placed, left_out, found.positions, found.names)


def report_left_out(found: Measurements, source: str) -> None:
    """Count and name the measurements of a model that give no point, or have no value."""
    by_reason = defaultdict(list)
    for measurement, reason in found.left_out.items():
        by_reason[reason].append(found.names.get(measurement, measurement))
    for reason, ids in by_reason.items():
        named = ", ".join(map(quoted, ids[:5])) + (", ..." if ids[5:] else "")
        log.warning(
            "%s: %s left out (%s): %s", source, counted(len(ids), "measurement"), named, reason
        )
    if empty := [one.name or one.id for one in found.placed if one.no_value]:
        log.warning(
            "%s: %s with no value (%s) will count as working until an event says otherwise. "
            "If the model only holds a place for them, give a point list of the real ones",
            source,
            counted(len(empty), "measurement"),
            some(empty, 5, quoted),
        )
