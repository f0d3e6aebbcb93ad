"""Areas' sessions on random grids: each tells of the part of a pocket that is its own."""

import time
from functools import partial

import orjson
import pytest

from gridsight_engine import Monitor
from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.settings.grid import GridSettings, Model
from tests.engine.federation.test_areas import scenario
from tests.random_grids import either_model, random_event
from tests.stream.pocket_checks import check_pockets
from tests.stream.rig import Rig


def sessions_of(areas):
    readers = [Neighbours() for _ in areas]

    def write(key, record):
        for reader in readers:
            reader.read(key.encode(), orjson.dumps(record))

    for area, reader in zip(areas, readers, strict=True):
        settings = GridSettings(area.name, "", "", federation="f", federation_timeout=10**6)
        connect = partial(Exchange, settings=settings, neighbours=reader, emit=write)
        rig = Rig(Model(settings, area.grid, area.points), caught_up=False, connect=connect)
        rig.session.progress.go_live()
        yield rig


@pytest.mark.slow
@either_model
def test_the_areas_pockets_share_out_the_dark_buses_and_name_their_own_failures(
    stations, monkeypatch
):
    clock, blamed = [1000.0], 0
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    for seed in range(8):
        rng, grid, points, federation = scenario(seed, stations)
        rigs, central = list(sessions_of(federation.areas)), Monitor(grid, points)
        for _ in range(4):
            events = [random_event(rng, grid, points, 0.2) for _ in range(3)]
            central.apply(events)
            for messages in [[events], *[[]] * 5]:
                clock[0] += 0.25
                for rig in rigs:
                    rig.batch(*messages)
            reports = [rig.rebuilt() for rig in rigs]
            told = [bus for one in reports for pocket in one.pockets for bus in pocket.buses]
            assert len(told) == len(set(told))
            assert set(told) >= {bus for one in reports for bus in one.unobservable_buses}
            assert bool(told) == bool(central.missing)
            for rig, report in zip(rigs, reports, strict=True):
                live = rig.session.live
                assert report.pockets == live.report().pockets
                check_pockets(rig.all_alerts(), rig.session)
                for pocket in report.pockets:
                    assert not live.grid.buses.foreign[live.pockets.rows_of(pocket.buses)].any()
                    blamed += len(pocket.causes)
                    assert all(live.names.matches(cause["id"]) for cause in pocket.causes)
    assert blamed > 10
