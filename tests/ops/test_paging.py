"""A shift's worth of trouble, through the shipped rules and routing to a webhook."""

import json
import signal

import pytest

from gridsight_stream.runtime.children import free_port
from tests.harness import eventually, gridsight, http_get
from tests.ops.stack import Stack
from tests.stations_for_crews import down, up, write_model

pytestmark = pytest.mark.monitoring


def test_each_loss_pages_its_crew_once_and_resolves_by_itself(embedded_pipeline, tmp_path):
    pipeline, address = embedded_pipeline, f"127.0.0.1:{free_port()}"
    arguments = *write_model(tmp_path), "--http", address, "--resolve-after", "3"
    service = pipeline.serve(*arguments).ready()

    def outage(*words):
        result = gridsight("outage", *words, "--name", "north", "--json", *pipeline.flags)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)["outages"]

    with Stack() as stack:

        def pages(status="firing"):
            critical = (one for one in stack.received if one["labels"]["severity"] == "critical")
            return [one for one in critical if one["status"] == status]

        def page_for(station, status="firing"):
            (page,) = eventually(
                lambda: [p for p in pages(status) if p["labels"].get("substation") == station]
            )
            return page["labels"]["owner"], page["annotations"]["description"]

        stack.start(tmp_path, address)
        pipeline.send(down("CORNER"))
        assert page_for("CORNER")[0] == "east"
        link = pages()[0]["annotations"]["link"]
        assert link == f"http://{address}/?grid=north&pocket=north-1" and http_get(link)[0] == 200

        pipeline.send([down("PLANT"), down("MILL")])
        owner, sentence = page_for("PLANT")
        assert owner == "east" and "repair point FPLANT1 on RTU-PLANT" in sentence
        assert "CORNER" not in sentence and "MILL" not in sentence
        assert page_for("MILL")[0] == "west"

        pipeline.send(*[down("FARM"), up("FARM")] * 10, down("FARM"))
        page_for("FARM")

        outage("add", "WO-7", "RTU-YARD", "--end", "1h")
        pipeline.send(down("YARD"))
        eventually(lambda: stack.values("gridsight_expected_pockets") == [1])

        pipeline.send(up("FARM"), down("FARM"))
        service.stop(signal.SIGKILL)
        eventually(lambda: not stack.values("gridsight_pockets"))
        pipeline.serve(*arguments).ready()
        eventually(lambda: stack.values("gridsight_pockets") == [5])
        assert [one["buses"] for one in outage("list")] == [["YARD1"]]
        assert len(pages()) == 4 and not pages("resolved")

        outage("add", "WO-7", "RTU-YARD", "--end", "4s")
        assert page_for("YARD")[1].startswith("The planned outage WO-7 is over. 1 bus is unobs")

        stations = "CORNER", "PLANT", "MILL", "FARM", "YARD"
        pipeline.send(*map(up, stations))
        for station in stations:
            assert "observable again" in page_for(station, "resolved")[1]

        pipeline.send({"type": "device", "id": "FE", "available": False})
        (front_end,) = eventually(lambda: pages()[5:])
        assert "3 buses are unobservable" in front_end["annotations"]["description"]
        assert "Cause: device FE failed." in front_end["annotations"]["description"]
        assert [page["labels"]["alertname"] for page in pages()] == ["GridsightPocket"] * 6
