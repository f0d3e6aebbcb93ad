"""Ask the analysis process what a card needs: what if, and why."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from gridsight_stream.page.explanations import (
    asks_why,
    dark_bus,
    explanation_blocks,
    support_blocks,
)
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.list_writer import Block, ListWriter
from gridsight_stream.page.previews import preview_answer, supposed_event
from gridsight_stream.page.wanted import Wanted
from gridsight_stream.session.grid_session import GridSession

Ask = Callable[..., Awaitable[Any]]
"""Takes a session, the name of a method of `AnalysisWorker`, and its further arguments."""


async def ask_about(
    state: GridState, wanted: Wanted, session: GridSession, ask: Ask
) -> Callable[[], dict[str, Any]]:
    """Returns the work of putting the answers into words, which is for a thread."""
    ref, writer = wanted.element, ListWriter(state, dict(wanted.unfolded))
    event = supposed_event(state, ref) if ref else None
    preview = await ask(session, "preview", event) if event else None
    explanation = points = None
    if ref and asks_why(state, ref):
        if ref.type == "link":
            points = await ask(session, "points_behind", ref.row)
        else:
            explanation = await ask(session, "explanation", dark_bus(state, ref))

    def in_words() -> dict[str, Any]:
        why: list[Block] = []
        if explanation:
            why += explanation_blocks(writer, explanation)
        if points is not None:
            why += support_blocks(writer, points)
        return {"preview": event and preview and preview_answer(writer, event, preview), "why": why}

    return in_words
