"""The page as a console, on a model with UUIDs and with meters at both ends of its lines."""

import csv
from contextlib import closing
from unittest import mock

import pytest

from gridsight_stream.kafka import latest_statuses
from gridsight_stream.kafka.latest_statuses import LatestStatuses
from gridsight_stream.page.verdict import Elsewhere
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from tests.harness import SIX_BUS, Pipeline, eventually
from tests.stream.page.county import PLACES, id_of, reading, rtu, switch, write_county

pytestmark = pytest.mark.browser

SETTINGS = """
[grids.county]
grid = 'county.json'
points = 'county.csv'
risk = true
accuracy = true
resolve_after = 0
[grids.values]
grid = 'county.json'
points = 'county.csv'
check_values = true
finding_after = 0
[grids.six]
grid = '{six}/grid.json'
points = '{six}/points.csv'
"""


class County:
    def __init__(self, pipeline):
        write_county(pipeline.folder)
        (config := pipeline.folder / "grids.toml").write_text(SETTINGS.format(six=SIX_BUS))
        self.pipeline, self.service = pipeline, pipeline.serve("--config", config).ready()

    def send(self, *events, grid="county"):
        self.pipeline.send(*({"grid": grid} | event for event in events))

    def pockets(self, count):
        report = self.pipeline.report("county", until=lambda one: len(one["pockets"]) == count)
        return {pocket["substations"][0]: pocket["id"] for pocket in report["pockets"]}


@pytest.fixture(scope="module")
def served(embedded, tmp_path_factory):
    connection = Connection(brokers=addresses(embedded), prefix="console")
    with closing(Pipeline(connection, tmp_path_factory.mktemp("county"))) as pipeline:
        yield County(pipeline)


@pytest.fixture
def county(served):
    """Healthy, and switched as usual."""
    served.send(*(rtu(station, True) for station in PLACES))
    served.send(switch("BEXLEY L1 CB", True), switch("DARTFORD L4 CB", True))
    served.pockets(0)
    return served


def focused(screen):
    return screen.page.evaluate("document.activeElement.textContent")


def is_in_sight(screen, locator):
    box, size = locator.bounding_box(), screen.page.viewport_size
    fits = 0 <= box["x"] <= size["width"] - box["width"]
    return fits and 0 <= box["y"] <= size["height"] - box["height"]


@pytest.mark.parametrize("size", ["wall", "laptop", "phone"])
def test_the_cards_name_what_is_down_now(county, screen, size):
    screen.resize(size).open(county.service).shows("#headline", "Observable")
    a, b, c = "BEXLEY", "CROYDON", "ELTHAM"
    county.send(rtu(a, False), rtu(b, False), rtu(a, True), rtu(c, False), rtu(b, True))
    eventually(lambda: screen.texts("#pockets .causes .text") == ["Device RTU ELTHAM failed"])
    screen.shows("#pockets article", "since", "for west crew", "Point ELTHAM/T1 MW on RTU ELTHAM")
    assert is_in_sight(screen, screen.page.locator("#pockets article"))
    assert id_of("RTU ELTHAM")[1:9] not in screen.page.text_content("body")
    assert screen.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_an_expected_pocket_is_set_apart(county, screen):
    outage = {"type": "outage", "id": "WO-7"}
    county.send(outage | {"elements": ["RTU CROYDON"], "end": "2100-01-01T00:00:00Z"})
    county.send(rtu("CROYDON", False), rtu("ELTHAM", False))
    screen.open(county.service).shows("#expected", "CROYDON", "Expected: outage WO-7")
    assert screen.texts("#pockets .head .text") == ["ELTHAM"]
    screen.shows("#legend", "expected to be")
    county.send(outage | {"cancelled": True})
    screen.shows("#pockets", "CROYDON", "ELTHAM")


def test_a_loss_on_another_grid_shows_in_the_header_and_the_title(county, screen):
    screen.open(county.service, "?grid=six").shows("#other-grids", "county: observable")
    county.send(rtu("ELTHAM", False))
    screen.shows("#other-grids [data-level=bad]", "county: 1 pocket")
    county.send(rtu("CROYDON", False))
    eventually(lambda: screen.page.title().startswith("✕ county: 2 pockets · "))
    screen.page.click("#other-grids [data-level=bad]")
    screen.shows("#pockets", "ELTHAM", "CROYDON")


def test_a_phone_opens_the_pocket_of_an_alerts_link(county, screen):
    county.send(rtu("ASHFORD", False), rtu("DARTFORD", False))
    link = f"?grid=county&pocket={county.pockets(2)['DARTFORD']}"
    screen.resize("phone").open(county.service, link)
    screen.shows("#details", "DARTFORD", "Device RTU DARTFORD failed", "east crew", "restores it")
    for selector in ("#details h2", "#details .causes", "#details .repairs"):
        assert is_in_sight(screen, screen.page.locator(selector))
    screen.has_class("#station", "Point DARTFORD/T1 MW", "repair")
    county.send(rtu("DARTFORD", True))
    screen.shows("#details", "It has closed", "observable again")


def test_a_card_says_why_a_bus_is_dark_and_what_a_fragile_branch_rests_on(county, screen):
    county.send(rtu("ELTHAM", False))
    screen.resize("laptop").open(county.service).search("Busbar ELTHAM/BB33")
    screen.shows("#why", "Why it is dark", "Point ELTHAM/T1 MW", "enough by itself")
    screen.search("BEXLEY/T1")
    screen.shows("#why", "Why it is fragile", "Point BEXLEY/T1 MW")
    screen.page.click("#why button.row")
    screen.shows("#preview", "If it failed", "1 bus would become unobservable", "BEXLEY")
    assert "Busbar BEXLEY/BB33: observable" in screen.texts("#station .would-go-dark")


def test_a_findings_suspects_are_links_and_are_marked(county, screen):
    screen.open(county.service, "?grid=values")

    def is_found():
        county.send(reading("ASHFORD L3 MW", 80), reading("CROYDON L3 MW", -20), grid="values")
        return screen.texts("#findings .suspects .text")

    assert sorted(eventually(is_found)) == ["Point ASHFORD/L3 MW", "Point CROYDON/L3 MW"]
    screen.shows("#legend", "in doubt")
    assert len(screen.read("scene.state.sections.marks.doubted")) == 2
    screen.page.click("#findings .suspects .row:has-text('CROYDON')")
    screen.has_class("#station", "Point CROYDON/L3 MW", "doubted")
    screen.page.click("[data-table=findings]")
    screen.shows("#table", "disagreement", "CROYDON/L3 MW")


def test_tables_are_sorted_searched_and_saved(county, screen):
    county.send(rtu("ASHFORD", False), rtu("DARTFORD", False))
    screen.resize("laptop").open(county.service).shows("#table-links", "Failed points 7")
    screen.page.click("[data-table=failed-points]")
    screen.page.fill("#table-filter", "east")
    for _ in range(2):
        screen.page.click("th button:text-is('Point')")
    wanted = ["DARTFORD/T1 MW", "DARTFORD/L4 MW"]
    eventually(lambda: screen.texts("#table td:first-child") == wanted)
    with screen.page.expect_download() as download:
        screen.page.click("#table-csv")
    with download.value.path().open(encoding="utf-8-sig") as file:
        saved = [(row["Point"], row["Id"]) for row in csv.DictReader(file)]
    assert saved == [(name, id_of(name.replace("/", " "))) for name in wanted]
    county.send(rtu("DARTFORD", True))
    screen.shows("#table-status", "0 rows")

    for table, text in ("critical-devices", "RTU CROYDON"), ("worst-flows", "BEXLEY/T1"):
        screen.page.click(f"#table-tabs [data-table={table}]")
        screen.shows("#table", text)
    screen.page.click("#table-tabs [data-table=fragile-branches]")
    screen.page.click("#table td button:text-is('CROYDON/T1')")
    screen.shows("#details", "Branch CROYDON/T1", "fragile")
    assert screen.page.is_hidden("#tables")


def test_a_diagram_has_its_own_meters_and_values_and_symbols_that_differ(county, screen):
    county.send(reading("BEXLEY L1 MW", -118.4), reading("ASHFORD L1 MW", 120))
    screen.open(county.service).search("substation BEXLEY")
    screen.shows("#station", "-118 MW", "± 2 MW")
    assert all(" BEXLEY/" in title for title in screen.texts("#station .meter > title"))
    county.send(reading("BEXLEY L1 MW", -64.2))
    screen.shows("#station", "-64.2 MW")
    screen.has_class("#station", "Branch BEXLEY/T1", "fragile")
    screen.has_class("#station", "Point BEXLEY/T1 MW", "critical")

    screen.search("substation ASHFORD")
    screen.shows("#station", "120 MW")
    labels = screen.texts("#station .switch > text")
    assert len(set(labels)) == len(labels) == 26
    symbols = ".breaker .body", ".disconnector .blade", ".breaker .blade", ".disconnector .body"
    assert [screen.page.locator(f"#station {one}").count() for one in symbols] == [8, 18, 0, 0]


@pytest.mark.parametrize(("size", "pixels"), [("wall", 28), ("laptop", 12)])
def test_the_close_up_frames_the_bay_that_matters_large_enough(county, screen, size, pixels):
    county.send(rtu("ASHFORD", False))
    screen.resize(size).open(county.service).shows("#close-up figcaption", "Part of ASHFORD")
    frame = screen.page.locator("#close-up").bounding_box()
    for title in ("Point ASHFORD/T1 MW", "Busbar ASHFORD/BB33"):
        box = screen.part("#close-up", title).bounding_box()
        assert 0 < box["x"] - frame["x"] < frame["width"] - box["width"]
        assert 0 < box["y"] - frame["y"] < frame["height"] - box["height"]
    scale = screen.page.evaluate("document.querySelector('#close-up svg').getScreenCTM().a")
    font = "parseFloat(getComputedStyle(document.querySelector('#close-up .small')).fontSize)"
    assert scale * screen.page.evaluate(font) >= pixels


def test_an_open_breaker_has_a_preview_that_is_marked_when_it_is_old(county, screen):
    county.send(switch("DARTFORD L4 CB", False))
    screen.open(county.service).search("DARTFORD/L4 CB")
    screen.shows("#preview", "If it closed", "2 buses would gain supply", "For the present state")
    held = []
    screen.page.route("**/questions?*", lambda route: held.append(route))
    county.send(switch("DARTFORD L4 CB", True))
    screen.shows("#preview .old", "being updated")
    eventually(lambda: screen.page.wait_for_timeout(50) or held)
    held[0].continue_()
    screen.shows("#preview", "If it opened", "would lose supply", "For the present state")


def test_a_tip_has_each_circuit_and_follows_the_state(county, screen):
    screen.open(county.service).shows("#table-links", "Worst flows")
    screen.settled()
    (x, y), (u, _) = screen.spot(id_of("ASHFORD BB1")), screen.spot(id_of("BEXLEY BB1"))
    screen.page.hover("#map", position={"x": (x + u) / 2, "y": y})
    screen.shows("#tip", "Branch L1: closed, error 0.7", "Branch L2: closed, error 0.07")
    county.send(switch("BEXLEY L1 CB", False))
    screen.shows("#tip", "Branch L1: open at BEXLEY")


def test_a_loss_elsewhere_is_pointed_to_while_a_card_is_open(county, screen):
    screen.resize("laptop").open(county.service).search("substation ELTHAM")
    screen.shows("#station", "ELTHAM")
    county.send(rtu("DARTFORD", False))
    screen.page.click("#pointers button:has-text('DARTFORD')")
    screen.shows("#details", "Device RTU DARTFORD failed")
    assert "pocket=county-" in screen.page.url


def test_the_keyboard_works_throughout(county, screen):
    keys = screen.page.keyboard
    screen.open(county.service).settled()
    whole = screen.read("map.view.scale")
    keys.press("/")
    keys.type("disc")
    screen.shows("#matches .more", "20 more")
    keys.press("ArrowUp")
    keys.press("Enter")
    eventually(lambda: len(screen.texts("#matches li")) == 32)
    screen.search("breaker BEXLEY/L1 CB")
    screen.shows("#preview", "For the present state")
    for key, view in (("+", "scale"), ("ArrowRight", "x"), ("ArrowUp", "y")):
        screen.settled()
        before = screen.read(f"map.view.{view}")
        keys.press(key)
        assert screen.read(f"map.view.{view}") > before
    keys.press("0")
    eventually(lambda: screen.read("map.view.scale") == pytest.approx(whole, 0.1))

    for _ in range(20):
        if screen.page.evaluate("document.activeElement.id") != "station-diagram":
            keys.press("Tab")
    keys.press("ArrowDown")
    assert focused(screen).startswith("Breaker BEXLEY/L1 CB: closed")
    county.send(switch("BEXLEY L1 CB", False))
    eventually(lambda: focused(screen).startswith("Breaker BEXLEY/L1 CB: open"))
    keys.press("ArrowRight")
    keys.press("Enter")
    screen.shows("#details h2", "Breaker BEXLEY/L2 CB")

    county.send(rtu("ELTHAM", False))
    screen.page.focus("#pockets .causes .row")
    county.send(rtu("CROYDON", False))
    screen.shows("#pockets", "CROYDON")
    assert focused(screen).startswith("Device RTU ELTHAM failed")
    keys.press("Escape")
    assert screen.page.is_hidden("#details")


def test_a_moment_on_the_timeline_is_shown_as_it_was_and_marked_as_not_live(county, screen):
    outage = {"type": "outage", "id": "WO-9"}
    county.send(outage | {"accept": ["ELTHAM"]}, rtu("CROYDON", False))
    pocket = county.pockets(1)["CROYDON"]
    county.send(rtu("CROYDON", True), outage | {"cancelled": True})
    screen.resize("laptop").open(county.service).shows("#headline", "Observable")
    screen.page.click("#show-timeline")
    screen.shows("#timeline", "Planned outage WO-9", "Not known: the history had not begun")
    screen.page.click(f"#timeline [data-pocket={pocket}]:has-text('RTU CROYDON failed')")
    screen.shows("#headline", "Was not observable")
    screen.shows("#not-live", "NOT LIVE", "as it was at")
    screen.shows("#details", "CROYDON", "Device RTU CROYDON failed")
    screen.has_class("#station", "Point CROYDON/T1 MW", "lost")
    assert screen.page.title().startswith("Not live")

    county.send(rtu("BEXLEY", False))
    screen.shows("#other-grids [data-level=bad]", "county now: 1 pocket")
    screen.resize("phone").page.reload()
    screen.shows("#details", "Device RTU CROYDON failed")
    assert screen.texts("#pockets .head .text") == ["CROYDON"]
    assert is_in_sight(screen, screen.page.locator("#not-live"))

    screen.page.click("#show-timeline")
    screen.page.fill("#timeline-at", "2020-01-01T00:00")
    screen.page.click("#timeline-go")
    screen.shows("#verdict", "No verdict", "the history had not begun")
    screen.page.click("#go-live")
    screen.shows("#pockets", "BEXLEY")
    assert screen.page.is_hidden("#not-live") and "at=" not in screen.page.url


def test_another_workers_grid_is_summed_up_from_its_status(county):
    statuses = LatestStatuses(county.pipeline.connection)

    def summary(grid):
        return Elsewhere("", statuses.of(grid)).summary()

    eventually(lambda: summary("county")["level"] == "good")
    county.send(rtu("ELTHAM", False))
    eventually(lambda: summary("county") == {"level": "bad", "words": "1 missing", "why": ""})
    assert summary("unserved")["level"] == "unknown"
    with mock.patch.object(latest_statuses, "_SHELF_LIFE", 0):
        assert summary("county")["level"] == "unknown"
