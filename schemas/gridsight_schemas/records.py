"""The records on the output topics. Fields are added within a version, never changed or removed."""

from typing import Literal, NotRequired, TypedDict

VERSION = 1

SEQ_PER_EPOCH = 10**9
"""`seq` is `epoch * SEQ_PER_EPOCH` plus a count. Each new owner of a grid takes a higher epoch."""

Offsets = dict[str, list[int]]
"""By input topic and partition: the next offset to read."""


class Result(TypedDict):
    version: int
    grid: str
    seq: int


class StatusRecord(Result):
    """The verdict, keyed by grid. It is repeated with the same `seq` while nothing changes."""

    time: str
    observable: bool
    missing: int
    island_count: int
    unobservable_bus_count: int
    deenergized_bus_count: int
    restorable: bool
    complete: bool
    feed_stale: bool
    incident: str | None
    last_event_time: str | None
    checksum: int


class IslandShare(TypedDict):
    id: int
    buses: list[str]


class IslandsRecord(Result):
    """Where a fixed share of the buses stands, keyed `grid/epoch/part`."""

    part: int
    islands: list[IslandShare]
    deenergized: list[str]
    unobservable_buses: list[str]
    names: dict[str, str]


class SuggestionEntry(TypedDict):
    kind: Literal["flow", "injection", "angle"]
    elements: list[str]
    points: list[str]
    cost: float


class RestorationRecord(Result):
    """Some of the suggestions, keyed `grid/epoch/part`."""

    part: int
    restoration: list[SuggestionEntry]
    names: dict[str, str]


class Cause(TypedDict):
    """An event that changed the state, or a device or feed that fell silent or came back."""

    type: Literal["measurement", "device", "branch", "switch", "feed"]
    id: NotRequired[str]
    available: NotRequired[bool]
    closed: NotRequired[bool]
    end: NotRequired[Literal["from", "to"]]
    stale: NotRequired[bool]
    time: NotRequired[str]


class IncidentEntry(TypedDict):
    """An incident, as far as it has been announced."""

    id: str
    open: bool
    since: str
    missing: int
    bus_count: int
    fingerprint: int


AlertType = Literal["lost", "worsened", "changed", "restored", "incomplete", "complete"]


class AlertRecord(Result):
    """Keyed by grid. Its lists are cut short; the counts beside them are not."""

    type: AlertType
    time: str
    summary: str
    incident: IncidentEntry | None
    observable: bool
    complete: bool
    missing: int
    unobservable_bus_count: int
    unobservable_buses: list[str]
    cause_count: int
    causes: list[Cause]
    restorable: bool
    restoration: list[SuggestionEntry]
    offsets: Offsets


class RejectedRecord(TypedDict):
    """An event or a whole record that could not be used. Its position identifies it."""

    version: int
    grid: str | None
    reason: str
    topic: str
    partition: int
    offset: int
    index: int | None
    excerpt: str
