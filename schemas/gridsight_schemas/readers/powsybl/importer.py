"""Hand a model's files to pypowsybl, and pass on what it says about them."""

from __future__ import annotations

import io
import logging
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridsight_schemas.errors.extras import import_extra
from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.builder import Builder
from gridsight_schemas.readers.powsybl import failures
from gridsight_schemas.readers.powsybl.cgmes.files import CgmesFiles
from gridsight_schemas.readers.powsybl.cgmes.measurements import cgmes_meters
from gridsight_schemas.readers.powsybl.cgmes.positions import add_positions
from gridsight_schemas.readers.powsybl.cgmes.topology import CgmesTopology
from gridsight_schemas.readers.powsybl.extensions import extension_meters
from gridsight_schemas.readers.powsybl.made_up_switches import settle_made_up_switches
from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.readers.powsybl.psse.raw import RawFile
from gridsight_schemas.readers.powsybl.psse.rawx import as_raw
from gridsight_schemas.readers.powsybl.psse.topology import complete_raw
from gridsight_schemas.readers.problems import printable
from gridsight_schemas.readers.text import decode

log = logging.getLogger("gridsight")

_Loader = Callable[[bytes], tuple[Any, list[str]]]
"""Gives the network in a file, and pypowsybl's remarks on the records that it left out."""

_NAMES = {
    "cgmes": "CGMES",
    "raw": "PSS/E RAW",
    "rawx": "PSS/E RAWX",
    "xiidm": "XIIDM",
    "jiidm": "JIIDM",
    "uct": "UCTE",
}
_ENDINGS = {"cgmes": "zip", "rawx": "raw"}
_CGMES_PARAMETERS = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
_CARRIES_NOTHING = re.compile("at both ends|overload management|extension", re.IGNORECASE)
_POSITION = re.compile(r"\n\s*(at \[|Message:)")
_LEFT_OUT = re.compile(r"\bignored\b|\bskipp|\bdiscard", re.IGNORECASE)


def read_model(files: Sequence[tuple[str, bytes]], form: str, source: str) -> Builder:
    """`files` are names and contents: the profiles of a CGMES model, or else one file."""
    with _remarks():
        networks = import_extra("pypowsybl.network", "models", f"reading {_NAMES[form]}", source)
    # pypowsybl goes by file names, reads the files beside the one it is given, and has no size
    # limit. So it only ever sees a copy, of files that have been checked.
    with tempfile.TemporaryDirectory(prefix="gridsight-") as folder:
        path = os.path.join(folder, "model." + _ENDINGS.get(form, form))

        def load(content: bytes) -> tuple[Any, list[str]]:
            Path(path).write_bytes(content)
            return _load(networks, path, form, source)

        if form == "cgmes":
            return _read_cgmes(CgmesFiles(files, source), load)
        data = files[0][1]
        if form in ("raw", "rawx"):
            text = decode(data, source)
            text = as_raw(text, source) if form == "rawx" else text
            return _read_raw(RawFile(text, source, is_users=form == "raw"), load)
        data = data if form == "xiidm" else decode(data, source).encode()  # XML names its encoding
        try:
            network, left_out = load(data)
        except InputError as error:
            raise failures.in_files(error, [(source, data)]) from None
    builder = read_network(network, source)
    for place, remark in enumerate(left_out, 1):
        if _CARRIES_NOTHING.search(remark):
            log.warning("%s: %s", source, printable(remark)[:200])
        else:
            builder.unplaced[f"record {place}"] = printable(remark)[:200]
    if form == "uct":  # a branch's id is two node codes and its order code
        builder.branches[:] = [link._replace(circuit=link.id[18:19]) for link in builder.branches]
    return builder


def read_network(network: Any, source: str) -> Builder:
    """Read a pypowsybl network that is already in memory."""
    per_unit, network.per_unit = network.per_unit, False
    try:
        translation = Translation(network, source)
        settle_made_up_switches(translation)
        translation.builder.meters += extension_meters(translation)
    finally:
        network.per_unit = per_unit
    return translation.builder


def _read_cgmes(files: CgmesFiles, load: _Loader) -> Builder:
    network = _cgmes_network(files, load)
    translation = Translation(network, files.source)
    topology = CgmesTopology(files, translation)
    topology.complete()
    settle_made_up_switches(translation)
    add_positions(files, translation)
    translation.builder.meters += cgmes_meters(files, topology)
    return translation.builder


def _cgmes_network(files: CgmesFiles, load: _Loader, retries: int = 3) -> Any:
    """pypowsybl gives up on a line that it finds twice. Without it, the line is placed later."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.profiles:
            archive.writestr(name, data)
    try:
        return load(packed.getvalue())[0]  # most of its remarks are about limits and controls
    except InputError as error:
        twice = re.search("contains an object 'LineImpl' with the id '(.*?)'", error.cause)
        if not (twice and retries and files.withhold(twice[1])):
            cause = error.cause
            for copy, name in files.own_names.items():
                cause = cause.replace(copy, name)
            named = [(files.own_names[copy], data) for copy, data in files.profiles]
            raise failures.in_files(InputError(cause, source=files.source), named) from None
    return _cgmes_network(files, load, retries - 1)


def _read_raw(raw: RawFile, load: _Loader) -> Builder:
    try:
        network, _ = load(raw.for_pypowsybl(substations=True).encode())
    except InputError as error:
        try:
            if not raw.substations:
                raise
            network, _ = load(raw.for_pypowsybl(substations=False).encode())
        except InputError as without:
            raise failures.in_raw(without, raw, load) from None
        log.warning(
            "%s is read without its substations and their breakers, because with them it %s",
            raw.source,
            error.cause,
        )
    translation = Translation(network, raw.source, raw.base_mva)
    complete_raw(raw, translation)
    return translation.builder


def _load(networks: Any, path: str, form: str, source: str) -> tuple[Any, list[str]]:
    with _remarks() as remarks:
        try:
            network = networks.load(path, _CGMES_PARAMETERS if form == "cgmes" else {})
        except Exception as error:  # PyPowsyblError, from a module that may not be installed
            errors = [r.getMessage() for r in remarks if r.levelno >= logging.ERROR]
            # Only the first line of each: a Java stack trace follows.
            texts = (_POSITION.sub(r" \1", text) for text in (str(error), *errors))
            said = dict.fromkeys(text.partition("\n")[0] for text in texts)
            reason = "; ".join(list(said)[:4]).replace(os.path.dirname(path) + os.sep, "")
            reason = printable(reason.replace(os.path.basename(path), os.path.basename(source)))[
                :600
            ]
            if form == "cgmes" and re.search("boundar|nominal ?voltage", reason, re.IGNORECASE):
                reason += ". Are the boundary files (EQ_BD and TP_BD) with the others?"
            raise InputError(f"cannot be read as {_NAMES[form]}: {reason}", source=source) from None
    said_all = (record.getMessage() for record in remarks)
    return network, [text for text in said_all if _LEFT_OUT.search(text)]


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
