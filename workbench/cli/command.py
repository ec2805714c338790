"""What every command does with its shared options, errors, warnings and Ctrl-C."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from agecode.cli.options import Design, File, LinkOptions, Verbose
from agecode.cli.terminal import ErrorStreamHandler, complain
from agecode.formulations.errors import AgecodeError, AgecodeWarning, InputError


class Program(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _as_switch(super().get_help_option(ctx))


class Command(TyperCommand):
    """A command that refuses a repeated option, and turns a failure into one line and a status."""

    def get_help_option(self, ctx: Any) -> Any:
        return _as_switch(super().get_help_option(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)  # first, so that --help is always answered
        with _reporting_failures():
            _refuse_repeats(given)
        return rest

    def invoke(self, ctx: Any) -> Any:
        with _reporting_failures():
            return super().invoke(ctx)


def with_shared_options(command: Callable[..., None], choices: type | None) -> Callable[..., None]:
    """A command with --verbose, and given its `choices` with the link's and the file's options.

    Typer reads options from a signature, so each group's fields are added to that. The command
    gets their values from `shared_options`.
    """
    groups = [] if choices is None else [choices, LinkOptions, File]

    @wraps(command)
    def run(verbose: bool, **given: Any) -> None:
        def taken(group: type) -> Any:
            return group(**{each.name: given.pop(each.name) for each in fields(group)})

        if groups:
            chosen, link, file = map(taken, groups)
            given["context"].obj = Design.of(chosen, link, file.bin), file
        with _logging(verbose):
            command(**given)

    parameters = [
        *signature(command).parameters.values(),
        Parameter("verbose", Parameter.KEYWORD_ONLY, default=False, annotation=Verbose),
    ]
    for group in groups:
        own = signature(group).parameters.values()
        parameters += [each.replace(kind=Parameter.KEYWORD_ONLY) for each in own]
    vars(run)["__signature__"] = Signature(parameters)
    return run


def _refuse_repeats(given: list[Any]) -> None:
    """Refuse an option that is given twice. Typer would keep its last value in silence."""
    for option, count in Counter(given).items():
        if count > 1 and not (option.multiple or option.is_flag):
            raise InputError(
                f"{option.opts[0]} takes one value, but is given {count} times. Give it once."
            )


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
