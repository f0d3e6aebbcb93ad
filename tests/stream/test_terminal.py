"""Colour and progress on a terminal, and plain lines when piped."""

import io
import logging

import pytest

from gridsight_stream.text import terminal


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def a_colour_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)


@pytest.mark.parametrize(
    ("word", "code"), [("OBSERVABLE", 32), ("UNCONFIRMED", 33), ("NOT OBSERVABLE", 31)]
)
def test_the_verdict_is_coloured_and_a_name_is_no_markup(monkeypatch, capsys, word, code):
    terminal.show(f"[red]six: {word}, 1 island")
    assert capsys.readouterr().out == f"[red]six: {word}, 1 island\n"
    monkeypatch.setattr("sys.stdout", screen := Screen())
    terminal.show(f"[red]six: {word}, 1 island")
    assert screen.getvalue() == f"[red]six: \x1b[1;{code}m{word}\x1b[0m, 1 island\n"


def test_long_work_gets_a_bar_or_lines_and_quick_work_neither(monkeypatch, caplog):
    def work():
        with terminal.progress("Reading [a]", 200) as update:
            update(50)

    caplog.set_level(logging.INFO)
    work()
    assert caplog.messages == []
    monkeypatch.setattr(terminal, "_LINE_EVERY", 0)
    monkeypatch.setattr(terminal, "_BAR_AFTER", 0)
    work()
    assert caplog.messages == ["Reading [a]: 25% ..."]
    monkeypatch.setattr("sys.stderr", screen := Screen())
    work()
    assert "Reading [a]" in screen.getvalue() and "25%" in screen.getvalue()
