"""Tell the format of a grid's file, from its content and then from its name."""

from __future__ import annotations

import re

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.text import opening

READ = (
    "MATPOWER .m and .mat, Gridsight, pandapower or power-grid-model JSON, CGMES, "
    "PSS/E RAW and RAWX, XIIDM and UCTE"
)

_BY_CONTENT = {
    "mat": r"MATLAB \d",
    "cgmes": r"\s*(?=<).*?<(\w+:)?RDF\b",
    "xiidm": r"\s*(?=<).*?<(\w+:)?network\b",
    "rawx": r'\s*\{(?!.*"buses").*?"network"\s*:\s*\{\s*"[\w:]+"\s*:\s*\{\s*"(fields|data)"',
    "jiidm": r'\s*\{\s*"version"\s*:\s*"1\.\d+".*?"caseDate"[^{]*"sourceFormat"',
    "json": r"\s*[{\[]",
    "uct": r"\s*##C ",
    "raw": r"(@![^\n]*\n)*+\s*[01][, ]+\d+\.\d*[, ]+\d\d\b",
    "m": r"\s*[%#]|.*?(^[ \t]*function\b|\bmpc\.\w+\s*=)",
}

_SAVE_RAW = "save the case as PSS/E RAW, version 33 or later"
_POWERWORLD = "a PowerWorld case", f"in Simulator, use Save Case As to {_SAVE_RAW}"
_PSLF = "a GE PSLF case", f"in PSLF or PowerWorld, {_SAVE_RAW}"
_POWERFACTORY = "in PowerFactory, export the grid as CGMES, or as PSS/E RAW"
_DGS = "a PowerFactory DGS export", _POWERFACTORY
_UNREAD_CONTENT = {
    r"[^\0]*?^\$\$(General|Elm\w+);": _DGS,
    r"\s*<\?xml[^>]*>\s*<DGS\b": _DGS,
    r"(?i:(\s*//[^\n]*\n)*+\s*(DATA\s*\(\s*\w+\s*,|SCRIPT\s*\w*\s*\{))": _POWERWORLD,
    r"(?i:[^\0]*?^(solution parameters\s*$|bus data\s*\[\s*\d+\]))": _PSLF,
    r"[^\n]*\nBUS DATA FOLLOWS": (
        "an IEEE Common Format case",
        "convert it with MATPOWER's cdf2mpc",
    ),
}
_UNREAD_ENDINGS = {
    "pwb": _POWERWORLD,
    "aux": _POWERWORLD,
    "epc": _PSLF,
    "dgs": _DGS,
    "pfd": ("a PowerFactory project", _POWERFACTORY),
    "sav": ("a binary PSS/E or PSLF case", f"open it there and {_SAVE_RAW}"),
    "p": ("a pickled pandapower network", "save it with pandapower.to_json"),
}
_OLD_CIM = re.compile(r"""xmlns:cim\s*=\s*["'][^"']*CIM-schema-cim(1[0-5]|\d)(?!\d)""")


def format_of(file_name: str, data: bytes) -> str | None:
    start = opening(data)
    ending = file_name.lower().rpartition(".")[2]
    for form, pattern in _BY_CONTENT.items():
        if form == "json" and ending == "rawx":
            return ending
        if form == "m" and ending in ("json", "uct", "raw", "m", "mat"):
            return ending
        if re.match(pattern, start, re.DOTALL | re.MULTILINE):
            return form
    return None


def refuse_unread(file_name: str, data: bytes, source: str) -> None:
    """Name a format that is recognised but not read, and the way to one that is."""
    start, form = opening(data), format_of(file_name, data)
    found = (
        _UNREAD_ENDINGS.get(file_name.lower().rpartition(".")[2]) if form in (None, "m") else None
    )
    if form == "cgmes" and (old := _OLD_CIM.search(start)):
        found = f"CIM{old[1]}, older than CGMES", "export the model as CGMES 2.4.15 or 3.0"
    for pattern, unread in _UNREAD_CONTENT.items() if form is None else ():
        if re.match(pattern, start, re.MULTILINE):
            found = unread
    if found:
        cause = f"this is {found[0]}, which Gridsight does not read; {found[1]}"
        raise InputError(cause, source=source)
