"""Node-breaker models on the page."""

import json
import random
from collections import Counter
from itertools import combinations

import pytest

from benchmarks.stations import expand
from gridsight_schemas import load_grid
from gridsight_schemas.model.writers import write_grid
from tests.harness import ROOT

pytestmark = pytest.mark.browser

STATION = ROOT / "examples" / "station"


def test_a_substation_is_one_mark_and_opens_into_a_diagram(embedded_pipeline, screen):
    send = embedded_pipeline.send
    files = STATION / "grid.json", "--points", STATION / "points.csv"
    service = embedded_pipeline.serve(*files, "--risk").ready()
    screen.open(service).shows("#size", "3 substations")
    screen.shows("#risk", "would darken 1 bus")
    screen.settled()
    assert screen.spot("Town") == screen.spot("Town-bay3") != screen.spot("Mill")
    x, y = screen.spot("Town")
    screen.page.click("#map", position={"x": x, "y": y})
    screen.shows("#details", "Substation Town", "Device RTU_Town", "Load LD3")
    screen.shows("#station", "Switch CB2: closed", "Load LD3: connected", "Point P_CB1: usable")

    screen.part("#station", "Point P_CB1").click()
    screen.shows("#details", "Point P_CB1", "flow of", "Switch CB1", "Substation Town")
    screen.shows("#preview", "If it failed", "1 bus would become unobservable", "North")
    screen.search("load ld2")
    screen.shows("#details", "Load LD2", "Connected", "Point P_LD2", "If it were disconnected")
    screen.shows("#station figcaption", "Substation Mill")

    send([{"type": "equipment", "id": "LD2", "connected": False}, lost("P_LD2")])
    screen.shows("#changes", "Equipment LD2 was disconnected in substation Mill")
    screen.shows("#preview", "If it were connected", "1 bus would become unobservable")
    screen.has_class("#station", "Load LD2", "open")

    screen.page.click("#whole")
    send({"type": "equipment", "id": "LD2", "connected": True})
    screen.shows("#pockets", "Mill", "1 bus")
    screen.shows("#close-up figcaption", "Mill")
    screen.has_class("#close-up", "Point P_LD2", "lost")
    assert "lost" not in screen.part("#close-up", "Point P_LD1").get_attribute("class")
    screen.page.click("#pockets .suggestions .row")
    screen.shows("#details h2", "Load LD2")

    screen.search("switch CB3")
    screen.has_class("#station", "Switch CB3", "closed")
    send({"type": "switch", "id": "CB3", "closed": False})
    screen.has_class("#station", "Switch CB3", "open")
    screen.shows("#details", "1 of 2 buses de-energized")
    send({"type": "switch", "id": "CB3", "quality": "stale"})
    screen.has_class("#station", "Switch CB3", "unknown")


def lost(point):
    return {"type": "measurement", "id": point, "available": False}


def add_tangles(grid, rng, count):
    """Substations that nobody would build: any switch may join any two nodes."""
    for station in range(count):
        nodes = [f"<b>{station}.{node}" for node in range(rng.randint(2, 10))]
        grid["buses"] += [
            {"id": node, "substation": f"<i>{station}", "busbar": rng.random() < 0.2}
            for node in nodes
        ]
        for number in range(rng.randint(1, 2 * len(nodes))):
            one, other = rng.sample(nodes, 2)
            grid["switches"].append({"id": f"<u>{station}.{number}", "from": one, "to": other})
        for node in rng.sample(nodes, len(nodes) // 2):
            grid["equipment"].append({"id": f"LD{node}", "bus": node, "kind": "load"})


DRAW_EVERY_STATION = """async (ids) => {
  const { scene } = await import("./_page/main.js");
  const { showDiagram } = await import("./_page/diagram.js");
  const [{ model }, box] = [scene.state, document.getElementById("station-diagram")];
  const diagrams = [];
  for (const station of model.stationNames.keys()) {
    const { map_model } = model;
    const query = new URLSearchParams({ map_model, element: `station:${station}` });
    const answer = await fetch(`_page/grids/tangles/changes?${query}`);
    diagrams.push((await answer.json()).sections.diagram);
  }
  document.getElementById("station").hidden = false;
  return diagrams.flatMap((diagram) => {
    showDiagram(box, scene, diagram);
    return [...box.querySelectorAll("svg > g")].map((yard) => {
      const all = (selector, more) => [...yard.querySelectorAll(selector)].map((part) => [
        ids[part.dataset.type][part.dataset.row],
        more(part.querySelector("path, rect")),
      ]);
      const corner = (rect) => [rect.x.baseVal.value, rect.y.baseVal.value];
      return {
        wires: all(".wire, .busbar", (path) => path.getAttribute("d")),
        switches: all(".switch", (rect) => corner(rect).map((at) => at + 7)),
        feeders: all(".feeder", (rect) => [corner(rect)[0] + 12, corner(rect)[1]]),
      };
    });
  });
}"""


def segments(path):
    """Of a path made of M, H and V, as (left, top, right, bottom)."""
    start, *steps = path[1:].replace("H", ",H").replace("V", ",V").split(",")
    x, y = map(float, start.split())
    for step in steps:
        u, v = (float(step[1:]), y) if step[0] == "H" else (x, float(step[1:]))
        yield min(x, u), min(y, v), max(x, u), max(y, v)
        x, y = u, v


def touches(segment, x, y):
    return segment[0] - 1 < x < segment[2] + 1 and segment[1] - 1 < y < segment[3] + 1


def meet(one, other):
    """The ends at which one segment stops on the other. To cross is not to meet."""
    pairs = (one, other), (other, one)
    return [end for a, b in pairs for end in (a[:2], a[2:]) if touches(b, *end)]


def test_a_diagram_joins_exactly_what_the_model_joins(embedded_pipeline, screen):
    path, points = embedded_pipeline.folder / "grid.json", embedded_pipeline.folder / "points.csv"
    with path.open("w") as file:
        write_grid(expand(load_grid("case118")), file)
    grid = json.loads(path.read_text())
    add_tangles(grid, random.Random(1), 150)
    path.write_text(json.dumps(grid))
    points.write_text("id,kind,element,device\nF,flow,1,RTU\n")
    screen.open(embedded_pipeline.serve(path, "--points", points, "--name", "tangles").ready())
    screen.shows("#size", "substations")
    model = load_grid(path)
    ids = {"bus": [*model.buses.ids], "link": [*model.branches.ids, *model.switches.ids]}
    yards = screen.page.evaluate(DRAW_EVERY_STATION, ids | {"equipment": [*model.equipment.ids]})

    joined = []
    for yard in yards:
        wires = [(node, one) for node, path in yard["wires"] for one in segments(path)]
        for name, spot in yard["switches"] + yard["feeders"]:
            joined.append((name, frozenset(node for node, one in wires if touches(one, *spot))))
        boxes = [(*spot, *spot) for _, spot in yard["switches"]]
        for (node, one), (other_node, other) in combinations(wires, 2):
            for end in meet(one, other) if node != other_node else ():
                assert any(touches(box, *end) for box in boxes), (node, other_node)
        for node in {node for node, _ in wires}:
            reached, *rest = [[one] for owner, one in wires if owner == node]
            for one in reached:
                reached += [other.pop() for other in rest if other and meet(one, other[0])]
            assert not any(rest), node

    expected = [(one["id"], frozenset([one["from"], one["to"]])) for one in grid["switches"]]
    expected += [(one["id"], frozenset([one["bus"]])) for one in grid["equipment"]]
    for end in ("from", "to"):
        expected += [(one["id"], frozenset([one[end]])) for one in grid["branches"]]
    assert Counter(joined) == Counter(expected)
    assert screen.page.locator("main").locator("b, i, u").count() == 0
