"""The records on the output topics. Fields are added within a version, never changed or removed.

A field that was added later is optional here, because older records lack it.
"""

from typing import Any, Literal, NotRequired, TypedDict

import orjson

VERSION = 1

SEQ_PER_EPOCH = 10**9
"""`seq` is `epoch * SEQ_PER_EPOCH` plus a count. Each new owner of a grid takes a higher epoch."""

Offsets = dict[str, list[int]]
"""By input topic and partition: the next offset to read."""


Verdict = Literal["observable", "unconfirmed", "not_observable"]


class DoubtEntry(TypedDict):
    """A reason to distrust the known state. `ids` is cut short, and `count` is not."""

    kind: str
    count: int
    ids: list[str]
    summary: str
    cure: str


class Result(TypedDict):
    version: int
    grid: str
    seq: int


class Alone(TypedDict):
    """An area's own buses, on its own telemetry."""

    observable: bool
    missing: int


class TieConflict(TypedDict):
    tie: str
    areas: list[str]
    reason: str


class FederationStatus(TypedDict):
    """`settled` means that every area is present, whole, and has answered the others' summaries."""

    settled: bool
    areas: list[str]
    silent_areas: list[str]
    incomplete_areas: list[str]
    unconfirmed_areas: NotRequired[list[str]]
    unclaimed_far_ends: int
    tie_conflict_count: int
    tie_conflicts: list[TieConflict]
    suggested_elsewhere: int
    alone: Alone


class StatusRecord(Result):
    """The verdict, keyed by grid. It is repeated with the same `seq` while nothing changes."""

    time: str
    observable: bool
    verdict: NotRequired[Verdict]
    doubts: NotRequired[list[DoubtEntry]]
    missing: int
    island_count: int
    unobservable_bus_count: int
    deenergized_bus_count: int
    restorable: bool
    reactive_unobservable_bus_count: int | None
    complete: bool
    feed_stale: bool
    incident: str | None
    last_event_time: str | None
    model: NotRequired[str]
    """The id of the grid and points that it was worked out on."""
    history: NotRequired[Literal["on", "off", "failing"]]
    findings_seq: NotRequired[int]
    """With --check-values: the `seq` of the record on the findings topic that goes with it."""
    federation: NotRequired[FederationStatus]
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
    reactive_unobservable_buses: list[str]
    names: dict[str, str]
    unobservable_branches: NotRequired[list[str]]
    """Of those whose from bus is in this part."""


class EquipmentEntry(TypedDict):
    id: str
    kind: Literal["load", "generator", "other"]


class SuggestionEntry(TypedDict):
    kind: Literal["flow", "injection", "angle"]
    elements: list[str]
    points: list[str]
    cost: float
    equipment: NotRequired[list[EquipmentEntry]]


class RestorationRecord(Result):
    """Some of the suggestions, and a share of the pockets, keyed `grid/epoch/part`."""

    part: int
    restoration: list[SuggestionEntry]
    pockets: NotRequired[list["PocketShare"]]
    names: dict[str, str]


class Cause(TypedDict):
    """An event, a device or feed that fell silent or came back, or news from another area."""

    type: Literal["measurement", "device", "branch", "switch", "equipment", "feed", "area"]
    id: NotRequired[str]
    available: NotRequired[bool]
    closed: NotRequired[bool]
    connected: NotRequired[bool]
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
    first_bus_count: NotRequired[int]
    peak_bus_count: NotRequired[int]


class RepairEntry(TypedDict):
    """Points of one device to bring back, and `missing` after this repair and those before it."""

    device: str | None
    points: list[str]
    missing: int


class PocketShare(TypedDict):
    """Part of a pocket. Join the lists of all the shares with one `id`, in the order of `part`."""

    id: str
    buses: list[str]
    substations: list[str]
    missing: int
    causes: list[Cause]
    owners: list[str]
    expected: bool
    repairs: list[RepairEntry] | None
    restoration: list[SuggestionEntry]


POCKET_LISTS = ("substations", "causes", "owners", "repairs", "restoration")
"""Beside its buses."""


class PocketEntry(PocketShare):
    """A pocket in an alert. `repairs` and `restoration` are cut to 20, other lists to 500."""

    since: str
    bus_count: int
    expected_buses: NotRequired[list[str]]
    outages: NotRequired[list[str]]
    absorbed: NotRequired[list[str]]
    """The pockets that have merged into it. They get no `pocket_closed`."""
    reason: NotRequired[Literal["observable", "supply_lost", "removed"]]
    """Why it has closed."""


class SupplyEntry(TypedDict):
    """The first 500 of the buses that lost supply, or got it back."""

    buses: list[str]
    bus_count: int
    expected: bool


AlertType = Literal[
    "lost",
    "worsened",
    "changed",
    "restored",
    "incomplete",
    "complete",
    "federation",
    "doubt",
    "doubt_cleared",
    "pocket_opened",
    "pocket_grew",
    "pocket_closed",
    "supply_lost",
    "supply_restored",
]


class AlertRecord(Result):
    """Keyed by grid. Its lists are cut short; the counts beside them are not."""

    type: AlertType
    time: str
    summary: str
    incident: IncidentEntry | None
    observable: bool
    verdict: NotRequired[Verdict]
    doubts: NotRequired[list[DoubtEntry]]
    doubt: NotRequired[str]
    """The kind that a `doubt` or `doubt_cleared` alert is about."""
    pocket: NotRequired[PocketEntry]
    supply: NotRequired[SupplyEntry]
    complete: bool
    missing: int
    unobservable_bus_count: int
    unobservable_buses: list[str]
    cause_count: int
    causes: list[Cause]
    restorable: bool
    restoration: list[SuggestionEntry]
    repair: list[RepairEntry] | None
    federation: NotRequired[FederationStatus]
    offsets: Offsets


class RiskRecord(Result):
    """The totals, keyed by grid. `as_of` is the `seq` of the status that they belong to."""

    time: str
    as_of: int
    missing: int
    unobservable_bus_count: int
    critical_count: int
    critical_device_count: int
    repair_count: int
    fragile_branch_count: NotRequired[int]
    critical_branch_count: NotRequired[int]
    critical_set_count: NotRequired[int]
    checksum: int


class CriticalDeviceEntry(TypedDict):
    """What the device's loss would add to the totals, and the first buses that would go dark."""

    id: str
    more_missing: int
    more_unobservable: int
    goes_dark: list[str]


class RepairPoint(TypedDict):
    """Rank 1 is the most useful device to mend."""

    point: str
    device: str | None
    rank: int


class CriticalSetMember(TypedDict):
    """A set is told point by point, since one can be too large for a record."""

    set: str
    """The same for all of its points, and no other set's."""
    point: str


class RiskPartRecord(Result):
    """A share of the risk's lists, keyed `grid/epoch/part`."""

    part: int
    critical: list[str]
    critical_devices: list[CriticalDeviceEntry]
    repair: list[RepairPoint]
    fragile_branches: NotRequired[list[str]]
    critical_branches: NotRequired[list[str]]
    critical_sets: NotRequired[list[CriticalSetMember]]


class BranchErrorEntry(TypedDict):
    """`sigma` is in MW, and null where the flow is not determined."""

    id: str
    sigma: float | None
    reason: NotRequired[Literal["dependent", "rounding"]]


class RedundancyEntry(TypedDict):
    id: str
    redundancy: float | None
    exact: NotRequired[bool]


class ImprovementEntry(TypedDict):
    """A point to repair or a branch to meter, and the worst error after it and those before it."""

    action: Literal["repair", "meter"]
    id: str
    device: str | None
    worst_sigma: float


class AccuracyRecord(Result):
    """The totals, keyed by grid. `as_of` is the `seq` of the status that they belong to."""

    time: str
    as_of: int
    worst_sigma: float | None
    median_sigma: float | None
    undetermined_count: int
    weak_above: float | None
    weak_count: int
    poorly_checked_count: int
    worst: list[BranchErrorEntry]
    improvements: list[ImprovementEntry]
    checksum: int


class AccuracyPartRecord(Result):
    """A share of the branches and points, to three digits, keyed `grid/epoch/part`."""

    part: int
    branches: list[BranchErrorEntry]
    points: list[RedundancyEntry]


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


def parse_record(value: bytes | None) -> dict[str, Any] | None:
    """A record's value, or None for a tombstone or anything that we did not write."""
    try:
        record = orjson.loads(value or b"")
    except orjson.JSONDecodeError:
        return None
    return record if isinstance(record, dict) and "version" in record else None
