"""Read a MATPOWER case from the text of its `.m` file."""

from __future__ import annotations

import logging

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.readers.matpower.case import Case
from gridsight_schemas.readers.matpower.code import COLUMNS, CaseCode, read_code
from gridsight_schemas.readers.matpower.matlab import Matrix, Script
from gridsight_schemas.readers.problems import printable
from gridsight_schemas.text.spelling import counted

log = logging.getLogger("gridsight")


def read_m(text: str, source: str, name: str, *, zero_injection: bool) -> Grid:
    script = Script(text, source)
    code = read_code(script, loads_matter=zero_injection)
    for table in ("bus", "branch"):
        if table not in code.tables:
            raise InputError(f"no mpc.{table} table, so this is not a MATPOWER case", source=source)
    tables = {
        table: Matrix(script, f"mpc.{table}", code.tables.get(table, slice(0, 0)), len(columns))
        for table, columns in COLUMNS.items()
    }
    if not len(tables["bus"]):
        raise script.error("the bus table is empty", code.tables["bus"].start)
    case = Case(tables, code, source)
    return case.grid(name, _names(script, code, len(tables["bus"])), zero_injection)


def _names(script: Script, code: CaseCode, count: int) -> list[str] | None:
    if "bus_name" not in code.tables:
        return None
    names = script.strings(code.tables["bus_name"])
    if len(names) != count:
        log.warning(
            "%s line %d: mpc.bus_name has %s for %s, so the names are not used",
            script.source,
            script.line(code.tables["bus_name"].start),
            counted(len(names), "name"),
            counted(count, "bus"),
        )
        return None
    return list(map(str.strip if "".join(names).isprintable() else printable, names))
