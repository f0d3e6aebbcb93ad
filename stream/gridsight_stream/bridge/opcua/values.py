"""Turn an OPC UA value and its status code into a state."""

from __future__ import annotations

import math

from asyncua import ua

from gridsight_stream.bridge.opcua.parameters import OpcUa
from gridsight_stream.bridge.readings import INVALID, STATUS, USABLE, VALUE, State

_BY_CODE = {
    getattr(ua.StatusCodes, name): quality
    for quality, names in {
        "substituted": ("GoodLocalOverride", "UncertainSubstituteValue"),
        "stale": (
            "BadNoCommunication",
            "BadCommunicationError",
            "BadNotConnected",
            "BadWaitingForInitialData",
            "UncertainNoCommunicationLastUsableValue",
            "UncertainLastUsableValue",
        ),
        "blocked": ("BadOutOfService",),
        "overflow": ("UncertainEngineeringUnitsExceeded", "BadOutOfRange"),
    }.items()
    for name in names
}
_BY_SEVERITY = ("good", "suspect", "invalid", "invalid")


def quality_of(code: int) -> str:
    """The low half of a code only adds detail."""
    return _BY_CODE.get(code & 0xFFFF0000) or _BY_SEVERITY[code >> 30]


def read_value(data: ua.DataValue, wanted: str, given: OpcUa) -> tuple[str, State]:
    """What the node holds, and its state."""
    quality = quality_of(data.StatusCode.value if data.StatusCode is not None else 0)
    value = data.Value.Value if data.Value is not None else None
    if value is None:
        return wanted, INVALID if quality in USABLE else State(quality)
    if isinstance(value, bool):
        return STATUS, State(quality, value)
    if wanted == STATUS and given.on_values and isinstance(value, int | str):
        on = True if value in given.on_values else False if value in given.off_values else None
        return STATUS, State("suspect" if on is None and quality == "stale" else quality, on)
    if wanted == STATUS and isinstance(value, int | str):
        return f"{value!r:.40}, and the link has no on_values and off_values", INVALID
    if isinstance(value, int | float):
        return VALUE, State(quality) if math.isfinite(value) else INVALID
    return f"a value of the type {type(value).__name__}", INVALID
