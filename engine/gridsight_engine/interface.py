"""All that the service and the commands may use of the engine. Users have `Monitor`."""

from gridsight_engine.events.apply import EventRules
from gridsight_engine.events.changes import WITHOUT_RECORD, Applied, Arrival, Change
from gridsight_engine.events.routine import SetAside
from gridsight_engine.events.silence import NEVER, SilenceLimits
from gridsight_engine.federation.cut import (
    Indices,
    balanced_areas,
    split,
    switch_groups,
    whole_groups,
)
from gridsight_engine.federation.live_area import LiveArea
from gridsight_engine.federation.shares import MAX_AREAS
from gridsight_engine.gbp.trace import Trace
from gridsight_engine.live.element_states import ElementStates
from gridsight_engine.live.live_events import Counts
from gridsight_engine.live.live_grid import LiveGrid
from gridsight_engine.live.start import load_kernels
from gridsight_engine.live.stored_state import StoredState
from gridsight_engine.placement.request import find_plan, prepare_placement
from gridsight_engine.pockets.tracker import Tracked
from gridsight_engine.risk.what_if import Questions, Situation
from gridsight_engine.solver.answers import SuggestionKey
from gridsight_engine.values.rules import ValueRules

__all__ = [
    "MAX_AREAS",
    "NEVER",
    "WITHOUT_RECORD",
    "Applied",
    "Arrival",
    "Change",
    "Counts",
    "ElementStates",
    "EventRules",
    "Indices",
    "LiveArea",
    "LiveGrid",
    "Questions",
    "SetAside",
    "SilenceLimits",
    "Situation",
    "StoredState",
    "SuggestionKey",
    "Trace",
    "Tracked",
    "ValueRules",
    "balanced_areas",
    "find_plan",
    "load_kernels",
    "prepare_placement",
    "split",
    "switch_groups",
    "whole_groups",
]
