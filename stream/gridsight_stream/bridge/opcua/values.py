"""Turn an OPC UA value and its status code into a state."""

from __future__ import annotations

import math
from typing import NamedTuple

from asyncua import ua

from gridsight_stream.bridge.opcua.parameters import OpcUa
from gridsight_stream.bridge.readings import INVALID, STATUS, USABLE, VALUE, State

_BY_CODE = {
    getattr(ua.StatusCodes, name): quality
    for quality, names in {
        "substituted": (
            "GoodLocalOverride",
            "UncertainSubstituteValue",
            "GoodEdited",
            "GoodEdited_DependentValueChanged",
            "GoodEdited_DominantValueChanged",
            "GoodEdited_DominantValueChanged_DependentValueChanged",
        ),
        "invalid": ("GoodFaultStateActive", "GoodNoData"),
        "suspect": ("GoodInitiateFaultState",),
        "stale": (
            "BadNoCommunication",
            "BadCommunicationError",
            "BadNotConnected",
            "BadWaitingForInitialData",
            "UncertainNoCommunicationLastUsableValue",
            "UncertainLastUsableValue",
        ),
        "blocked": ("BadOutOfService",),
        "overflow": (
            "UncertainEngineeringUnitsExceeded",
            "UncertainOverRange",
            "UncertainUnderRange",
            "BadOutOfRange",
            "GoodClamped",
        ),
    }.items()
    for name in names
}
_BY_SEVERITY = ("good", "suspect", "invalid", "invalid")
_CONSTANT = 0x300
"""Both limit bits. Either alone means that the value is at its low or its high limit."""


def quality_of(code: int, is_analog: bool = True) -> str:
    """Of a code's low half, only the limit bits bear on the value."""
    quality = _BY_CODE.get(code & 0xFFFF0000) or _BY_SEVERITY[code >> 30]
    limit = code & _CONSTANT
    if quality not in USABLE or not limit:
        return quality
    return "blocked" if limit == _CONSTANT else "overflow" if is_analog else quality


class Content(NamedTuple):
    kind: str
    """What the node holds."""
    state: State
    value: float | None = None


def read_value(data: ua.DataValue, wanted: str, given: OpcUa) -> Content:
    code = data.StatusCode.value if data.StatusCode is not None else 0
    quality = quality_of(code, wanted == VALUE)
    value = data.Value.Value if data.Value is not None else None
    if value is None:
        return Content(wanted, INVALID if quality in USABLE else State(quality))
    if isinstance(value, bool):
        return Content(STATUS, State(quality, value))
    if wanted == STATUS and given.on_values and isinstance(value, int | float | str):
        on = True if value in given.on_values else False if value in given.off_values else None
        return Content(
            STATUS, State("suspect" if on is None and quality == "stale" else quality, on)
        )
    if wanted == STATUS and isinstance(value, int | float | str):
        return Content(f"{value!r:.40}, and the link has no on_values and off_values", INVALID)
    if isinstance(value, int | float):
        return (
            Content(VALUE, State(quality), value)
            if math.isfinite(value)
            else Content(VALUE, INVALID)
        )
    return Content(f"a value of the type {type(value).__name__}", INVALID)
