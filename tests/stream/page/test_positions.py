"""Where the buses go on the map."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from gridsight_schemas import load_grid
from gridsight_stream.page.positions import positions

NAN = [np.nan, np.nan]


def place(links, coordinates):
    return positions(np.array(links, np.int32).reshape(-1, 2), np.array(coordinates, float))


def gaps(places):
    return KDTree(places).query(places, [2])[0]


@pytest.mark.parametrize("case", ["case118", "case_ACTIVSg2000"])
def test_a_layout_keeps_links_short_and_buses_apart_and_is_always_the_same(case):
    grid = load_grid(case)
    ends, unknown = grid.branches.ends, [NAN] * len(grid.buses)
    places = place(ends, unknown)
    shuffled = np.random.default_rng(0).permutation(places)
    length, by_chance = (np.hypot(*(p[ends[:, 0]] - p[ends[:, 1]]).T) for p in (places, shuffled))
    assert length.mean() < by_chance.mean() / 4
    assert gaps(places).min() > 0.25
    assert (places == place(ends, unknown)).all()


@pytest.mark.parametrize(
    ("buses", "links"),
    [
        (2, []),
        (2, [(0, 1), (0, 1), (1, 1)]),
        (500, []),
        (60, [(0, bus) for bus in range(1, 60)]),
        (600, [(bus, bus + 1) for bus in range(599)]),
        (90, [(bus, bus + 1) for bus in range(0, 90, 2)]),
    ],
    ids=["no link", "parallel", "dust", "star", "chain", "pairs"],
)
@pytest.mark.parametrize("given", [NAN, [0, 0]], ids=["unknown", "all at the origin"])
def test_awkward_graphs_get_distinct_places(buses, links, given):
    places = place(links, [given] * buses)
    assert np.isfinite(places).all()
    assert gaps(places).min() > 0.05


def test_one_bus_is_in_the_middle():
    assert place([], [NAN]).tolist() == place([], [[5, 5]]).tolist() == [[0, 0]]


def test_the_models_coordinates_keep_their_shape():
    given = np.array([[1000, 0], [1400, 0], [1400, 300], [900, 700]])
    places = place([(0, 2), (1, 3)], given)
    scale = (places[1, 0] - places[0, 0]) / 400
    assert scale > 0
    assert np.allclose(places - places[0], (given - given[0]) * scale)


def test_a_degree_of_longitude_is_half_as_long_at_sixty_north():
    places = place([], [[10, 59.5], [11, 59.5], [10, 60.5], [11, 60.5]])
    assert np.ptp(places[:, 0]) / np.ptp(places[:, 1]) == pytest.approx(0.5)


def test_buses_without_coordinates_go_between_their_neighbours_or_beside_the_map():
    given = [[0, 0], NAN, [1000, 400], [1000, 400], NAN, NAN, NAN]
    places = place([(0, 1), (1, 2), (2, 3), (3, 4), (5, 6)], given)
    assert np.allclose(places[1], (places[0] + places[2]) / 2)
    assert gaps(places).min() > 0.1
    assert np.ptp(places[2:5], axis=0).max() < 0.6
    assert places[5:, 0].min() > places[:5, 0].max()
