"""Headless Chromium, on the page of a real service."""

import shutil
from contextlib import closing

import pytest

from tests.harness import PATIENCE, eventually

SIZES = {"wall": (3840, 2160), "laptop": (1366, 768), "phone": (390, 844)}


class Screen:
    def __init__(self, page):
        self.page, self.errors, self.responses = page, [], []
        page.set_default_timeout(PATIENCE * 1000)
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("console", lambda said: "Policy" in said.text and self.errors.append(said.text))
        page.on("response", lambda response: self.responses.append(response))

    def open(self, service, query=""):
        self.page.goto(f"{service.address}/{query}")
        return self

    def shows(self, selector, *texts):
        def check():
            assert not self.errors
            shown = "".join(self.page.locator(f"{selector}:visible").all_text_contents())
            assert [text for text in texts if text not in shown] == [], shown
            return True

        return eventually(check)

    def read(self, expression):
        """It may use `map` and `scene`."""
        return self.page.evaluate(
            f"import('./_page/main.js').then(({{map, scene}}) => {expression})"
        )

    def settled(self):
        """Wait until the map is drawn and at rest."""
        eventually(lambda: self.read("map.isAtRest"), 2 * PATIENCE)

    def spot(self, bus):
        return self.read(f"map.view.at(scene.state.model.busIds.indexOf('{bus}'))")

    def is_painted(self, bus):
        """Whether the live layer has a mark at the bus."""
        x, y = self.spot(bus)
        return self.read(
            f"map.layers[1].getContext('2d').getImageData({x}, {y}, 1, 1).data[3] == 255"
        )

    def search(self, text):
        self.shows("#size", "point")
        self.page.fill("#search", text)
        self.page.keyboard.press("Enter")

    def resize(self, size):
        self.page.set_viewport_size(dict(zip(("width", "height"), SIZES[size], strict=True)))
        return self

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def part(self, figure, title):
        """Of a diagram."""
        found = f'{figure} g[data-type]:has(> title:text-matches("^{title}:"))'
        return self.page.locator(found).last

    def has_class(self, figure, title, name):
        return eventually(lambda: name in self.part(figure, title).get_attribute("class").split())


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium")
    assert path, "these tests need chromium on PATH"
    # Playwright itself turns off Chromium's background networking and updates.
    flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=flags)) as browser,
    ):
        yield browser


@pytest.fixture
def screen(chromium):
    with closing(chromium.new_page(viewport={"width": 1600, "height": 900})) as page:
        yield (screen := Screen(page))
        assert screen.errors == []
