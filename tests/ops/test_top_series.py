"""The series that name things."""

import orjson
import pytest
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from gridsight_schemas import load_grid
from gridsight_schemas.model.starter import starter_points
from gridsight_stream.analysis.risk_lists import first_entries
from gridsight_stream.metrics.top_series import TOP, top_series
from gridsight_stream.session.pipeline.publisher import RiskUpdate
from tests.harness import rtu
from tests.stream.rig import Rig, model_of, six_bus


def scrape(rig):
    class Collector:
        def collect(self):
            return top_series({"g": rig.session})

    registry = CollectorRegistry()
    registry.register(Collector())
    families = text_string_to_metric_families(generate_latest(registry).decode())
    return {family.name.removeprefix("gridsight_"): family.samples for family in families}


def test_they_name_the_incident_the_islands_and_the_suggestions():
    rig = Rig(six_bus())
    assert scrape(rig)["incident_info"] == scrape(rig)["top_suggestion_cost"] == []
    rig.batch(rtu(1, False))
    series = scrape(rig)
    assert [
        (s.labels["buses"], s.labels["state"], s.value) for s in series["top_island_buses"]
    ] == [
        ("4, 5 and 6", "observable", 3),
        ("1 and 2", "unobservable", 2),
        ("3", "unobservable", 1),
    ]
    (suggestion,), (incident,) = series["top_suggestion_cost"], series["incident_info"]
    assert (suggestion.labels["suggestion"], suggestion.value) == ("the injection at bus 1", 1)
    assert incident.labels["summary"] == rig.on("alerts")[0]["summary"]

    (inherited,) = scrape(Rig(six_bus(), rig.checkpoint(), epoch=2))["incident_info"]
    assert inherited.labels == incident.labels | {
        "summary": "six lost observability at 2027-01-15T08:00:00.000Z. It has 3 unobservable "
        "buses: 1, 2 and 3. To restore it, repair point P1 on RTU1. Failing that, add the "
        "injection at bus 1."
    }


def test_a_grid_in_pieces_has_no_more_series():
    grid = load_grid("case118")
    rig = Rig(model_of(grid, starter_points(grid), feed_stale_after=1))
    rig.batch(at=2)
    assert len(rig.session.live.report().islands) == 118
    series = scrape(rig)
    assert len(series["top_island_buses"]) == len(series["top_suggestion_cost"]) == TOP


@pytest.mark.parametrize("limit", [0, 1, 10, 5000, 10**6])
def test_the_first_entries_are_those_of_the_whole_json_whatever_the_ids(limit):
    awkward = ['"repair":["x"]', "]", "\\", "é€😀" * 60, '","']
    lists = {
        "critical": awkward * 2000,
        "critical_devices": [{"id": name, "goes_dark": awkward} for name in awkward * 100],
        "repair": [],
    }
    risk = RiskUpdate({}, {}, orjson.dumps(lists))
    for field, entries in lists.items():
        assert first_entries(risk, field, limit) == entries[:limit]
