"""Showing progress on standard error: bars in a terminal, plain lines anywhere else."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import IO

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from .text import printable

DELAY_SECONDS = 0.5
REDRAW_SECONDS = 0.1
FIRST_LINE_SECONDS = 2.0
LONGEST_SILENCE_SECONDS = 30.0


@dataclass(eq=False)
class _Task:
    description: str
    total: int
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    @property
    def age(self) -> float:
        return time.monotonic() - self.started

    @property
    def status(self) -> str:
        count = f"{self.done:,}/{self.total:,}"
        if not self.done:
            return f"{count}, {timedelta(seconds=round(self.age))} so far"
        left = self.age * max(self.total - self.done, 0) / self.done
        return f"{count}, {timedelta(seconds=round(left))} left"


class ProgressBars:
    """The listener for a person. Work that ends within half a second shows nothing."""

    def __init__(self, stream: IO[str] | None = None) -> None:
        stream = stream or sys.stderr
        # Rich's own notebook display needs ipywidgets; a carriage return needs nothing.
        console = Console(file=stream, force_jupyter=False, quiet=stream is None)
        self._display: _Lines
        if console.is_terminal and console.is_interactive and stream.isatty():
            self._display = _Bars(console)
        else:
            self._display = _OneLine(console) if "ipykernel" in sys.modules else _Lines(console)
        self._lock = threading.RLock()
        self._tasks: list[_Task] = []
        self._said: set[str] = set()
        self._idle = threading.Event()

    @contextmanager
    def task(self, description: str, total: int) -> Iterator[Callable[[int], None]]:
        """Show ``total`` steps while the block runs."""
        task = _Task(printable(description), total)

        def advance(steps: int) -> None:
            with self._lock:
                task.done += steps

        with self._lock:
            self._tasks.append(task)
            if len(self._tasks) == 1:
                self._idle = threading.Event()
                threading.Thread(target=self._watch, args=(self._idle,), daemon=True).start()
        try:
            yield advance
        finally:
            with self._lock:
                self._tasks.remove(task)
                if not self._tasks:
                    self._idle.set()
                    self._display.clear()

    def notice(self, message: str) -> None:
        """Print ``message``, unless it has been printed already."""
        with self._lock:
            if message not in self._said:
                self._said.add(message)
                self._display.say(printable(message))

    def _watch(self, idle: threading.Event) -> None:
        # A thread of its own draws, so that one long step is not silent either.
        while not idle.wait(REDRAW_SECONDS):
            with self._lock:
                tasks = [task for task in self._tasks if task.age >= DELAY_SECONDS]
                if tasks and not idle.is_set():
                    self._display.draw(tasks)


class _Lines:
    """For a log: a line now and then, less often as the wait goes on."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._next_line = FIRST_LINE_SECONDS

    def draw(self, tasks: list[_Task]) -> None:
        if (age := tasks[0].age) >= self._next_line:
            self._next_line = age + min(2 * age, LONGEST_SILENCE_SECONDS)
            self.say("; ".join(f"{task.description}: {task.status}" for task in tasks))

    def say(self, line: str) -> None:
        self._write(line + "\n")

    def clear(self) -> None:
        self._next_line = FIRST_LINE_SECONDS

    def _write(self, text: str) -> None:
        # A closed or broken stream must not end the work that it reports on.
        try:
            if not self._console.quiet:
                self._console.file.write(text)
                self._console.file.flush()
        except (OSError, ValueError):
            self._console.quiet = True


class _OneLine(_Lines):
    """For a notebook: one line, redrawn in place."""

    _shown = ""

    def draw(self, tasks: list[_Task]) -> None:
        task = tasks[0]
        filled = min(20, 20 * task.done // max(task.total, 1))
        line = f"{task.description} {'━' * filled}{'·' * (20 - filled)} {task.status}"
        line += "".join(f"; {inner.description}: {inner.status}" for inner in tasks[1:])
        if line != self._shown:
            self._write("\r" + line.ljust(len(self._shown)))
            self._shown = line

    def say(self, line: str) -> None:
        self.clear()
        super().say(line)

    def clear(self) -> None:
        if self._shown:
            self._write(f"\r{' ' * len(self._shown)}\r")
            self._shown = ""


class _Bars(_Lines):
    """For a terminal: a bar for each task, gone when the work ends."""

    _live: Live | None = None

    def draw(self, tasks: list[_Task]) -> None:
        grid = Table.grid(padding=(0, 1))
        for task in tasks:
            bar = ProgressBar(task.total, task.done, width=30)
            grid.add_row(Text(task.description), bar, Text(task.status))
        if self._live is None:
            # Standard output is left alone: it may be a pipe that holds the result.
            self._live = Live(
                console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self._live.start()
        self._live.update(grid, refresh=True)

    def say(self, line: str) -> None:
        self._console.print(Text(line), soft_wrap=True)

    def clear(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None
