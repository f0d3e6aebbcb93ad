"""What must hold of the alerts about pockets, whatever the feed does and whenever a worker dies."""

from gridsight_engine.interface import NEVER


def open_pockets(alerts):
    """{id: the buses that it has been told to have}, as a reader of the alerts topic would know."""
    told, ever = {}, set()
    for alert in (alert for alert in alerts if "pocket" in alert):
        pocket, id = alert["pocket"], alert["pocket"]["id"]
        if alert["type"] == "pocket_opened":
            assert id not in ever, "a pocket was opened twice"
            ever.add(id)
            told[id] = set()
        assert id in told, "an alert about a pocket that is not open"
        told[id].update(pocket["buses"], *(told.pop(one) for one in pocket.get("absorbed", ())))
        if alert["type"] == "pocket_closed":
            del told[id]
    return told


def check_pockets(alerts, session):
    """Once the holds are over, every pocket is announced, and every unexpected bus has one page."""
    told, live = open_pockets(alerts), session.live
    if session.pockets.due < NEVER:
        return
    pockets = live.report().pockets
    assert told.keys() == {pocket.id for pocket in pockets}, "a pocket was not announced"
    assert all(told[one.id] >= set(one.buses) for one in pockets), "a growth was not announced"
    dark = live.islands.lost_buses()
    pages = (page for one in session.pockets.announced.open.values() for page in one.pages)
    paged = sorted(bus for page in pages for bus in page.buses)
    assert paged == sorted(dark[~live.outages.expected[dark]].tolist()), "not one page for a loss"
