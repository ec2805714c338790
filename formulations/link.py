"""The link's options. `Problem`, the command line and the saved file all take theirs from here."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from agecode.formulations import checks


@dataclass(frozen=True)
class Option:
    """How an option is checked and explained, and the first format of saved file that holds it."""

    check: Callable[[str, Any], Any]
    letter: str
    help: str
    format: int


def _option(default: Any, check: Any, letter: str, text: str, format: int) -> Any:
    return field(default=default, metadata={"option": Option(check, letter, text, format)})


@dataclass(frozen=True)
class Link:
    bit_rate: float = _option(
        1,
        checks.positive,
        "B",
        "The link's speed in bits per unit of time, which is seconds for a log. Ages are in that "
        "unit.",
        format=1,
    )
    overhead: float = _option(
        0, partial(checks.number, low=0, high=1e12), "H", "Bits added to every packet.", format=1
    )
    loss: float = _option(
        0,
        partial(checks.number, low=0, high=0.999_999),
        "P",
        "The chance that a packet is lost. It is not sent again.",
        format=2,
    )
    duty_cycle: float = _option(
        1,
        partial(checks.number, low=1e-6, high=1),
        "D",
        "The share of the time that the transmitter may be on air, such as 0.01. It stays silent "
        "after each packet to keep to this.",
        format=2,
    )

    @classmethod
    def checked(cls, holder: object) -> "Link":
        """From the attributes of the same names."""
        given = ((name, option, getattr(holder, name)) for name, option in OPTIONS.items())
        return cls(*(o.check(f"The {name.replace('_', ' ')}", value) for name, o, value in given))

    @property
    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {name: value for name, value in vars(self).items() if value != getattr(Link, name)}


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Link)}
