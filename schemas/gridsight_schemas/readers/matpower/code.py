"""Find the tables of a MATPOWER case, and refuse code that would make them mean something else.

Many published cases convert units after their tables. That is harmless here, so a statement is
let through when it provably leaves alone the columns that Gridsight reads.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.matpower.matlab import Script, Statement
from gridsight_schemas.text.spelling import quoted

# The leading columns of each table, as MATPOWER's idx_bus, idx_gen, idx_brch and idx_dcline name
# them. No later column bears on topology.
COLUMNS = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA"],
    "gen": ["GEN_BUS"],
    "branch": [
        *("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B"),
        *("RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"),
    ],
    "dcline": ["F_BUS", "T_BUS"],
    # PowerModels adds these two.
    "storage": ["GEN_BUS"],
    "switch": ["F_BUS", "T_BUS", "PSW", "QSW", "STATE", "RATING", "STATUS"],
}
UNREAD_TABLES = {
    **dict.fromkeys(("convdc", "dcconv", "conv", "vsc"), "the converters of a DC grid"),
    "buslink": "the links to a three-phase network",
    "load": "loads outside the bus table",
}
"""Tables that extensions of the format add, and that carry power."""
_TABLES = "|".join(COLUMNS)
_TOPOLOGY = {"BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS", "BR_STATUS"}
_LOAD = {"PD", "QD"}
_OTHER = re.compile(
    r"[GB]S|BUS_AREA|V[MAG]|BASE_KV|ZONE|[PQV]M(AX|IN)[FT]?|[PQ][GFT]|V[FT]|MBASE|GEN_STATUS|APF"
    r"|BR_[RXB]|RATE_[ABC]|TAP|SHIFT|ANGM(IN|AX)|[PQ]C[12]\w*|LOSS[01]|(RAMP|LAM|MU)_\w+"
)
_FUNCTION = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=|(\[))?")
_ASSIGNMENT = re.compile(r"(.*?[^=<>~!])=(?!=)(.*)", re.DOTALL)
_CELLS = re.compile(r"\((.*),\s*(\[[\w\s,.]*\]|[\w.]+)\s*\)", re.DOTALL)
_OPENS = re.compile(r"(if|for|parfor|while|switch|try)\b")
_CLOSES = re.compile(r"end(if|for|while|switch|function|_try_catch)?")
_HARMLESS = re.compile(
    r"(else|elseif|case|otherwise|catch|return|define_constants|clc|format|disp|fprintf|warning)\b"
)
_SCALED_LOAD = re.compile(r"bus\(:,[\[\],]*([PQ]D[\[\],]*)+\)\.?[*/]([^+-]|(?<=\de)-)*")
_RUNS_CODE = re.compile(r"\b(eval|evalc|evalin|assignin|load|run)\s*\(")


@dataclass
class CaseCode:
    """What the statements of a case file say."""

    tables: dict[str, slice] = field(default_factory=dict)
    """Where the literal of `bus_name` and of each table in COLUMNS lies."""
    values: dict[str, str] = field(default_factory=dict)
    """The code last assigned to each plain name, such as `baseMVA`, without its spaces."""
    changes: list[tuple[str, str]] = field(default_factory=list)
    """Each column that code changes after its table, with the code of the new value."""

    @property
    def base_mva(self) -> float | None:
        """A number, or one number over another."""
        above, _, below = self.values.get("baseMVA", "100").partition("/")
        try:
            base = float(above) / float(below or 1)
        except (ValueError, ZeroDivisionError):
            return None
        return base if 0 < base < float("inf") else None

    def changed(self, *columns: str) -> list[str]:
        return [value for column, value in self.changes if column in columns]

    @property
    def changes_loads(self) -> bool:
        """Whether code may give a load to a bus that has none in the table."""
        return not all(map(_SCALED_LOAD.fullmatch, self.changed(*_LOAD)))

    @property
    def in_ohms(self) -> bool:
        """Whether impedances are converted just as MATPOWER's distribution cases do it."""
        return (
            self.changed("BR_X", "TAP") == ["branch(:,[BR_RBR_X])/(Vbase^2/Sbase)"]
            and self.values.get("Vbase") == "bus(1,BASE_KV)*1e3"
            and self.values.get("Sbase") == "baseMVA*1e6"
        )

    def note(self, target: str, value: str, prefix: str) -> None:
        target = target.removeprefix(prefix)
        value = _plain(value, prefix)
        table, bracket, rest = target.partition("(")
        cells = _CELLS.fullmatch(bracket + rest)
        if cells and table.strip() in COLUMNS:
            self.changes += [(column, value) for _, column in _columns(table.strip(), cells[2])]
        else:
            self.values[target] = value


def read_code(script: Script, *, loads_matter: bool) -> CaseCode:
    case = CaseCode()
    tables = case.tables
    prefix, depth, returned = "mpc.", 0, False
    for statement in script.statements():
        code = statement.code
        if header := _FUNCTION.match(code):
            if tables:
                break  # a local function; a call to it has been judged already
            prefix = "" if header[2] else f"{header[1] or 'mpc'}."  # version 1 has no struct
        elif _RUNS_CODE.search(code):
            raise _refusal(script, statement, "runs other code")
        elif _OPENS.match(code):
            depth += 1
            if re.search(rf"\b{re.escape(prefix)}\w+\s*(\([^=]*\))?\s*=(?!=)", code) and prefix:
                raise _refusal(script, statement, "may change the grid")
        elif _CLOSES.fullmatch(code):
            depth = max(0, depth - 1)
        elif assignment := _ASSIGNMENT.fullmatch(code):
            target, value = assignment[1].strip(), assignment[2].strip()
            name = target.removeprefix(prefix) if target.startswith(prefix) else ""
            if name == "bus_name" and statement.literal and value in ("{}", "{}'"):
                tables[name] = statement.literal
            elif name in COLUMNS and statement.literal and value == "[]":
                if depth or returned or name in tables:
                    raise _refusal(script, statement, f"may replace the {name} table")
                tables[name] = statement.literal
            elif reason := _effect(target, value, prefix, loads_matter, started=bool(tables)):
                raise _refusal(script, statement, reason)
            elif statement.literal:
                case.values[name] = script.text[statement.literal][:1000].strip()
            else:
                case.note(target, value, prefix)
        elif _HARMLESS.match(code):
            returned |= code == "return"
        else:
            raise _refusal(script, statement, "is not MATPOWER data, and may change the grid")
    return case


def _effect(target: str, value: str, prefix: str, loads_matter: bool, started: bool) -> str | None:
    """What an assignment may do to the grid, if anything."""
    struct = prefix.removesuffix(".")
    if target == struct and not started and re.fullmatch(r"struct(\(\s*\))?|\[\]", value):
        return None
    if struct and re.search(
        rf"(^|[\[,\s]){struct}\s*($|[(\],\s]|\.\()", target.split("(")[0] + " "
    ):
        return "builds the case in code"
    if struct and target.startswith(f"{struct}.("):
        return "builds the case in code"
    changed = re.match(rf"(\[.*?\b)?{re.escape(prefix)}({_TABLES})\b\s*(.*)", target)
    if not changed:
        return None
    table, cells = changed[2], _CELLS.fullmatch(changed[3])
    if changed[1] or not cells or value == "[]":
        return f"builds or changes the {table} table in code"
    for word, column in _columns(table, cells[2]):
        if column in _LOAD:
            if loads_matter and not _SCALED_LOAD.fullmatch(_plain(value, prefix)):
                return "changes loads, which decide the zero-injection buses"
        elif column in _TOPOLOGY or not (column == "MU_" or _OTHER.fullmatch(column)):
            return f"changes the topology (column {word} of the {table} table)"
    return None


def _plain(value: str, prefix: str) -> str:
    return "".join(value.replace(prefix, "").split())


def _columns(table: str, code: str) -> Iterator[tuple[str, str]]:
    """Each column of a subscript, as it is written and by its name."""
    for word in re.findall(r"[\w.]+", code):
        column = word.rpartition(".")[2]
        if column.isdecimal():
            column = dict(enumerate(COLUMNS[table], 1)).get(int(column[:9]), "MU_")
        yield word, column


def _refusal(script: Script, statement: Statement, reason: str) -> InputError:
    return script.error(
        f"{quoted(' '.join(statement.code.split()))} {reason}. Gridsight never runs a case file: "
        "in MATPOWER, write it out as plain tables with savecase('plain.m', loadcase(...))",
        statement.offset,
    )
