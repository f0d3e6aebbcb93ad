"""Hand a model's files to pypowsybl, and pass on what it says about them."""

from __future__ import annotations

import logging
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridsight_schemas.errors import InputError
from gridsight_schemas.extras import import_extra
from gridsight_schemas.readers.builder import Builder
from gridsight_schemas.readers.powsybl.cgmes import CgmesFiles
from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.readers.powsybl.psse import RawFile
from gridsight_schemas.readers.problems import printable
from gridsight_schemas.readers.text import decode
from gridsight_schemas.spelling import counted

log = logging.getLogger("gridsight")

_NAMES = {"cgmes": "CGMES", "raw": "PSS/E RAW", "xiidm": "XIIDM", "uct": "UCTE"}
_CGMES_PARAMETERS = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
_LEFT_OUT = re.compile(r"\bignored\b|\bskipp|\bdiscard", re.IGNORECASE)


def read_model(files: Sequence[tuple[str, bytes]], form: str, source: str) -> Builder:
    """`files` are names and contents: the profiles of a CGMES model, or else one file."""
    with _remarks():
        networks = import_extra("pypowsybl.network", "models", f"reading {_NAMES[form]}", source)
    # pypowsybl goes by file names, reads the files beside the one it is given, and has no size
    # limit. So it only ever sees a copy, of files that have been checked.
    with tempfile.TemporaryDirectory(prefix="gridsight-") as folder:
        path = os.path.join(folder, "model." + ("zip" if form == "cgmes" else form))
        if form == "cgmes":
            cgmes = CgmesFiles(files, source)
            with zipfile.ZipFile(path, "w") as archive:
                for name, data in cgmes.profiles:
                    archive.writestr(name, data)
            network = _load(networks, path, form, source)
            return cgmes.complete(Translation(network, source), network)

        data = files[0][1]
        text = "" if form == "xiidm" else decode(data, source)  # XML declares its own encoding
        raw = RawFile(text, source) if form == "raw" else None
        Path(path).write_bytes(text.encode() or data)
        try:
            network = _load(networks, path, form, source)
        except InputError as error:
            if not (raw and raw.has_substations):
                raise
            Path(path).write_bytes(raw.without_substations().encode())
            network = _load(networks, path, form, source)
            log.warning(
                "%s is read without its substations and their breakers, because with them it %s",
                source,
                error.cause,
            )
        translation = Translation(network, source)
    if raw:
        raw.complete(translation)
    if form == "uct":  # a branch's id is two node codes and its order code
        branches = translation.builder.branches
        branches[:] = [link._replace(circuit=link.id[18:19]) for link in branches]
    return translation.builder


def _load(networks: Any, path: str, form: str, source: str) -> Any:
    with _remarks() as remarks:
        try:
            network = networks.load(path, _CGMES_PARAMETERS if form == "cgmes" else {})
        except Exception as error:  # PyPowsyblError, from a module that may not be installed
            errors = [r.getMessage() for r in remarks if r.levelno >= logging.ERROR]
            # Only the first line of each: a Java stack trace follows.
            said = dict.fromkeys(text.partition("\n")[0] for text in (str(error), *errors))
            reason = printable("; ".join(list(said)[:4]).replace(os.path.dirname(path), ""))[:600]
            if form == "cgmes" and re.search("boundar|nominal ?voltage", reason, re.IGNORECASE):
                reason += ". Are the boundary files (EQ_BD and TP_BD) with the others?"
            raise InputError(f"cannot be read as {_NAMES[form]}: {reason}", source=source) from None
    # For CGMES, most remarks are about limits and controls; `CgmesFiles` finds what matters.
    left_out = [text for record in remarks if _LEFT_OUT.search(text := record.getMessage())]
    if left_out and form != "cgmes":
        examples = "; ".join(printable(text)[:200] for text in left_out[:3])
        log.warning("%s: %s left out: %s", source, counted(len(left_out), "record"), examples)
    return network


@contextmanager
def _remarks() -> Iterator[list[logging.LogRecord]]:
    """Collect pypowsybl's log instead of showing it."""
    records: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger = logging.getLogger("powsybl")
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(keep)
    try:
        yield records
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)
