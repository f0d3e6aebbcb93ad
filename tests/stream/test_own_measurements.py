"""A model that carries its measurements is served with no point list."""

import pytest

from tests.harness import ROOT

MODELS = {
    "CGMES": ("examples/utility/cgmes", "TOWN.MILL.MW", "TOWN.MILL"),
    "pandapower": ("tests/schemas/faults/pandapower_all_loads_metered/net.json", "1", "load_1"),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_one_of_two_loads_loses_its_meter_and_is_then_disconnected(pipeline, name):
    model, meter, load = MODELS[name]
    pipeline.serve(str(ROOT / model), "--name", "six").ready()
    assert pipeline.report()["missing"] == 0
    pipeline.send({"type": "measurement", "id": meter, "available": False})
    assert pipeline.report(missing=1)["verdict"] == "not_observable"
    pipeline.send({"type": "equipment", "id": load, "connected": False})
    assert pipeline.report(missing=0)["verdict"] == "observable"
