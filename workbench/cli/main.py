"""The commands, and what every one of them does with errors, warnings and Ctrl-C."""

import functools
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from agecode.cli.options import with_groups
from agecode.cli.paper import paper
from agecode.cli.simulate import simulate
from agecode.cli.solve import solve
from agecode.cli.sweep import sweep
from agecode.cli.terminal import complain
from agecode.cli.verify import verify
from agecode.formulations.errors import AgecodeError, AgecodeWarning, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # symbols may not fit the locale
    app(prog_name="agecode")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"agecode {version('agecode')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, metavar=" ", help="Print the version."),
    ] = False,
) -> None:
    """Design source codes that keep a receiver's information fresh.

    Try: agecode solve zipf:50:1 --rate 0.3
    """


def _reporting_failures(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", AgecodeWarning)
                warnings.showwarning = lambda message, *_, **__: complain("warning", message)
                command(**options)
        except AgecodeError as error:
            complain("error", error)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except MemoryError:
            complain("error", "there is not enough memory for this. Send or read fewer symbols.")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            complain("stopped", "interrupted. No file was left half written.")
            raise typer.Exit(130) from None

    return run


for _command in (solve, verify, sweep, simulate, paper):
    app.command(_command.__name__)(with_groups(_reporting_failures(_command)))
