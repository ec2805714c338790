"""The program and its list of commands."""

import inspect
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from agecode import __version__
from agecode.cli.check import check
from agecode.cli.command import Command, Program, with_shared_options
from agecode.cli.export import export
from agecode.cli.options import Choices, TuneChoices
from agecode.cli.paper import paper
from agecode.cli.simulate import simulate
from agecode.cli.solve import solve
from agecode.cli.sweep import sweep
from agecode.cli.tune import tune
from agecode.cli.verify import verify

app = typer.Typer(
    cls=Program, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)

_LOG = "log.csv --events state --time time --bit-rate 2"
_READINGS = "log.csv --events celsius --time time --bit-rate 2"
_ZIPF = "zipf:50:1 --rate 0.3"
# The examples of each command's help.
EXAMPLES = {
    "solve": [f"{_ZIPF} --integer --output code.json --proof proof.json", _LOG],
    "tune": [_LOG, f"{_READINGS} --goal error"],
    "verify": [f"{_ZIPF} --k 10", "--lengths code.json"],
    "sweep": [f"{_ZIPF} --rate 1 --plot k.png", f"{_LOG} --replay"],
    "simulate": [f"{_ZIPF} --lengths code.json", f"{_LOG} --replay"],
    "check": ["proof.json", "proof.json --code code.json"],
    "export": ["code.json --output pump.h"],
    "paper": ["--output figures"],
}


def _add(command: Callable[..., None], choices: type | None = None) -> None:
    """Add a command. Its examples follow its summary, where no list of options can hide them."""
    name = command.__name__
    examples = "\n".join(f"  agecode {name} {arguments}" for arguments in EXAMPLES[name])
    text = f"{inspect.getdoc(command)}\n\nFor example:\n{examples}"
    app.command(cls=Command, help=text)(with_shared_options(command, choices))


_add(solve, Choices)
_add(tune, TuneChoices)
_add(verify, Choices)
_add(sweep, Choices)
_add(simulate, Choices)
_add(check)
_add(export)
_add(paper)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # symbols may not fit the locale
    try:
        try:
            # Without the keyword, Windows would turn --only '*' into the names of files.
            app(prog_name="agecode", windows_expand_args=False)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would flush again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"agecode {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, metavar=" ", help="Print the version."),
    ] = False,
) -> None:
    """Design source codes that keep a receiver's information fresh.

    Updates cross a slow link one bit at a time. The age is how old the receiver's
    latest update is. agecode chooses how many of the possible values to send (k),
    and the length of each one's codeword, so that the age is least.

    Try: agecode solve zipf:50:1 --rate 0.3
    """
