"""Place buses by the geographical profile."""

from __future__ import annotations

from collections import Counter, defaultdict

from gridsight_schemas.readers.powsybl.cgmes.files import CgmesFiles
from gridsight_schemas.readers.powsybl.network import Translation

Position = tuple[float, float]


def add_positions(files: CgmesFiles, translation: Translation) -> None:
    """A substation's own position, or else the place where the routes of its lines end."""
    buses, routes = translation.builder.buses, _routes(files)
    votes: dict[str, Counter[Position]] = defaultdict(Counter)
    for link in translation.builder.branches:
        if route := routes.get(link.id):
            for near, far, row in zip((0, -1), (-1, 0), link.ends, strict=True):
                # A route may be drawn either way, so the lines of a substation must agree.
                if row in translation.level_of:
                    place = translation.substation_of(row)
                    votes[place].update((route[near],) * 3 + (route[far],) * 2)
    named = {}
    for row in translation.level_of:
        place = translation.substation_of(row)
        for position in (routes.get(place) or [p for p, _ in votes[place].most_common(1)])[:1]:
            buses[row].position = named[buses[row].substation] = position
    for row, bus in enumerate(buses):
        if row not in translation.level_of:  # a star or boundary point
            bus.position = named.get(bus.substation, bus.position)


def _routes(files: CgmesFiles) -> dict[str, list[Position]]:
    values, points = files.values, []
    for point, location in values["PositionPoint.Location"].items():
        try:
            x, y = (float(values[f"PositionPoint.{axis}Position"][point]) for axis in "xy")
            order = float(values["PositionPoint.sequenceNumber"].get(point, 0))
            points.append((values["Location.PowerSystemResources"][location], order, (x, y)))
        except (KeyError, ValueError):
            continue  # a position is only for drawing
    routes = defaultdict(list)
    for owner, _, position in sorted(points):
        routes[owner].append(position)
    return routes
