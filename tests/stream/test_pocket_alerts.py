"""Pockets, pages, planned outages and supply in the service, with no broker."""

from dataclasses import replace
from functools import reduce

import pytest

from gridsight_schemas.results.records import SEQ_PER_EPOCH
from gridsight_stream.metrics.pages import lost_supply, pages
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.incidents.announced_pockets import MAX_NEW_PAGES
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.engine.test_supply import FAULTS
from tests.random_grids import lose
from tests.stations_for_crews import down, up, write_model
from tests.stream.pocket_checks import check_pockets
from tests.stream.rig import START, Rig


@pytest.fixture
def north(tmp_path):
    def model(bays=1, more=0, **settings):
        grid, _, points, *_ = write_model(tmp_path, bays, more)
        return load_model(GridSettings("north", str(grid), str(points), **settings))

    return model


def told(rig):
    alerts = (alert for alert in rig.all_alerts() if "pocket" in alert)
    return [(one["type"][7:], one["pocket"]["id"], *one["pocket"]["buses"]) for one in alerts]


def paging(rig, value=1):
    """(pocket, page, substation, owner) of each page that fires, or has just ended."""
    return sorted(tuple(labels[:4]) for labels, is_on in pages(rig.session) if is_on == value)


def sentences(rig):
    return {labels[2]: labels[-1] for labels, _ in pages(rig.session)}


def outage(id, *elements, start=0, end=100):
    times = {"start": START + start, "end": START + end}
    return {"type": "outage", "id": id, "elements": list(elements), **times}


def test_a_second_failure_has_its_own_record_page_and_cure(north):
    rig = Rig(north())
    rig.batch(down("CORNER"), down("MILL"))
    assert told(rig) == [("opened", "north-1", "CORNER1"), ("opened", "north-2", "MILL1", "MILL2")]
    assert paging(rig) == [("north-1", "1", "CORNER", "east"), ("north-2", "1", "MILL", "west")]
    assert sentences(rig)["CORNER"] == (
        "1 bus is unobservable: CORNER1. Cause: device RTU-CORNER failed. To restore it, repair "
        "point FCORNER1 on RTU-CORNER. Failing that, add the injection at bus CORNER1."
    )
    assert rig.rebuilt() == rig.session.live.report()
    rig.batch(up("MILL"))
    assert told(rig)[-1] == ("closed", "north-2", "MILL1", "MILL2")
    assert sentences(rig)["MILL"] == "2 buses are observable again: MILL1 and MILL2."
    assert paging(rig, 0) == [("north-2", "1", "MILL", "west")]


def test_the_sentence_and_the_report_follow_causes_that_move_no_bus(north):
    rig = Rig(north())
    rig.batch(down("PLANT"), lose("measurement", "FPLANT1"))
    rig.batch(up("PLANT"))
    assert len(told(rig)) == 1
    assert "Cause: measurement FPLANT1 failed." in sentences(rig)["PLANT"]
    assert rig.rebuilt().pockets[0].causes == ({"type": "measurement", "id": "FPLANT1"},)


def test_the_incident_blames_what_bears_on_it():
    case = FAULTS / "irrelevant_causes"
    rig = Rig(load_model(GridSettings("g", str(case / "grid.json"), str(case / "points.csv"))))
    rig.batch((case / "events.jsonl").read_bytes())
    (alert,) = rig.on("alerts")
    assert alert["summary"].startswith("g lost observability after measurement LP.MW failed. 1 bus")
    assert (alert["causes"][0]["id"], alert["cause_count"]) == ("LP.MW", 4)


def test_a_front_end_is_one_page_and_growth_is_another(north):
    rig = Rig(north())
    rig.batch(lose("device", "FE"))
    assert paging(rig) == [("north-1", "1", "MILL", "west")]
    rig = Rig(north())
    rig.batch(lose("measurement", "FMILL2"), down("FARM"))
    rig.batch(lose("device", "FE"))
    *_, grew = rig.all_alerts()
    assert (grew["type"], grew["pocket"]["absorbed"]) == ("pocket_grew", ["north-2"])
    assert grew["causes"][0]["id"] == "FE" and "closed" not in [one[0] for one in told(rig)]
    assert [page[:2] for page in paging(rig)] == [
        ("north-1", "1"),
        ("north-1", "2"),
        ("north-2", "1"),
    ]
    rig.batch(lose("device", "FE") | {"available": True})
    assert [page[2] for page in paging(rig)] == ["MILL", "FARM"], "a split pages nobody again"


def test_a_flapping_rtu_is_one_pocket_and_a_blip_is_none(north):
    rig = Rig(north(open_after=5, resolve_after=30))
    rig.batch(down("PLANT"), at=1)
    rig.batch(up("PLANT"), down("FARM"), at=2)
    for second in range(10, 100, 10):
        rig.batch(up("FARM"), at=second)
        assert "This resolves if that lasts" in sentences(rig)["FARM"]
        rig.batch(down("FARM"), at=second + 4)
        assert [pocket.id for pocket in rig.rebuilt().pockets] == ["north-2"]
    rig.batch(up("FARM"), at=100)
    rig.batch(at=129)
    assert told(rig) == [("opened", "north-2", "FARM1")]
    rig.batch(at=130)
    assert told(rig)[1:] == [("closed", "north-2", "FARM1")] and not paging(rig)


def test_a_storm_gives_a_bounded_number_of_pages_and_counts_the_rest(north):
    rig, stations = Rig(north(more=200)), [f"S{number + 1}-" for number in range(200)]
    rig.batch(list(map(down, stations)))
    assert len(told(rig)) == 200 and len(paging(rig)) == MAX_NEW_PAGES + 1
    assert sentences(rig)[""].startswith("180 more pockets")
    rig.batch(down("PLANT"), at=700)
    assert ("north-201", "1", "PLANT", "east") in paging(rig)
    rig.batch(list(map(up, stations[:-2])), at=710)
    assert [page[2] for page in paging(rig)] == ["S199-", "S200-", "PLANT"]


def test_endless_flapping_writes_few_alerts_and_hides_no_loss_that_lasts(north):
    rig, flaps = Rig(north()), [down("FARM"), up("FARM")] * 400
    rig.batch(*flaps, down("PLANT"), at=1)
    assert len(told(rig)) < 510 and rig.rebuilt().pockets[0].buses == ("PLANT1",)
    rig.batch(at=2.01)
    assert told(rig)[-1][2:] == ("PLANT1",)
    check_pockets(rig.all_alerts(), rig.session)
    before = len(told(rig))
    rig.batch(*flaps[:20], at=60)
    assert len(told(rig)) == before + 20


def test_a_planned_outage_pages_nobody_until_it_overruns_even_across_a_restart(north):
    rig = Rig(model := north())
    rig.batch(outage("WO-1", "RTU-YARD", start=10))
    rig.batch(down("YARD"), at=20)
    assert rig.alert_types() == [] == paging(rig) and rig.rebuilt().pockets[0].expected
    assert rig.all_alerts()[0]["pocket"]["outages"] == ["WO-1"]
    rig.batch(down("PLANT"), at=30)
    assert [page[2] for page in paging(rig)] == ["PLANT"]
    (lost,) = rig.on("alerts")
    assert "YARD" not in lost["summary"] and lost["repair"][0]["device"] == "RTU-PLANT"

    rig = Rig(model, rig.checkpoint(), epoch=2, at=99)
    assert not rig.all_alerts() and len(paging(rig)) == 1
    rig.batch(at=100)
    assert told(rig) == [("grew", "north-1", "YARD1")] and rig.alert_types() == ["worsened"]
    assert sentences(rig)["YARD"].startswith("The planned outage WO-1 is over. 1 bus")
    rig.batch(outage("WO-1", "RTU-YARD", start=10, end=200), at=110)
    assert sentences(rig)["YARD"] == "1 bus is now expected to be dark: YARD1."


def test_an_outage_elsewhere_does_not_end_an_incident_that_new_files_hide(north):
    rig = Rig(model := north())
    rig.batch(down("PLANT"))
    ids = [id.replace("PLANT", "PLNAT") for id in model.points.device_ids]
    mistyped = replace(model, points=replace(model.points, device_ids=ids))
    rig = Rig(mistyped, rig.checkpoint(), epoch=2)
    rig.batch(outage("WO-1", "RTU-YARD"))
    rig.batch(at=5)
    assert rig.alert_types() == ["doubt"] and [page[2] for page in paging(rig)] == ["PLANT"]


def test_an_accepted_substation_stays_accepted_when_it_gains_a_bay(north):
    rig = Rig(north())
    rig.batch({"type": "outage", "id": "spare", "accept": ["yard"]}, down("YARD"), down("PLANT"))
    rig = Rig(north(bays=2), rig.checkpoint(), epoch=2)
    found = [(one.id, one.buses, one.expected) for one in rig.rebuilt().pockets]
    assert found == [("north-2", ("PLANT1",), False), ("north-1", ("YARD1", "YARD2"), True)]
    assert list(sentences(rig)) == ["PLANT"] and "repair point FPLANT1" in sentences(rig)["PLANT"]


@pytest.mark.parametrize("written", range(9))
def test_after_a_crash_no_pocket_is_told_twice_or_skipped_and_its_pages_are_the_same(
    north, written
):
    messages = [down("MILL"), [down("PLANT"), down("YARD")], up("PLANT"), lose("device", "FE")]
    first = Rig(model := north())
    first.batch(down("CORNER"))
    checkpoint, before = first.checkpoint(), len(first.all_alerts())
    first.batch(*messages, at=10, times=[1, 2, 3, 4])
    on_the_topic = first.all_alerts()[before:][:written]
    said = reduce(Announced.after, on_the_topic, Announced.at(checkpoint))
    second = Rig(model, checkpoint, epoch=2, said=said, caught_up=False)
    second.batch(*messages, at=20, times=[1, 2, 3, 4])
    second.session.finish_catching_up((START + 20) * 10**6)
    assert all(alert["seq"] > 2 * SEQ_PER_EPOCH for alert in second.all_alerts())
    rest = told(first)[1 + sum("pocket" in alert for alert in on_the_topic) :]
    assert told(second) == rest and paging(second) == paging(first)
    assert second.session.live.report().pockets == first.session.live.report().pockets


def test_a_loss_of_supply_is_told_as_one_and_never_as_a_recovery(north):
    rig, trip = Rig(model := north()), {"type": "branch", "id": "LPLANT1", "closed": False}
    rig.batch(down("PLANT"), trip)
    *_, restored, closed, lost = rig.all_alerts()
    assert [one["type"] for one in (restored, closed, lost)] == [
        "restored",
        "pocket_closed",
        "supply_lost",
    ]
    for alert in (restored, closed, lost):
        assert "lost supply" in alert["summary"] and "observable again" not in alert["summary"]
    assert (closed["pocket"]["reason"], lost["supply"]["buses"]) == ("supply_lost", ["PLANT1"])
    rig = Rig(model, rig.checkpoint(), epoch=2)
    assert list(lost_supply(rig.session)) == [(["1 bus has no supply: PLANT1."], 1)]
    rig.batch([up("PLANT"), trip | {"closed": True}])
    assert [one["type"] for one in rig.all_alerts()] == ["supply_restored"]
    rig.batch(outage("WO-2", "LPLANT1"), trip)
    assert rig.all_alerts()[-1]["supply"]["expected"] and not list(lost_supply(rig.session))
