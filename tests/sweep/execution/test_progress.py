import io
import sys
from types import SimpleNamespace

import pytest

from sweep.execution import execute, progress
from sweep.execution.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def no_delay(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")


@pytest.mark.parametrize(("show", "is_shown"), [(None, False), (False, False), (True, True)])
def test_away_from_a_terminal_it_shows_only_if_asked(make_job, capsys, no_delay, show, is_shown):
    execute(make_job(), progress=show)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("100% of 1,000 points") if is_shown else printed.err == ""


def test_a_terminal_gets_a_bar(monkeypatch, wait_until, no_delay):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with Progress(200, None) as shown:
        shown.advance(50)
        wait_until(lambda: "25% of 200 points" in terminal.getvalue())
    assert sys.stderr is terminal


def test_a_brief_sweep_leaves_a_terminal_alone(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 3600)
    with Progress(200, None) as shown:
        shown.advance(200)
    assert terminal.getvalue() == ""


def test_a_notebook_gets_one_line_that_rewrites_itself(monkeypatch, wait_until, no_delay):
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setattr(sys, "stderr", cell := io.StringIO())
    with Progress(200, None) as shown:
        wait_until(cell.getvalue)
        shown.advance(200)
    assert "\r100% of 200 points" in cell.getvalue()
    assert cell.getvalue().count("\n") == 1


def test_time_left_ignores_compiling_and_resumed_work(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    shown = Progress(1000, False, done=400)
    for clock.now in (30, 32, 34):
        shown.advance(100)
    assert str(shown) == " 70% of 1,000 points in 34 s, 6.0 s left"
