"""Writing to the terminal: reports on standard output, all else on standard error."""

import io
import logging
import shutil
import sys
import textwrap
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
    for line in str(message).split("\n"):
        print(f"{kind}: {printable(line)}", file=sys.stderr)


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
    """Gives a callback for a task's progress, which is shown only if the task takes a while."""
    display = _bar if sys.stderr.isatty() else _progress_lines
    # SCS prints, which would spoil --json.
    with display(task) as update, redirect_stdout(_LoggedOutput()):
        yield update


def _counts(done: float, total: float | None, seconds: float) -> str:
    return f"{done:,} of {total:,}, {seconds:.0f} s" if total else f"{seconds:.0f} s"


@contextmanager
def _bar(task: str) -> Iterator[Progress]:
    """Progress on a terminal. Rich redraws it, even while the task reports nothing."""
    from rich import console, progress

    class DelayedBar(progress.Progress):
        def get_renderables(self) -> Iterator[console.RenderableType]:
            for row in self.tasks:
                if row.elapsed is not None and row.elapsed > _QUIET_SECONDS:
                    row.description = _counts(row.completed, row.total, row.elapsed)
                    yield self.make_tasks_table([row])
                else:
                    yield ""  # a line of its own, which Rich then takes back

    parts = task, progress.BarColumn(), "{task.description}"
    errors = console.Console(stderr=True, soft_wrap=True)
    with DelayedBar(*parts, console=errors, transient=True, redirect_stdout=False) as bar:
        row = bar.add_task("", total=None)
        yield lambda done, total: bar.update(row, completed=done, total=total or None)


@contextmanager
def _progress_lines(task: str) -> Iterator[Progress]:
    """Progress where standard error is a file or a pipe: a line every few seconds."""
    started = time.monotonic()
    due = _QUIET_SECONDS

    def update(done: int, total: int) -> None:
        nonlocal due
        seconds = time.monotonic() - started
        if seconds > due:
            due = seconds + _LOG_EVERY
            print(f"{task}: {_counts(done, total, seconds)}", file=sys.stderr, flush=True)

    yield update
