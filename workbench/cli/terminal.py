"""Writing to the terminal: reports on standard output, all else on standard error."""

import io
import logging
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from rich.cells import cell_len

from agecode.formulations.symbols import printable
from agecode.solvers.sweep import Progress
from agecode.storage import saved

_QUIET_SECONDS = 1.5
_LOG_EVERY = 3


def say(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def wrapped(paragraphs: Iterable[str]) -> list[str]:
    """On a terminal, lines that end between words. Anywhere else each stays one line."""
    if not sys.stdout.isatty():
        return list(paragraphs)
    width = min(shutil.get_terminal_size().columns, 100)
    return [
        line
        for each in paragraphs
        for line in textwrap.wrap(each, width, break_long_words=False, break_on_hyphens=False)
    ]


def print_json(record: saved.Record, notes: Iterable[str] = ()) -> None:
    """The record in place of a report. Notes that it does not hold go to standard error."""
    print(saved.as_json(record), end="", flush=True)
    for note in notes:
        complain("note", note)


def complain(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


class ErrorStreamHandler(logging.Handler):
    """Shows log records like warnings, above the progress bar if there is one."""

    def emit(self, record: logging.LogRecord) -> None:
        complain("log", record.getMessage())


class _LoggedOutput(io.StringIO):
    def write(self, text: str) -> int:
        if text.strip():
            logging.getLogger(__name__).debug("a solver printed: %s", text.strip())
        return len(text)


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Indented lines with one column for each "<" or ">" in `align`."""
    widths = [max(cell_len(row[at]) for row in rows) for at in range(len(align))]

    def padded(cell: str, width: int, side: str) -> str:
        space = " " * (width - cell_len(cell))
        return cell + space if side == "<" else space + cell

    return [("  " + "  ".join(map(padded, row, widths, align))).rstrip() for row in rows]


@contextmanager
def progress_bar(task: str) -> Iterator[Progress]:
    """A callback whose bar appears only if the work takes a while. In a log it prints lines."""
    state = [0, 0]
    finished = threading.Event()
    started = time.monotonic()

    def update(done: int, total: int) -> None:
        state[:] = done, total

    def counts() -> str:
        done, total = state
        elapsed = f"{time.monotonic() - started:.0f} s"
        return f"{done:,} of {total:,}, {elapsed}" if total else elapsed

    def display() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        if not sys.stderr.isatty():
            while not finished.is_set():
                print(f"{task}: {counts()}", file=sys.stderr, flush=True)
                finished.wait(_LOG_EVERY)
            return
        from rich import console, progress

        parts = task, progress.BarColumn(), "{task.description}"
        errors = console.Console(stderr=True)
        with progress.Progress(
            *parts, console=errors, transient=True, redirect_stdout=False
        ) as bar:
            row = bar.add_task("", total=None)
            while not finished.wait(0.1):
                bar.update(row, description=counts(), completed=state[0], total=state[1] or None)

    thread = threading.Thread(target=display, daemon=True)
    thread.start()
    try:
        with redirect_stdout(_LoggedOutput()):  # SCS prints, which would spoil --json
            yield update
    finally:
        finished.set()
        thread.join()
