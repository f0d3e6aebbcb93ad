"""What one area of a federation tells the others. It names tie lines and their ends, nothing else.

A *variable* is one of the area's local islands, or a time reference, under a number that means
nothing outside this summary. A *group* is a local electrical component.
"""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec

from gridsight_schemas.results.records import Result, TieConflict

Number = Annotated[int, msgspec.Meta(ge=-1, lt=2**40)]


class Tie(TypedDict):
    """`..._closed` is what this area has been told, and `used` is what its equations assume."""

    id: str
    own: str
    far: str
    own_closed: bool
    far_closed: bool
    used: bool


class BoundaryBus(TypedDict):
    id: str
    variable: Number


class Group(TypedDict):
    """`freedom` is its unknowns less its equations, of those that the summary leaves out."""

    supplied: bool
    idle: NotRequired[bool]
    timed: bool
    offers_angles: bool
    time: Number
    freedom: Number
    suggested: Number


class Interior(TypedDict):
    """The components that no closed tie touches: the energized ones, or the others."""

    supplied: bool
    missing: Number
    suggested: Number


class Offer(TypedDict):
    """A suggestion that is needed only if no other area has a cheaper one."""

    group: Number
    cost: float
    variables: list[Number]


class Share(TypedDict):
    """The area's buses in one island of the whole. With no variables, a group's largest other."""

    group: Number
    variables: list[Number]
    size: Number
    anchor_size: Number
    anchor_id: Number


class Summary(TypedDict):
    flags: list[Literal["marks_supply", "incomplete", "unconfirmed"]]
    ties: list[Tie]
    conflicts: list[TieConflict]
    buses: list[BoundaryBus]
    variables: list[Number]
    """The group of each. -1 for one that only `restored` and `offers` use."""
    groups: list[Group]
    interiors: list[Interior]
    equations: list[list[Number]]
    restored: list[list[Number]]
    """The equations, with the suggestions that are needed whatever the other areas do."""
    offers: list[Offer]
    shares: list[Share]


class SummaryRecord(Result):
    """A slice of each of a summary's lists, keyed `grid/piece`. `grid` is the area's name."""

    piece: int
    pieces: int
    summary: Summary


class HeartbeatRecord(Result):
    """The area is alive, and its summary numbered `seq` still stands. Keyed by `grid`."""

    time: str


def is_sound(summary: Any) -> bool:
    """Whether another operator's summary can be used without an index going astray."""
    try:
        msgspec.convert(summary["flags"], list[str])  # a later release may add some
        msgspec.convert(summary | {"flags": []}, Summary)
    except (msgspec.ValidationError, KeyError, TypeError):
        return False
    group_of, groups = summary["variables"], range(len(summary["groups"]))
    solved = [bus["variable"] for bus in summary["buses"]] + [g["time"] for g in summary["groups"]]
    solved += [one for row in summary["equations"] for one in row]
    solved += [one for share in summary["shares"] for one in share["variables"]]
    others = [*summary["restored"], *(offer["variables"] for offer in summary["offers"])]
    return (
        all(0 <= one < len(group_of) and group_of[one] in groups for one in solved)
        and all(group == -1 or group in groups for group in group_of)
        and all(0 <= one < len(group_of) for row in others for one in row)
        and all(len({group_of[one] for one in row}) == 1 for row in summary["equations"])
        and all(one["group"] in groups for one in summary["shares"] + summary["offers"])
        and all(group["freedom"] >= 0 for group in summary["groups"])
        and all(interior["missing"] >= 0 for interior in summary["interiors"])
    )
