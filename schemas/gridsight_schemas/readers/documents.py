"""Hand parsed JSON, or a dict like it, to the reader of its format."""

from __future__ import annotations

import logging
from typing import Any

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.readers.native import read_native
from gridsight_schemas.readers.pandapower.net import Net, is_pandapower
from gridsight_schemas.readers.pandapower.network import read_pandapower
from gridsight_schemas.readers.power_grid_model import is_power_grid_model, read_power_grid_model

log = logging.getLogger("gridsight")


def read_document(document: Any, text: str, source: str, name: str, zero_injection: bool) -> Grid:
    if is_pandapower(document):
        return read_pandapower(Net(document, source)).grid(name, zero_injection=zero_injection)
    if is_power_grid_model(document):
        return read_power_grid_model(document, source).grid(name, zero_injection=zero_injection)
    grid = read_native(document, text, source, name)
    if zero_injection:
        log.warning(
            '%s does not show loads, so only its buses marked "zero_injection" count as such',
            source,
        )
    return grid
