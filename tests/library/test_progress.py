"""Progress shows only once work has turned out to be long."""

import sys
from types import SimpleNamespace

import pytest

from fleetlife import progress


@pytest.fixture
def work(monkeypatch, capsys):
    """Do one of three files at each of these times, and give what was shown."""

    def work(*times_s):
        clock = SimpleNamespace(monotonic=lambda: 0)
        monkeypatch.setattr(progress, "time", clock)
        with progress.show_progress("Counting", "files", 3) as advance:
            for time_s in times_s:
                clock.monotonic = lambda time_s=time_s: time_s
                advance(1)
        return capsys.readouterr().err

    return work


def test_a_log_gets_a_line_every_half_minute(work):
    assert work(1, 31, 32) == "Counting: 2 of 3 files\n"


def test_a_terminal_gets_a_bar_after_a_second(work, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")

    assert work(0.1, 0.2, 0.3) == ""
    assert "3 of 3 files" in work(0.1, 2, 3)
