"""The layer that shades each line by its error, in a browser."""

import pytest

from tests.harness import eventually
from tests.stream.test_accuracy_service import RING, TOWN_FAILS

pytestmark = pytest.mark.browser


def test_a_weak_line_is_drawn_in_the_brightest_shade(embedded_pipeline, screen):
    screen.open(embedded_pipeline.serve(*RING, "--weak-above", "10").ready())
    screen.settled()
    screen.page.check("#show-accuracy")
    screen.shows("#accuracy-legend", "over 10 MW")

    def cable_is_brightest():
        (x, y), (u, v) = screen.spot("Town"), screen.spot("Mill")
        pixel = f"getImageData({(x + 3 * u) / 4}, {(y + 3 * v) / 4}, 1, 1).data"
        return screen.read(f"[...map.layers[1].getContext('2d').{pixel}]") == [255, 227, 241, 255]

    assert not cable_is_brightest()
    embedded_pipeline.send(TOWN_FAILS | {"available": True})
    screen.shows("#headline", "Observable")
    screen.search("RTU-Town")
    screen.shows("#preview", "The verdict would be Unconfirmed", "30 MW")
    screen.page.click("#whole")
    screen.settled()
    embedded_pipeline.send(TOWN_FAILS)
    eventually(cable_is_brightest)
    screen.search("Cable")
    screen.shows("#details", "error 30 MW", "The worst error would be 1 MW")
