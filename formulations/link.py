"""The link's options. `Problem`, the command line and the saved file all take theirs from here."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import share_text


@dataclass(frozen=True)
class Option:
    """How an option is checked and explained.

    `phrase` gives its value in a report. The two names of the speed have none, and share one there.
    """

    check: Callable[[str, Any], Any]
    letter: str
    help: str
    phrase: Callable[["Link"], str] | None = None


def _option(default: float | None, *about: Any, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(*about, **more)})


def _overhead_phrase(link: "Link") -> str:
    plural = "" if link.overhead == 1 else "s"
    return f"overhead {link.overhead:g} {link.digit}{plural}"


@dataclass(frozen=True)
class Link:
    """The link's speed, overhead, loss, duty cycle and radix."""

    bit_rate: float = _option(
        1,
        checks.positive,
        "B",
        "The link's speed in bits per unit of time, which is seconds for a log. Ages are in that "
        "unit.",
    )
    overhead: float = _option(
        0,
        partial(checks.number, low=0, high=1e12),
        "H",
        "Bits added to every packet, or digits with --radix.",
        phrase=_overhead_phrase,
    )
    loss: float = _option(
        0,
        partial(checks.number, low=0, high=0.999_999),
        "P",
        "The chance that a packet is lost. The sender is not told.",
        phrase=lambda link: f"{share_text(link.loss)} of packets lost",
    )
    duty_cycle: float = _option(
        1,
        partial(checks.number, low=1e-6, high=1),
        "D",
        "The share of the time that the transmitter may be on air, such as 0.01. It stays silent "
        "after each packet to keep to this.",
        phrase=lambda link: f"duty cycle {link.duty_cycle:g}",
    )
    radix: int = _option(
        2,
        partial(checks.whole, low=2, high=256),
        "N",
        "How many different digits the link can send: 256 for whole bytes. Lengths, their limits "
        "and the overhead then count digits.",
        phrase=lambda link: f"radix {link.radix}",
    )
    digit_rate: float | None = _option(
        None,
        lambda name, value: None if value is None else checks.positive(name, value),
        "R",
        "The link's speed in digits per unit of time, in place of --bit-rate. Default: 1.",
    )

    @classmethod
    def checked(cls, holder: object) -> "Link":
        """The link made of the holder's attributes of the same names, each one checked."""
        values = {}
        for name, option in OPTIONS.items():
            values[name] = option.check(f"The {name.replace('_', ' ')}", getattr(holder, name))
        link = cls(**values)
        if link.bit_rate != 1:
            link.refuse_bit_rate()
        return link

    def refuse_bit_rate(self) -> None:
        """Raise InputError if this link cannot take the bit rate that the caller has given."""
        if self.radix != 2:
            raise InputError(
                f"With a radix of {self.radix} the link sends digits, so give its speed as "
                "digit_rate (--digit-rate) and not as a bit rate."
            )
        if self.digit_rate not in (None, self.bit_rate):
            raise InputError("Give the link's speed once: as bit_rate or as digit_rate.")

    @property
    def digit(self) -> str:
        """The word for what lengths count: "bit" or "digit"."""
        return digit_name(self.radix)

    @property
    def plainest(self) -> "Link":
        """The same link, with its speed under the name that suits its radix."""
        speed = self.digit_rate or self.bit_rate
        if self.radix == 2:
            return replace(self, bit_rate=speed, digit_rate=None)
        return replace(self, digit_rate=speed)

    @property
    def phrases(self) -> list[str]:
        """For a report: each option but the speed that is not at its default."""
        wordings = (OPTIONS[name].phrase for name in self.changed)
        return [phrase(self) for phrase in wordings if phrase is not None]

    @property
    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {name: value for name, value in vars(self).items() if value != getattr(Link, name)}


def digit_name(radix: int) -> str:
    return "bit" if radix == 2 else "digit"


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Link)}
