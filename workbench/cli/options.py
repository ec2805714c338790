"""The options that several commands share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, make_dataclass, replace
from typing import Annotated, Any

import typer

from agecode.formulations.device import Bins, Device, SenderName, checked_sender, words_among
from agecode.formulations.link import OPTIONS, Link
from agecode.formulations.problem import Problem
from agecode.reading.doubts.report import KINDS
from agecode.reading.options import ReadOptions

SEARCH_SECONDS = 10
KEPT = ("integer", *OPTIONS, "objective")  # what a saved code brings with it


def option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    metavar = metavar or " "  # a switch takes no value, so none is shown
    return typer.Option(
        *flags, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


_SOURCE = (
    "A table of symbols and counts, or a log; - for standard input. Or a made-up source of N "
    "symbols: zipf:N:S, with weights 1/rank^S, or dyadic:N, with weights 1/2, 1/4 and so on."
)
SourceName = Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE, show_default=False)]
OptionalSource = Annotated[
    str | None, typer.Argument(metavar="SOURCE", help=_SOURCE, show_default=False)
]
Rate = Annotated[
    float | None,
    option(
        "Options",
        "R",
        "How many updates arrive per unit of time. It may be inf. With --time the log gives it.",
    ),
]
Solver = Annotated[
    str,
    option(
        "Options",
        "NAME",
        "auto (default), lambert, clarabel, ecos, scs, package-merge, highs, scip.",
    ),
]
TimeLimit = Annotated[
    float | None,
    option(
        "Options",
        "S",
        f"Stop after S seconds, with the best code so far. Default: {SEARCH_SECONDS} with "
        "--integer or a length limit, and otherwise inf, which is no limit.",
    ),
]
Json = Annotated[bool, option("Options", None, "Print one JSON object, not a report.", "--json")]
Force = Annotated[
    bool, option("Options", None, "Replace a file even if agecode did not write it.", "--force")
]
Verbose = Annotated[
    bool,
    option("Options", None, "Show each solver attempt and step on standard error.", "--verbose"),
]

_SETTINGS = "Settings that imply --sender changes"
Repeats = Annotated[
    int | None,
    option(_SETTINGS, "N", "Send each change N more times, in case it is lost."),
]
Heartbeat = Annotated[
    float | None,
    option(
        _SETTINGS,
        "T",
        "Send the latest value again when T has passed since the last packet began. T is in "
        "seconds for a log, and inf is never.",
    ),
]
Deadband = Annotated[
    float | None,
    option(
        _SETTINGS,
        "D",
        "Send a change only if its reading is further than D from the last value sent.",
    ),
]

_SEND = "What is sent"
_CODE = "The code and the link"
_FILE = "Reading files"
_LOG = "Reading logs"
_SENDERS = (
    "What the device does when the link is busy. blocking loses the update. latest keeps the "
    "newest one waiting. changes does too, and is silent while the value holds."
)


@dataclass(frozen=True)
class Choices:
    """What to send, and the limits on the code."""

    k: Annotated[
        str,
        option(
            _SEND,
            "N|best|all|replay",
            "How many symbols get a codeword. best is the model's best number; replay is the "
            "number that measures best on the log, and needs --events and --time. Default: best, "
            "but replay where solve takes its rate from a log.",
            "--k",
        ),
    ] = "best"
    alpha: Annotated[
        float | None, option(_SEND, "A", "Also send each other symbol, with probability A.")
    ] = None
    empty_symbol: Annotated[
        str | None,
        option(
            _SEND,
            "reset|no-reset",
            "Send one shared codeword in place of all other values. With reset, the receiver "
            "counts it as a fresh update.",
        ),
    ] = None
    send: Annotated[
        list[str] | None,
        option(
            _SEND,
            "SYMBOL",
            "Give this symbol a codeword, however rare. It counts toward k. May be repeated.",
        ),
    ] = None
    only: Annotated[
        list[str] | None, option(_SEND, "SYMBOL", "Send exactly these symbols. May be repeated.")
    ] = None
    reserve: Annotated[
        list[str] | None,
        option(
            _SEND,
            "SYMBOL",
            "Give a codeword to a value that the data lacks, such as an alarm that has not yet "
            "happened. It takes the weight of the rarest symbol. May be repeated.",
        ),
    ] = None
    min_coverage: Annotated[
        float | None, option(_SEND, "Q", "Send at least this share of the updates, from 0 to 1.")
    ] = None
    integer: Annotated[
        bool,
        option(_CODE, None, "Use whole lengths, which actual codewords need.", "--integer"),
    ] = False
    min_length: Annotated[
        float | None, option(_CODE, "N", "Shortest codeword, in bits or digits.")
    ] = None
    max_length: Annotated[
        float | None, option(_CODE, "N", "Longest codeword, in bits or digits.")
    ] = None
    sender: Annotated[
        str | None,
        option(_CODE, "NAME", f"{_SENDERS} Default: that of a saved code, or else blocking."),
    ] = None
    objective: Annotated[
        str | None,
        option(
            _CODE,
            "age|peak",
            "What to minimise: the average age (the default), or the peak age, which is the mean "
            "age just before a delivery.",
        ),
    ] = None


def _shared_choice(name: str) -> tuple[str, Any, None]:
    return name, Choices.__annotations__[name], None


_FIXED_K = "Fix how many symbols get a codeword. Default: all, unless --min-coverage is given."
_FIXED_SENDER = f"Fix the sender. {_SENDERS} Default: the best."
TuneChoices = make_dataclass(
    "TuneChoices",
    [
        ("k", Annotated[str, option(_SEND, "N|all", _FIXED_K, "--k")], "best"),
        ("sender", Annotated[str | None, option(_CODE, "NAME", _FIXED_SENDER)], None),
        *map(_shared_choice, ("send", "reserve", "min_coverage", "min_length", "max_length")),
    ],
    frozen=True,
)


def _link_option(name: str) -> tuple[str, Any, None]:
    about = OPTIONS[name]
    default = getattr(Link, name)
    text = about.help if default is None else f"{about.help} Default: {default}."
    if name == "bit_rate":
        text += " A log with --time has no default."
    kind: Any = Link.__annotations__[name] | None
    return name, Annotated[kind, option(_CODE, about.letter, text)], None


LinkOptions = make_dataclass("LinkOptions", map(_link_option, OPTIONS), frozen=True)


@dataclass(frozen=True)
class Design(Choices):
    """A command's choices, with the link options given, the bins, and the sender's settings."""

    link: Mapping[str, Any] = field(default_factory=dict)
    bins: Bins | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    max_airtime: float | None = None

    @classmethod
    def of(cls, choices: Any, link: Any, width: float | None) -> "Design":
        given = {name: value for name, value in vars(link).items() if value is not None}
        if "bit_rate" in given:
            Link(**given).refuse_bit_rate()
        if choices.sender is not None:
            checked_sender(choices.sender)
        bins = None if width is None else Bins(width, words=words_among(choices.reserve or ()))
        return cls(**vars(choices), link=given, bins=bins)

    @property
    def given_sender(self) -> SenderName | None:
        return None if self.sender is None else checked_sender(self.sender)

    @property
    def measured_sender(self) -> SenderName:
        return self.given_sender or "blocking"

    @property
    def device(self) -> Device:
        return Device(
            self.measured_sender, self.bins, **self.settings, max_airtime=self.max_airtime
        )

    @property
    def replays(self) -> bool:
        return self.k.lower() == "replay"

    def on_link_of(self, problem: Problem) -> "Design":
        """This design for the link, and the kind of lengths, of a user's own code."""
        goal = self.objective if problem.objective == "age" else str(problem.objective)
        link = {**problem.link.changed, **self.link}
        return replace(self, integer=self.integer or problem.integer, objective=goal, link=link)

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `Problem`'s keywords that were given."""
        names = "min_length", "max_length", "integer", "objective"
        values = {name: getattr(self, name) for name in names} | dict(self.link)
        return {name: v for name, v in values.items() if v is not None and v is not False}


@dataclass(frozen=True)
class File:
    """How to read SOURCE."""

    symbol: Annotated[
        str | None,
        option(
            _FILE,
            "COL",
            "The column of symbols: a name, a number from 1, or none to number the rows.",
        ),
    ] = None
    weight: Annotated[
        str | None, option(_FILE, "COL", "The column of weights, or a MAT-file's variable.")
    ] = None
    header: Annotated[
        bool | None,
        option(_FILE, None, "Whether the first row names the columns.", "--header/--no-header"),
    ] = None
    delimiter: Annotated[
        str | None, option(_FILE, "CHAR", "One character, or tab, space or none.")
    ] = None
    decimal: Annotated[str | None, option(_FILE, "MARK", "The decimal mark: '.' or ','.")] = None
    encoding: Annotated[str | None, option(_FILE, "NAME", "Such as utf-8 or cp1252.")] = None
    sheet: Annotated[str | None, option(_FILE, "NAME", "The workbook's sheet.")] = None
    skip_lines: Annotated[
        list[str] | None,
        option(_FILE, "N,N-M", "Lines of a text file to leave out, as in 1,3-4. May be repeated."),
    ] = None
    records: Annotated[
        str | None, option(_FILE, "KEY", "Where a JSON document keeps its rows, as in data.items.")
    ] = None
    accept: Annotated[
        list[str] | None,
        option(
            _FILE,
            "KIND",
            f"Take the data as they stand despite a doubt: {', '.join(KINDS)}. May be repeated.",
        ),
    ] = None
    events: Annotated[
        str | None, option(_LOG, "COL", "Read a raw log, and count this column's values.")
    ] = None
    time: Annotated[
        list[str] | None,
        option(
            _LOG,
            "COL",
            "The column of times, which gives the rate per second. Give it twice if the date and "
            "the clock are in two columns.",
        ),
    ] = None
    date_order: Annotated[
        str | None, option(_LOG, "dmy|mdy|ymd", "The order in dates such as 01/02/2024.")
    ] = None
    time_unit: Annotated[
        str | None,
        option(
            _LOG, "UNIT", "The unit of times that are bare numbers: s, ms, us, ns, min, h or d."
        ),
    ] = None
    time_format: Annotated[
        str | None, option(_LOG, "PATTERN", "A strptime pattern for any other times.")
    ] = None
    zone: Annotated[
        list[str] | None,
        option(
            _LOG,
            "NAME=+HH:MM",
            "A time zone's offset from UTC, as in IST=+05:30. Without a name, that of the times "
            "that have no zone. May be repeated.",
        ),
    ] = None
    join_runs: Annotated[
        bool,
        option(
            _LOG,
            None,
            "Where the clock steps back, leaps or pauses, as after a restart, go on one median "
            "gap after the row before.",
            "--join-runs",
        ),
    ] = False
    spread: Annotated[
        bool,
        option(
            _LOG,
            None,
            "Space the rows that share a time evenly within one step of the clock.",
            "--spread",
        ),
    ] = False
    skip_unreadable: Annotated[
        bool,
        option(
            _LOG,
            None,
            "Leave out each row whose time or numeric reading cannot be read, with one warning.",
            "--skip-unreadable",
        ),
    ] = False
    where: Annotated[
        list[str] | None,
        option(
            _LOG,
            "COL=VALUE",
            "Read only the rows with this value in this column, such as one sensor's. May be "
            "repeated for other columns.",
        ),
    ] = None
    missing: Annotated[
        list[str] | None,
        option(
            _LOG,
            "VALUE",
            "A value that stands for no reading, such as -999. Its rows are left out. May be "
            "repeated.",
        ),
    ] = None
    bin: Annotated[
        float | None,
        option(_LOG, "WIDTH", "Group numeric --events values into bins of this width."),
    ] = None

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**vars(self))


def shared_options(context: typer.Context) -> tuple[Design, File]:
    design, file = context.obj
    return design, file
