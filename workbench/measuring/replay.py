"""Measuring a code on a log's own arrivals."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations.device import Device, SenderName
from agecode.formulations.errors import InfeasibleError
from agecode.measuring.arguments import (
    OWN_SENDER,
    checked_airtime,
    checked_seed,
    checked_threshold,
    code_to_measure,
    device_to_measure,
)
from agecode.measuring.log import Log
from agecode.measuring.misfit import misfit_notes
from agecode.measuring.playback import Playback
from agecode.measuring.scheme import Scheme
from agecode.measuring.simulation import Course, Simulation, StreamRun, count_traffic, traced
from agecode.solvers.solution import Solution


def replay(
    solution: Solution,
    times: Any,
    values: Iterable[Hashable],
    *,
    seed: int = 0,
    threshold: float | None = None,
    sender: SenderName = OWN_SENDER,
    repeats: int | None = None,
    heartbeat: float | None = None,
    deadband: float | None = None,
    lengths: Any = None,
    max_airtime: float | None = None,
    accept: str | Iterable[str] = (),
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
        from `tune`, the default is its own sender, with its own settings.
    repeats : int, optional
        How many more times each change is sent. Like the next two, it implies "changes".
    heartbeat : float, optional
        The latest value is sent again this long after the last packet began. inf is never.
    deadband : float, optional
        A change is sent only if its reading is further than this from the last value sent.
    lengths : mapping or list, optional
        Measure these in place of the solution's, on the same link. They are given as to `certify`,
        and a mapping may also list symbols that the solution drops.
    max_airtime : float, optional
        The greatest share of the time on air. The default is the limit that `tune` was given.
    accept : list of str, optional
        Kinds of doubt for which the data are taken as they stand, as for `Log`.

    Returns
    -------
    Simulation
        Measured from the log's first update to its last. The receiver starts with the first.

    Raises
    ------
    InputError
        If `Log` refuses the data, or the values are numbers where the symbols are their text.
    InfeasibleError
        If the device is on air for longer than `max_airtime`.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem({"ok": 3, "hot": 1}, 1, integer=True))
    >>> ac.replay(solution, [0, 2, 4], ["ok", "hot", "ok"]).age
    1.5
    """
    solution = code_to_measure(solution, lengths)
    device = device_to_measure(
        solution, sender, repeats=repeats, heartbeat=heartbeat, deadband=deadband
    )
    if max_airtime is not None:
        device = replace(device, max_airtime=checked_airtime(max_airtime))
    run = replay_log(solution, Log(times, values, accept), device, seed, threshold)
    if breach := airtime_breach(run):
        raise InfeasibleError(f"{breach} To see its figures anyway, give max_airtime=1.")
    return run


def airtime_breach(run: Simulation) -> str | None:
    """The sentence for a run that was on air for longer than its device may be, or None."""
    limit = run.device.max_airtime
    if limit is None or run.airtime_share <= limit:
        return None
    return (
        f"On this log the device is on air for {run.airtime_share:.4g} of the time, and its limit "
        f"is {limit:g}. Tune it again on this log, or for a duty cycle, which holds on any log."
    )


def replay_log(
    solution: Solution, log: Log, device: Device, seed: int = 0, threshold: float | None = None
) -> Simulation:
    timeline = log.timeline(solution.problem.source, device.bins)
    playback = Playback(Scheme.of(solution, device), timeline, checked_seed(seed))
    return as_simulation(playback, solution, checked_threshold(threshold))


def as_simulation(
    playback: Playback, solution: Solution, threshold: float | None = None, diagnose: bool = True
) -> Simulation:
    """All that the playback of a solution measured. `diagnose` looks for a misfit of the model."""
    source = solution.problem.source
    timeline = playback.timeline
    grouping = playback.grouping
    deliveries = playback.deliveries
    totals = playback.totals_by_stream(threshold)
    total = grouping.mean_totals(totals)
    counts = np.zeros((2, len(source) + len(timeline.unknown)), np.int64)
    count_traffic(counts, timeline.ranks, deliveries)
    notes = misfit_notes(playback.scheme, timeline, total) if diagnose else []
    lacking = timeline.ranks[timeline.ranks >= len(source)]
    if unknown := np.count_nonzero(playback.link.chances.take(lacking, mode="clip") == 0):
        fate = "went as the empty codeword" if playback.link.has_empty else "were not sent"
        notes.append(f"{unknown:,} of the values are not symbols of the source, and {fate}.")
    return Simulation(
        **vars(playback.figures(total)),
        interval=None,
        updates=timeline.times.size,
        blocked=playback.link.blocked,
        notes=tuple(notes),
        solution=solution,
        trace=traced(deliveries),
        above_threshold=None if threshold is None else total.share_above,
        offered=playback.link.offered,
        device=playback.scheme.device,
        _counts=counts,
        _unknown=timeline.unknown,
        _course=Course(deliveries, timeline.span, timeline),
        _streams={
            name: StreamRun(own.age, traced(part), Course(part, timeline.span))
            for name, own, part in zip(grouping.names, totals, playback.parts, strict=False)
        },
    )
