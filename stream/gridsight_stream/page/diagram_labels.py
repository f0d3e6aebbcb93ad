"""Short labels for a diagram, which differ wherever the elements do."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from os.path import commonprefix

_UUID = re.compile(r"_?([\da-f]{8})(-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)


def _bare(name: str, station: str) -> str:
    """Without the station's name, or a word of it, at the start. Of a UUID, the start is enough."""
    name = " ".join(_UUID.sub(r"\1", name).split())
    own = "|".join(map(re.escape, [station, *station.split()]))
    return re.sub(rf"^(?:{own})[\W_]+(?=.)", "", name, flags=re.IGNORECASE) if station else name


def _cut(text: str, most: int) -> str:
    """Names tend to differ at their ends, so it is the middle that goes."""
    tail = most * 2 // 3
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"


def _from_difference(texts: Sequence[str], most: int) -> list[str]:
    """Each from the start of the word in which they first differ, if that leaves room."""
    shared = commonprefix(list(texts))  # noqa: RUF071
    word = len(re.sub(r"[^\W_]*$", "", shared))
    start = max(word, len(shared) - most // 2)
    rests = ["…" * (start > 0) + text[start:] for text in texts]
    return [rest if len(rest) <= most else f"{rest[: most - 1]}…" for rest in rests]


def _clashes(labels: Sequence[str]) -> list[list[int]]:
    places = defaultdict(list)
    for place, label in enumerate(labels):
        places[label].append(place)
    return [group for group in places.values() if len(group) > 1]


def short_labels(names: Sequence[str], station: str, most: int) -> list[str]:
    """Of at most `most` characters. Those that nothing else tells apart are numbered.

    >>> short_labels(["MILL_LINE_NORTH_1_BUS_DISC", "MILL_LINE_NORTH_2_BUS_DISC"], "MILL", 12)
    ['…1_BUS_DISC', '…2_BUS_DISC']
    >>> short_labels(["MILL CB", "Q1", "Q1"], "MILL", 12)
    ['CB', 'Q1 #1', 'Q1 #2']
    >>> short_labels(["CT31_T2-220-F1"], "STENFORSEN CT31", 12)
    ['T2-220-F1']
    """
    bare = [_bare(name, station) for name in names]
    labels = [_cut(text, most) for text in bare]
    for group in _clashes(labels):
        if len(set(texts := [bare[place] for place in group])) > 1:
            for place, label in zip(group, _from_difference(texts, most), strict=True):
                labels[place] = label
    taken = set(labels)
    for group in _clashes(labels):
        number = 0
        for place in group:
            label = labels[place]
            while label in taken:
                number += 1
                label = f"{_cut(labels[place], most - 2 - len(str(number)))} #{number}"
            taken.add(label)
            labels[place] = label
    return labels
