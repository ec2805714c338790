"""Progress is shown only for work that takes a while."""

import sys

import pytest

from agecode.cli import terminal


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize(("delay", "is_shown"), [(3600, False), (-1, True)])
def test_progress_waits_for_its_delay(monkeypatch, capsys, is_terminal, delay, is_shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", delay)
    with terminal.progress_bar("Counting") as progress:
        progress(1200, 5000)
        print("a solver's chatter")
    printed = capsys.readouterr()
    assert printed.out == ""
    assert ("Counting" in printed.err) == ("1,200 of 5,000" in printed.err) == is_shown
