"""What a feed must report again before a loss of events is made good."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.points import Kind


def signals_to_resend(solver: Solver) -> NDArray[np.bool_]:
    points, columns = solver.points, solver.numbering.columns
    wanted = np.zeros(solver.numbering.count, np.bool_)
    for column in columns.values():
        wanted[column.signals] = True
    wanted[columns["points"].signals] = ~points.pseudo & (points.kind != Kind.ZERO_INJECTION)
    equipment = columns["equipment"].signals  # to count it as connected is never too hopeful
    wanted[equipment] = solver.state.signals.value[equipment] == 0
    return wanted
