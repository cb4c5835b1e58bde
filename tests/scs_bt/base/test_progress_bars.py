import io
import sys
import threading
import time
from types import ModuleType

import pytest

from scs_bt._base import progress_bars
from scs_bt._base.progress import notice, showing_progress, task
from scs_bt._base.progress_bars import ProgressBars


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def _plain_environment(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(progress_bars, "REDRAW_SECONDS", 0.005)


@pytest.fixture
def _no_delay(monkeypatch):
    monkeypatch.setattr(progress_bars, "DELAY_SECONDS", 0.0)
    monkeypatch.setattr(progress_bars, "FIRST_LINE_SECONDS", 0.0)


def wait_for(text, stream):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue():
        assert time.monotonic() < deadline, stream.getvalue()
        time.sleep(0.005)


@pytest.mark.parametrize("kind", [Terminal, io.StringIO])
def test_work_that_ends_before_the_delay_shows_nothing(kind, monkeypatch):
    monkeypatch.setattr(progress_bars, "DELAY_SECONDS", 600.0)
    stream = kind()
    with ProgressBars(stream).task("Windows", 3) as advance:
        advance(3)
        time.sleep(0.03)
    assert stream.getvalue() == ""


@pytest.mark.usefixtures("_no_delay")
def test_a_terminal_gets_a_bar_and_its_cursor_back():
    stream, output = Terminal(), sys.stdout
    with ProgressBars(stream).task("[bold]Windows[/x] :smile:", 2000) as advance:
        advance(1200)
        wait_for("1,200/2,000, 0:00:0", stream)
        assert sys.stdout is output
    shown = stream.getvalue()
    assert all(part in shown for part in ("[bold]Windows[/x] :smile:", "━", " left"))
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")


@pytest.mark.usefixtures("_no_delay")
def test_a_log_gets_plain_lines_even_during_one_long_step():
    stream = io.StringIO()
    with ProgressBars(stream).task("Windows", 4) as advance:
        wait_for("Windows: 0/4, 0:00:0", stream)
        advance(1)
        wait_for("Windows: 1/4, 0:00:0", stream)
    assert not set(stream.getvalue()) & set("\x1b\r")


@pytest.mark.usefixtures("_no_delay")
def test_a_notebook_gets_one_line_redrawn(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", ModuleType("ipykernel"))
    stream = io.StringIO()
    with ProgressBars(stream).task("Windows", 4) as advance:
        advance(2)
        wait_for(f"\rWindows {'━' * 10}{'·' * 10} 2/4", stream)
    assert not set(stream.getvalue()) & set("\x1b\n")
    assert stream.getvalue().endswith(" \r")


@pytest.mark.usefixtures("_no_delay")
@pytest.mark.parametrize("kind", [Terminal, io.StringIO])
def test_each_notice_is_printed_once_from_any_thread(kind):
    stream = kind()
    bars = ProgressBars(stream)
    with bars.task("Windows", 4):
        wait_for("0/4", stream)
        threads = [threading.Thread(target=bars.notice, args=["[red]A\x1b[9m"]) for _ in range(5)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert stream.getvalue().count("[red]A\\x1b[9m\n") == 1


def test_progress_goes_to_standard_error(capsys):
    with showing_progress(True), task("Windows", 1):
        notice("Compiling.")
    assert capsys.readouterr() == ("", "Compiling.\n")


def test_a_closed_stream_does_not_end_the_work():
    stream = io.StringIO()
    bars = ProgressBars(stream)
    stream.close()
    with bars.task("Windows", 1):
        assert bars.notice("Compiling.") is None
