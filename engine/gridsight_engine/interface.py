"""All that the service and the commands may use of the engine. Users have `Monitor`."""

from gridsight_engine.events.burst import BURST_RECORD_BYTES, BURST_RECORDS, prepare_bursts
from gridsight_engine.events.scan import Remainder, prepare_scans
from gridsight_engine.federation.cut import (
    Indices,
    balanced_areas,
    split,
    switch_groups,
    whole_groups,
)
from gridsight_engine.federation.live_area import AREA, LiveArea
from gridsight_engine.federation.shares import MAX_AREAS
from gridsight_engine.gbp.trace import Trace
from gridsight_engine.live.element_states import ElementStates
from gridsight_engine.live.live_grid import Counts, EventRules, LiveGrid, is_loss_of_telemetry
from gridsight_engine.placement.request import find_plan, prepare_placement
from gridsight_engine.risk.what_if import Questions, Situation
from gridsight_engine.solver.answers import SuggestionKey, place_of_suggestion

__all__ = [
    "AREA",
    "BURST_RECORDS",
    "BURST_RECORD_BYTES",
    "MAX_AREAS",
    "Counts",
    "ElementStates",
    "EventRules",
    "Indices",
    "LiveArea",
    "LiveGrid",
    "Questions",
    "Remainder",
    "Situation",
    "SuggestionKey",
    "Trace",
    "balanced_areas",
    "find_plan",
    "is_loss_of_telemetry",
    "place_of_suggestion",
    "prepare_bursts",
    "prepare_placement",
    "prepare_scans",
    "split",
    "switch_groups",
    "whole_groups",
]
