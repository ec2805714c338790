"""What every command does with its shared options, errors, warnings and Ctrl-C."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from agecode.cli.options import Choices, Design, File, LinkOptions, TuneChoices, Verbose
from agecode.cli.terminal import ErrorStreamHandler, complain
from agecode.formulations.errors import AgecodeError, AgecodeWarning, InputError


class Program(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _as_switch(super().get_help_option(ctx))


class Command(TyperCommand):
    """Takes --verbose, and turns a failure into one line and an exit status."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.params += _options_of(_verbosity).params

    def get_help_option(self, ctx: Any) -> Any:
        return _as_switch(super().get_help_option(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)  # first, so that --help is always answered
        with _reporting_failures():
            _refuse_repeats(given)
        return rest

    def invoke(self, ctx: Any) -> Any:
        with _reporting_failures(), _logging(_take(_verbosity, ctx)):
            return super().invoke(ctx)


class DesignCommand(Command):
    """Also takes the options of `Design` and `File`, which `shared_options` hands over."""

    choices: Callable[..., Any] = Choices

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        for group in (self.choices, LinkOptions, File):
            self.params += _options_of(group).params

    def invoke(self, ctx: Any) -> Any:
        with _reporting_failures():
            file = _take(File, ctx)
            ctx.obj = Design.of(_take(self.choices, ctx), _take(LinkOptions, ctx), file.bin), file
        return super().invoke(ctx)


class TuneCommand(DesignCommand):
    choices = TuneChoices


def _refuse_repeats(given: list[Any]) -> None:
    """Typer would keep an option's last value, and drop the others in silence."""
    for option, count in Counter(given).items():
        if count > 1 and not (option.multiple or option.is_flag):
            raise InputError(
                f"{option.opts[0]} takes one value, but is given {count} times. Give it once."
            )


def _verbosity(verbose: Verbose = False) -> bool:
    return verbose


@cache
def _options_of(group: Callable[..., Any]) -> Any:
    """Typer cannot share options, so a group is made a command of its own, which lends them."""
    lender = typer.Typer(add_completion=False)
    lender.command()(group)
    return typer.main.get_command(lender)


def _take(group: Callable[..., Any], ctx: Any) -> Any:
    """Call `group` with its options, and remove them from those that the command gets."""
    lender = _options_of(group)
    return lender.callback(**{p.name: ctx.params.pop(p.name) for p in lender.params})


def _as_switch(help_option: Any) -> Any:
    help_option.metavar = " "  # or typer shows it as taking <bool>
    return help_option


@contextmanager
def _logging(verbose: bool) -> Iterator[None]:
    logger = logging.getLogger("agecode")
    handler = ErrorStreamHandler()
    level = logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _reporting_failures() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AgecodeWarning)
            warnings.showwarning = lambda message, *_, **__: complain("warning", message)
            yield
    except AgecodeError as error:
        complain("error", error)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        complain("error", "there is not enough memory for this. Send or read fewer symbols.")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        complain("stopped", "interrupted. No file was left half written.")
        raise typer.Exit(130) from None
