"""Settle the open switches that pypowsybl makes up for disconnected CGMES terminals.

No feed reports on such a switch. Left open, it would keep its breaker, line or load cut off after
that came back into service. It keeps its id, and is closed wherever something real can take over.
"""

from __future__ import annotations

import logging

from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.text.spelling import counted, quoted

log = logging.getLogger("gridsight")

SUFFIX = "_SW_fict"
_OPEN, _CLOSED = (False, False), (True, True)


def settle_made_up_switches(translation: Translation) -> None:
    switches = translation.builder.switches
    made_up = [row for row, s in enumerate(switches) if s.id.endswith(SUFFIX) and s.closed == _OPEN]
    if not made_up:
        return
    aliases = translation.network.get_aliases()
    owners = dict(zip(aliases["alias"], aliases.index, strict=True))
    rows = {switch.id: row for row, switch in enumerate(switches)}
    builder, at_branches = translation.builder, []
    names = {one.id: one.name for one in (*switches, *builder.branches)}
    names |= {piece.id: piece.name for piece in builder.equipment}
    for row in made_up:
        owner = owners.get(switches[row].id.removesuffix(SUFFIX))
        name = names.get(owner or "", "")
        name = name and name + SUFFIX
        switches[row] = switches[row]._replace(closed=_CLOSED, name=name, kind="other")
        if owner in rows:
            switches[rows[owner]] = switches[rows[owner]]._replace(closed=_OPEN)
        elif owner not in translation.bus_of:
            at_branches.append(row)
    isolated = translation.builder.behind_open_switches()
    needed = [row for row in at_branches if switches[row].ends[0] not in isolated]
    for row in needed:
        switches[row] = switches[row]._replace(closed=_OPEN)
    if needed:
        log.warning(
            "%s: %s disconnected with no open switch to show for it. Each gets an open switch of "
            "its own, such as %s, which only a `switch` event closes.",
            translation.builder.source,
            counted(len(needed), "branch end"),
            quoted(switches[needed[0]].id),
        )
