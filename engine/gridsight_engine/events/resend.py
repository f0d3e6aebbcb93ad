"""What a feed must report again before a loss of events is made good."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.engine import Engine
from gridsight_schemas.points import Kind


def signals_to_resend(engine: Engine) -> NDArray[np.bool_]:
    points, columns = engine.points, engine.numbering.columns
    wanted = np.zeros(engine.numbering.count, np.bool_)
    for column in columns.values():
        wanted[column.signals] = True
    wanted[columns["points"].signals] = ~points.pseudo & (points.kind != Kind.ZERO_INJECTION)
    equipment = columns["equipment"].signals  # to count it as connected is never too hopeful
    wanted[equipment] = engine.state.signals.value[equipment] == 0
    return wanted
