"""After events were lost, the state is incomplete until the feed has resent it."""

from __future__ import annotations

import numpy as np

from gridsight_schemas import events
from gridsight_schemas.points import Kind
from gridsight_schemas.records import Offsets
from gridsight_stream.pipeline.columns import columns
from gridsight_stream.settings.grid import Model

_COLUMNS_OF = {
    events.MEASUREMENT: ("points",),
    events.DEVICE: ("devices",),
    events.BRANCH: ("branch_from_ends", "branch_to_ends"),
    events.FROM_END: ("branch_from_ends",),
    events.TO_END: ("branch_to_ends",),
    events.SWITCH: ("switches", "switch_twins"),
}


def is_before(offsets: Offsets, topic: str, partition: int, offset: int) -> bool:
    """Whether a record stands before `offsets`."""
    known = offsets.get(topic, ())
    return partition < len(known) and offset < known[partition]


class Gap:
    """The elements whose state is in doubt.

    Only records from `after` on count as resent: what survived the loss may be older than what did
    not.
    """

    def __init__(self, model: Model, after: Offsets, signals: int) -> None:
        self.after = after
        self.doubted = np.zeros(signals, np.bool_)
        self._views = {name: self.doubted[c.signals] for name, c in columns(model).items()}
        for view in self._views.values():
            view[:] = True
        self._views["points"][model.points.pseudo | (model.points.kind == Kind.ZERO_INJECTION)] = 0
        self.recount()

    def recount(self) -> None:
        self.remaining = int(self.doubted.sum())

    def confirm(self, target: int, row: int) -> None:
        for name in _COLUMNS_OF[target]:
            if self._views[name][row]:
                self._views[name][row] = False
                self.remaining -= 1
