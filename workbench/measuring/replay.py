"""Measuring a code on a log's own arrivals."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from agecode.formulations.device import Sender
from agecode.measuring.log import Log, Timeline
from agecode.measuring.misfit import misfit_notes
from agecode.measuring.playback import Playback
from agecode.measuring.tally import (
    OWN_SENDER,
    checked,
    code_to_measure,
    count_traffic,
    share_above,
    traced,
)
from agecode.simulation import Course, Simulation, StreamRun
from agecode.solvers.solution import Solution


def replay(
    solution: Solution,
    times: Any,
    values: Iterable[Hashable],
    *,
    seed: int = 0,
    threshold: float | None = None,
    sender: Sender = OWN_SENDER,
    lengths: Any = None,
) -> Simulation:
    """Send a log's own updates over the link, and measure the age.

    Parameters
    ----------
    solution : Solution
        The code and the link. A value that its source lacks is treated as one that is not sent.
    times : list, array or pandas column
        Numbers, datetimes or durations, in any order. The last two are counted in seconds.
    values : list, array or pandas column
        The value at each time. With `Streams` it is a pair (stream, value). A code from
        `tune` puts raw readings into its bins.
    seed : int, default 0
        For the random draws of a randomized policy or a lossy link.
    threshold : float, optional
        Also measure the share of the time that the age exceeds this.
    sender : {"blocking", "latest", "changes"}, default "blocking"
        An update that finds the link busy is lost, as in the paper, or the latest one waits.
        "changes" lets it wait too, and does not send a value that it has just sent. For a code
        from `tune`, the default is its own sender.
    lengths : mapping or list, optional
        Measure these in place of the solution's, on the same link. They are given as to `certify`,
        and a mapping may also list symbols that the solution drops.

    Returns
    -------
    Simulation
        Measured from the log's first update to its last. The receiver starts with the first.

    Raises
    ------
    InputError
        If the times cannot be used, or the values are numbers where the symbols are their text.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem({"ok": 3, "hot": 1}, 1, integer=True))
    >>> ac.replay(solution, [0, 2, 4], ["ok", "hot", "ok"]).age
    1.5
    """
    return replay_log(
        code_to_measure(solution, lengths), Log(times, values), seed, threshold, sender
    )


def replay_log(
    solution: Solution,
    log: Log,
    seed: int = 0,
    threshold: float | None = None,
    sender: Sender = OWN_SENDER,
) -> Simulation:
    seed, threshold, sender = checked(solution, seed, threshold, sender)
    timeline = log.timeline(solution.problem.source, solution._device.bins)
    return replay_timeline(solution, timeline, sender, seed, threshold)


def replay_timeline(
    solution: Solution,
    timeline: Timeline,
    sender: Sender,
    seed: int = 0,
    threshold: float | None = None,
    diagnose: bool = True,
) -> Simulation:
    source = solution.problem.source
    playback = Playback(solution, timeline, seed, sender)
    grouping = playback.grouping
    deliveries = playback.deliveries
    totals = playback.totals_by_stream(threshold)
    total = grouping.mean_totals(totals)
    counts = np.zeros((2, len(source) + len(timeline.unknown)), np.int64)
    count_traffic(counts, timeline.ranks, deliveries)
    notes = misfit_notes(solution, timeline, total, sender) if diagnose else []
    if unknown := counts[0, len(source) :].sum():
        notes.append(f"{unknown:,} of the values are not symbols of the source, and were not sent.")
    return Simulation(
        age=total.age,
        interval=None,
        updates=timeline.times.size,
        delivered=deliveries.times.size,
        blocked=playback.link.blocked,
        notes=tuple(notes),
        solution=solution,
        trace=traced(deliveries),
        peak_age=total.peak_age,
        wrong_share=playback.wrong_share,
        above_threshold=share_above(total, threshold),
        offered=playback.link.offered,
        airtime_share=playback.airtime_share,
        sender=sender,
        _counts=counts,
        _unknown=timeline.unknown,
        rms_error=playback.rms_error,
        _course=Course(deliveries, timeline.span, timeline),
        _streams={
            name: StreamRun(own.age, traced(part), Course(part, timeline.span))
            for name, own, part in zip(grouping.names, totals, playback.parts, strict=False)
        },
    )
