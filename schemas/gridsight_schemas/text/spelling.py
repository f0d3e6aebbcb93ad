"""Words for messages: counts, lists, durations and near-miss suggestions."""

from __future__ import annotations

import string
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from typing import TypeVar

from gridsight_schemas.model.grid import MAX_ID_LENGTH

T = TypeVar("T")

_UNITS = (("year", 365.25 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60))
_FEW = 300
_ALPHABET = string.digits + string.ascii_letters + "-_. "
_SHOWN = 80


def quoted(text: str) -> str:
    """A user's text for a message: on one line, cut short, and harmless to a terminal."""
    shown = text if len(text) <= _SHOWN else text[:_SHOWN] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in shown) + '"'


def counted(number: int, noun: str) -> str:
    """A number with its noun: "1 bus", "2,000 buses"."""
    ending = "" if number == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number:,} {noun}{ending}"


def some(items: Sequence[T], limit: int, say: Callable[[T], str], total: int | None = None) -> str:
    """ "a, b and 12 more". `total` counts items that are not in the sequence too."""
    words = [say(item) for item in items[:limit]]
    hidden = (len(items) if total is None else total) - len(words)
    if hidden > 0:
        words.append(f"{hidden:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def duration(seconds: float) -> str:
    """In whole units: "26 years", "90 seconds"."""
    unit, length = next((one for one in _UNITS if seconds >= 2 * one[1]), ("second", 1))
    return counted(int(seconds // length), unit) if seconds >= 1 else "less than a second"


def suggestion(word: str, candidates: Collection[str]) -> str:
    """Offer the candidate that `word` most likely stands for, or return an empty string.

    Given a large set or mapping, the cost depends on the word alone.

    >>> suggestion("L99", ["L8", "L9"])
    ' (did you mean "L9"?)'
    """
    if not word or len(word) > MAX_ID_LENGTH:
        return ""
    if len(candidates) <= _FEW:
        match = _most_similar(word, candidates)
    else:
        known = candidates if isinstance(candidates, Mapping | Set) else set(candidates)
        match = next((slip for slip in _slips(word) if slip in known and slip != word), None)
    return "" if match is None else f" (did you mean {quoted(match)}?)"


def _most_similar(word: str, candidates: Collection[str]) -> str | None:
    from difflib import get_close_matches

    folded = {candidate.casefold(): candidate for candidate in candidates if candidate != word}
    matches = get_close_matches(word.casefold(), list(folded), n=1)
    return folded[matches[0]] if matches else None


def _slips(word: str) -> Iterator[str]:
    """What may have been meant, likeliest first: another case, lost zeros, one wrong key."""
    yield from (word.strip(), word.upper(), word.lower(), word.title(), word.lstrip("0"))
    yield from ("0" * zeros + word for zeros in range(1, 8))
    cuts = [(word[:at], word[at:]) for at in range(len(word), -1, -1)]
    yield from (head + tail[1:] for head, tail in cuts)
    yield from (head + tail[1::-1] + tail[2:] for head, tail in cuts)
    yield from (head + key + tail[1:] for head, tail in cuts for key in _ALPHABET)
    yield from (head + key + tail for head, tail in cuts for key in _ALPHABET)
