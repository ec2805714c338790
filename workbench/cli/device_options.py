"""The settings of the sender 'changes', as `simulate` and `tune` take them."""

from typing import Annotated

from agecode.cli.options import option

_PANEL = "Settings that imply --sender changes"

Repeats = Annotated[
    int | None,
    option(_PANEL, "N", "Send each change N more times, in case it is lost."),
]
Heartbeat = Annotated[
    float | None,
    option(
        _PANEL,
        "T",
        "Send the latest value again when T has passed since the last packet began. T is in "
        "seconds for a log, and inf is never.",
    ),
]
Deadband = Annotated[
    float | None,
    option(
        _PANEL,
        "D",
        "Send a change only if its reading is further than D from the last value sent.",
    ),
]
