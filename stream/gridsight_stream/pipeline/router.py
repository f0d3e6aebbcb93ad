"""Decode a message, and hand each of its events to the grid that it names."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, Protocol

from gridsight_schemas.events import BadEvent, as_id, check_array, parse_message, quoted


class EventSink(Protocol):
    def take(self, event: Any, record_time: int) -> object:
        """Stage one event. Raises BadEvent."""

    def settle(self) -> object:
        """The message is over: make its events one step."""


class Refusal(NamedTuple):
    reason: str
    grid: str | None = None
    position: int | None = None
    """The event's place in its array."""
    event: Any = None


class Router:
    """`targets` are the grids applied here, and `grids` all that exist, here or elsewhere."""

    def __init__(
        self,
        targets: Mapping[str, EventSink],
        grids: Collection[str],
        refuse: Callable[[Refusal], None],
    ) -> None:
        self.targets = targets
        self._grids, self._refuse = grids, refuse
        self._only = next(iter(grids)) if len(grids) == 1 else None

    def deliver(self, raw: bytes | None, record_time: int) -> None:
        try:
            message = parse_message(raw)
            if type(message) is list:
                check_array(message)
        except BadEvent as error:
            self._refuse(Refusal(str(error)))
            return
        if type(message) is list:
            touched = {self._take(event, at, record_time) for at, event in enumerate(message)}
            for target in self.targets.values():
                if target in touched:
                    target.settle()
        elif (only := self._take(message, None, record_time)) is not None:
            only.settle()

    def _take(self, event: Any, position: int | None, record_time: int) -> EventSink | None:
        name = None
        try:
            name = self.grid_of(event)
            target = self.targets.get(name)
            if target is not None:
                target.take(event, record_time)
        except BadEvent as error:
            self._refuse(Refusal(str(error), name, position, event))
            return None
        return target

    def grid_of(self, event: Any) -> str:
        if type(event) is not dict:
            raise BadEvent(f"an event must be a JSON object, not {quoted(event)}")
        given = event.get("grid")
        name = self._only if given is None else given if type(given) is str else as_id(given)
        if name is not None and name in self._grids:
            return name
        if given is None:
            raise BadEvent('"grid" is missing, and there are several grids')
        raise BadEvent(f"unknown grid {quoted(given)}")
