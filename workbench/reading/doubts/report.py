"""A doubt, and the one place that reports all of a file's doubts together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from agecode.formulations.errors import InputError
from agecode.reading.rows import Place

KINDS = ("far-readings", "mixed-signals", "clock", "pauses", "ties", "twins", "totals")


class Doubt(NamedTuple):
    """A `sign` at some `lines`, and the options that settle it in a file.

    A doubt without a `kind` is a question that has no safe answer, so it cannot be accepted.
    """

    kind: str | None
    sign: str
    remedy: str
    lines: Sequence[int] = ()


def checked_kinds(accept: str | Iterable[str] | None) -> tuple[str, ...]:
    """The kinds of doubt that --accept names."""
    is_one = isinstance(accept, str) or not isinstance(accept, Iterable | None)
    kinds = (str(accept),) if is_one else tuple(accept or ())
    for kind in kinds:
        if kind not in KINDS:
            raise InputError(f"--accept takes one of {', '.join(KINDS)}, not {kind!r}.")
    return kinds


def refuse(
    doubts: Iterable[Doubt], place: Place, accept: Sequence[str], is_file: bool = True
) -> None:
    """Raise one error, with a line for each doubt that is not accepted."""
    messages = []
    for kind, sign, remedy, lines in doubts:
        if kind is None:
            messages.append(place.about(f"{sign} {remedy}", *lines))
        elif kind not in accept:
            mend = remedy if is_file else "If that is a fault, correct the data."
            option = f"--accept {kind}" if is_file else f"accept=[{kind!r}]"
            message = f"{sign} {mend} To take the data as they stand, use {option}."
            messages.append(place.about(message, *lines))
    if messages:
        raise InputError("\n".join(messages))
