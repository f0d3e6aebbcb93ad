"""The page as an operator uses it."""

import json
import signal
import socket
from contextlib import ExitStack

import pytest

from gridsight_schemas import load_grid
from gridsight_schemas.model.starter import starter_points
from gridsight_schemas.model.writers import write_points
from gridsight_schemas.results.verdict import CURES
from gridsight_stream.runtime.children import free_port
from tests.harness import SIX, SIX_BUS, eventually, gridsight, rtu

pytestmark = pytest.mark.browser


def level(screen):
    return screen.page.get_attribute("#verdict", "data-level")


def serve_case(pipeline, case):
    grid, path = load_grid(case), pipeline.folder / "points.csv"
    with path.open("w") as file:
        write_points(starter_points(grid), grid, file)
    return pipeline.serve(case, "--points", path, "--name", "case", "--risk").ready()


def serve_files(pipeline, grid, points, *flags):
    files = pipeline.folder / "grid.json", pipeline.folder / "points.csv"
    files[0].write_text(json.dumps(grid))
    files[1].write_text(f"id,kind,element,device\n{points}")
    return pipeline.serve(files[0], "--points", files[1], *flags).ready()


def test_a_loss_says_what_went_dark_why_and_what_to_do(embedded_pipeline, screen):
    service = embedded_pipeline.serve(*SIX).ready()
    screen.open(service).shows("aside", "Unconfirmed", "No event has come yet")
    embedded_pipeline.send(rtu(1, True))
    screen.shows("#headline", "Observable")
    screen.settled()
    assert level(screen) == "good" and not screen.is_painted("3")

    embedded_pipeline.send(rtu(1, False))
    screen.shows("#headline", "Not observable")
    screen.shows("#pockets", "Device RTU1 failed", "Buses 1, 2 and 1 more", "3 buses")
    screen.shows("#pockets", "Point P1 on RTU1", "restores it", "Injection at bus 1")
    screen.shows("#changes", "Observability lost", "Device RTU1 failed")
    eventually(lambda: screen.is_painted("3"))
    assert not screen.is_painted("5")
    assert screen.page.title() == "Not observable · six · Gridsight"

    for row, title in (
        ("#pockets .suggestions .row", "Bus 1"),
        ("#pockets .repairs .row", "Point P1"),
        ("#pockets .causes .row", "Device RTU1"),
        ("#pockets .head", "Buses 1"),
        ("#changes button.row", "Device RTU1"),
    ):
        screen.page.click("#whole")
        screen.settled()
        before = screen.spot("1")
        screen.page.locator(row).first.click()
        screen.shows("#details h2", title)
        screen.settled()
        assert screen.spot("1") != before

    embedded_pipeline.send(rtu(1, True))
    screen.shows("#changes", "The incident resolved")
    assert (level(screen), screen.page.text_content("#pockets")) == ("good", "")
    # RTU1's card is still open, and its preview marks the same buses until it is closed.
    screen.shows("#preview", "If it failed", "3 buses would become unobservable")
    eventually(lambda: screen.is_painted("3"))
    screen.page.click("#details .close")
    eventually(lambda: not screen.is_painted("3"))
    assert {r.url.startswith(service.address) for r in screen.responses} == {True}


def test_a_doubt_is_shown_with_its_cause_and_cure_as_text(embedded_pipeline, screen):
    line = "<b>L2</b>"
    grid = {
        "buses": [{"id": "1", "supply": True}, {"id": "2"}],
        "branches": [{"id": "L1", "from": "1", "to": "2"}, {"id": line, "from": "1", "to": "2"}],
    }
    service = serve_files(embedded_pipeline, grid, f"F,flow,{line},A\n", "--name", "two")
    embedded_pipeline.send({"type": "branch", "id": line, "quality": "stale"})
    screen.open(service).shows("#doubts", line, CURES["position_unknown"])
    (doubt,) = embedded_pipeline.report("two", verdict="unconfirmed", until=has_one_doubt)["doubts"]
    screen.shows("#doubts .head", doubt["summary"])
    screen.page.click("#doubts button.row")
    screen.shows("#details", f"Branch {line}", "Position unknown", doubt["summary"])
    assert (level(screen), screen.page.text_content("#headline")) == ("warning", "Unconfirmed")
    assert screen.page.locator("#panel b, #details b").count() == 0

    embedded_pipeline.send({"type": "branch", "id": line, "closed": True})
    screen.shows("#headline", "Observable")
    assert (level(screen), screen.page.text_content("#doubts")) == ("good", "")


def has_one_doubt(report):
    return [doubt["kind"] for doubt in report["doubts"]] == ["position_unknown"]


def test_it_stops_looking_green_without_the_service_and_recovers_by_itself(
    embedded_pipeline, screen
):
    arguments = (*SIX, "--http", f"127.0.0.1:{free_port()}")
    service = embedded_pipeline.serve(*arguments).ready()
    embedded_pipeline.send(rtu(1, True))
    screen.open(service).shows("#headline", "Observable")

    service.process.send_signal(signal.SIGSTOP)  # its connections stay open
    screen.shows("#outage", "No contact with the service. This picture is from")
    assert (level(screen), screen.page.text_content("#headline")) == ("unknown", "No verdict")
    assert screen.page.title().startswith("No verdict")
    assert "grayscale" in screen.read("getComputedStyle(map.element).filter")
    service.process.send_signal(signal.SIGCONT)
    eventually(lambda: level(screen) == "good")

    embedded_pipeline.send(rtu(1, False))
    screen.shows("#pockets", "Device RTU1 failed")
    service.stop()
    screen.shows("#headline", "No verdict")
    embedded_pipeline.serve(*arguments).ready()
    screen.shows("#headline", "Not observable")
    screen.shows("#pockets", "Device RTU1 failed")
    screen.shows("#pockets", "Injection at bus 1")
    assert screen.page.is_hidden("#outage")


def test_a_worker_with_no_broker_gives_no_verdict(embedded_pipeline, screen):
    service = embedded_pipeline.serve(*SIX, "--brokers", f"127.0.0.1:{free_port()}")
    screen.open(service).shows("#verdict", "No verdict", "cannot reach Kafka")
    screen.open(service, "?grid=seven").shows("#verdict", "No verdict", "No grid named 'seven'")


def test_names_stay_text_and_coordinates_are_used(embedded_pipeline, screen):
    name, device = "<img src=x onerror=alert(1)>", "<b>RTU</b>&amp;"
    grid = {
        "buses": [
            {"id": "west", "supply": True, "x": 0, "y": 0},
            {"id": "east", "x": 900, "y": 0},
            {"id": "__proto__", "name": name, "x": 900, "y": 300},
            {"id": "spur", "x": 0, "y": 300},
        ],
        "branches": [
            {"id": "L1", "from": "west", "to": "east"},
            {"id": "<i>L2", "from": "east", "to": "__proto__"},
        ],
        "switches": [{"id": "CB", "from": "west", "to": "spur"}],
    }
    points = f"F1,flow,L1,A\n<u>F2,flow,<i>L2,{device}\nV,voltage,west,A\nQ,reactive_flow,L1,A\n"
    service = serve_files(embedded_pipeline, grid, points, "--risk")
    embedded_pipeline.send({"type": "switch", "id": "CB", "closed": False})
    screen.open(service).shows("#verdict", "Angles only: the voltage at 1 bus is unobservable")
    screen.shows("#reactive", name)

    embedded_pipeline.send({"type": "device", "id": device, "available": False})
    screen.shows("#pockets", f"Device {device} failed", name)
    screen.shows("#pockets", "Point <u>F2")
    screen.page.fill("#search", "<")
    screen.shows("#matches", name, device, "<i>L2", "<u>F2")
    screen.page.keyboard.press("Enter")
    screen.shows("#details", name, "<i>L2")
    assert screen.page.locator("main, #panel, #finder").locator("img, b, i, u").count() == 0

    screen.page.click("#whole")
    screen.settled()
    (left, low), (right, _), (_, high) = map(screen.spot, ("west", "east", "__proto__"))
    assert (right - left) / (low - high) == pytest.approx(3, 0.02)
    x, y = screen.spot("spur")
    screen.page.click("#map", position={"x": x, "y": y})
    screen.shows("#details", "Bus spur", "De-energized", "Switch CB", "open")


def test_the_grid_selector_and_an_accepted_blind_area(embedded_pipeline, screen):
    files = f"grid = '{SIX_BUS / 'grid.json'}'\npoints = '{SIX_BUS / 'points.csv'}'\n"
    config = embedded_pipeline.folder / "grids.toml"
    config.write_text(f"[grids.one]\n{files}[grids.two]\n{files}accept = ['1', '2', '3']\n")
    service = embedded_pipeline.serve("--config", config).ready()
    embedded_pipeline.send(rtu(1, True, grid="one"), rtu(1, False, grid="two"))
    screen.open(service).shows("#headline", "Observable")
    screen.shows("#other-grids", "two: no unexpected pocket")
    with screen.page.expect_navigation():
        screen.page.select_option("#grids", "two")
    screen.shows("#verdict", "Not observable", "Every pocket is expected")
    screen.shows("#expected", "Expected: not watched")
    assert level(screen) == "warning"
    screen.shows("#other-grids", "one: observable")
    service.stop()
    screen.shows("#other-grids", "one: no verdict")


def test_an_area_is_not_green_without_its_neighbour(embedded_pipeline, screen):
    pipeline, folder = embedded_pipeline, embedded_pipeline.folder / "areas"
    assert gridsight("split", *SIX[:3], "--areas", 2, "--out", folder).returncode == 0

    def serve(name):
        own = ("--prefix", f"{pipeline.connection.prefix}-{name}", "--name", name)
        files = (folder / name / "grid.json", "--points", folder / name / "points.csv")
        return pipeline.serve(*files, *own, "--federation", pipeline.connection.prefix).ready()

    screen.open(serve("area1")).shows("#doubts", "no area answers")
    assert level(screen) != "good"
    screen.shows("#legend", "another area's")
    assert screen.read("scene.state.deadSites") == []
    far_end = screen.read("scene.state.model.busIds[scene.state.foreignBuses[0]]")
    screen.search(f"bus {far_end}")
    screen.shows("#details", "In another area")

    serve("area2")
    screen.shows("aside", "Observable as far as is known.", "No event has come yet")


def test_risk_and_previews_at_2000_buses(embedded_pipeline, screen):
    service = serve_case(embedded_pipeline, "case_ACTIVSg2000")
    risk = eventually(lambda: (got := service.get("/api/grids/case/risk"))[0] == 200 and got)
    risk = json.loads(risk[1])
    worst = risk["critical_devices"][0]
    dark = worst["goes_dark"]
    screen.open(service).shows("#risk", f"{len(risk['critical'])} critical points", worst["id"])
    ids = starter_points(load_grid("case_ACTIVSg2000")).ids
    marked = [ids[row] for row in screen.read("scene.state.criticalPoints")]
    assert sorted(marked) == sorted(risk["critical"])
    screen.settled()
    plain = screen.read("map.layers[1].toDataURL()")
    screen.page.check("#show-risk")
    eventually(lambda: screen.read("map.layers[1].toDataURL()") != plain)

    screen.page.click("#risk .devices .more")
    screen.shows("#risk .devices", "Show fewer")
    assert len(screen.texts("#risk .devices [data-type]")) == len(risk["critical_devices"])
    screen.page.locator("#risk .row").first.click()
    screen.shows("#preview", "If it failed", f"{worst['unobservable_buses']} buses would become")
    eventually(lambda: screen.read("map.isAtRest") and all(map(screen.is_painted, dark)))
    screen.search("branch 7")
    screen.shows("#details", "Branch 7", "If it opened", "would")
    assert service.metric("observable") == 1

    screen.page.click("#whole")
    embedded_pipeline.send({"type": "device", "id": worst["id"], "available": False})
    screen.shows("#pockets", f"points on {worst['id']}", "restores it")
    eventually(lambda: screen.read("scene.state.repairPoints.length") == worst["missing"])
    screen.page.click("#close-up")
    eventually(lambda: screen.read("map.isAtRest") and all(map(screen.is_painted, dark)))


@pytest.mark.timeout(500)
def test_70000_buses_with_viewers_that_never_read(embedded_pipeline, screen):
    service = serve_case(embedded_pipeline, "case_ACTIVSg70k")
    screen.open(service).shows("#size", "70,000 buses")
    map_model = screen.read("scene.state.model.map_model")
    request = (
        f"GET /_page/grids/case/elements?map_model={map_model} HTTP/1.1\r\nHost: localhost\r\n\r\n"
    )
    with ExitStack() as stalled:
        for _ in range(5):
            peer = stalled.enter_context(socket.socket())
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            peer.connect(("127.0.0.1", int(service.address.rpartition(":")[2])))
            peer.sendall(request.encode() * 3)
        screen.shows("#risk", "critical points")
        screen.settled()
        screen.responses.clear()
        embedded_pipeline.send({"type": "device", "id": "RTU-ADAMS-7", "available": False})
        screen.shows("#pockets", "Device RTU-ADAMS-7 failed")
        screen.shows("#close-up", "Close-up")
    assert 0 < max(len(response.body()) for response in list(screen.responses)) < 10_000

    screen.search("69999")
    screen.shows("#details h2", "(69999)")
    screen.settled()
    x, y = screen.spot("69999")
    assert 400 < x < 1200 and 300 < y < 600 and screen.read("map.view.scale") > 50

    screen.page.mouse.move(800, 600)
    screen.page.mouse.down()
    screen.page.mouse.move(700, 550, steps=4)
    screen.page.mouse.up()
    screen.settled()
    assert screen.spot("69999") == pytest.approx([x - 100, y - 50], abs=1)
    screen.page.mouse.wheel(0, 1000)
    eventually(lambda: screen.read("map.view.scale") < 50)

    screen.page.click("[data-table=critical-devices]")
    screen.shows("#table", "Buses it would darken", "more")
