"""Colour and progress bars for a person at a terminal. When piped, the output is plain lines.

Rich is imported only when there is a terminal to draw on.
"""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol, TypeVar

log = logging.getLogger("gridsight")

T = TypeVar("T")

_COLOURS = {
    r"\b(?<!NOT )OBSERVABLE\b": "bold green",
    r"\bUNCONFIRMED\b|^Doubt \(\w+\):": "bold yellow",
    r"\bNOT (OBSERVABLE|RESTORABLE)\b": "bold red",
}
_BAR_AFTER, _LINE_EVERY = 0.5, 5.0
"""Seconds. Quick work shows no progress at all."""


class Update(Protocol):
    def __call__(self, completed: float, description: str | None = None) -> None: ...


def show(text: str, *, flush: bool = False) -> None:
    """Print a result, with its verdict in colour. It is never read as markup."""
    if not sys.stdout.isatty():
        print(text, flush=flush)
        return
    from rich.console import Console
    from rich.text import Text

    styled = Text(text)
    for pattern, style in _COLOURS.items():
        styled.highlight_regex(f"(?m){pattern}", style)
    Console(soft_wrap=True).print(styled)


def _bar(stack: ExitStack, total: float | None) -> Callable[[float, str], None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    amount = "{task.completed:,.0f}" if total is None else "{task.percentage:.0f}%"
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TextColumn(amount)
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = stack.enter_context(bar).add_task("", total=total)
    return lambda completed, description: bar.update(
        task, completed=completed, description=description
    )


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Update]:
    """Yields a function to call with the amount done, and perhaps a new description."""
    is_terminal, draw = sys.stderr.isatty(), None
    due = time.monotonic() + (_BAR_AFTER if is_terminal else _LINE_EVERY)
    doing = description

    def update(completed: float, description: str | None = None) -> None:
        nonlocal draw, due, doing
        doing = description or doing
        if (now := time.monotonic()) < due:
            return
        if is_terminal:
            draw, due = draw or _bar(stack, total), now + 0.05
            draw(completed, doing)
        else:
            due = now + _LINE_EVERY
            log.info(
                "%s: %s ...", doing, f"{completed / total:.0%}" if total else f"{completed:,.0f}"
            )

    with ExitStack() as stack:
        yield update


@contextmanager
def steps(count: int) -> Iterator[Callable[[str], None]]:
    """For a few steps that cannot say how far they are. Call the result as each one begins."""
    begun, over = list[str](), threading.Event()

    def tick() -> None:
        with progress("", count) as update:
            while not over.wait(0.2):
                if begun:
                    update(len(begun) - 1, f"Step {len(begun)} of {count}, {begun[-1]}")

    (ticker := threading.Thread(target=tick)).start()
    try:
        yield begun.append
    finally:
        over.set()
        ticker.join()


def with_progress(items: Iterable[T], description: str) -> Iterator[T]:
    """For work whose length is not known: show how many items have been taken."""
    with progress(description) as update:
        for count, item in enumerate(items):
            if count % 64 == 0:
                update(count)
            yield item
