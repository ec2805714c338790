"""What a sender does with an update that finds the link busy."""

import math

import numpy as np

from agecode.formulations.device import Sender
from agecode.formulations.numerics import Floats, Ints
from agecode.solvers.solution import Solution


def unblocked(times: Floats, ends: Floats, free_at: float) -> Ints:
    """The packets that find the link idle. Only those that would block another need a walk."""
    first = int(np.searchsorted(times, free_at))
    blockers = first + np.flatnonzero(ends[first:-1] > times[first + 1 :])
    resumes = np.searchsorted(times, ends[blockers])
    # For each blocker, the next one that finds the link idle after it.
    following = np.searchsorted(blockers, resumes).data
    on_air = []
    at = 0
    while at < len(following):
        on_air.append(at)
        at = following[at]
    walked = np.array(on_air, dtype=np.int64)
    # Mark where each run of blocked packets starts and ends, and keep those in none.
    changes = np.zeros(times.size + 1, np.int8)
    changes[blockers[walked] + 1] = 1
    changes[resumes[walked]] = -1
    return first + np.flatnonzero(np.cumsum(changes[first:-1], dtype=np.int8) == 0)


def from_the_slot(
    times: Floats, busy: Floats, values: Ints | None, free_at: float, last: int, slack: float
) -> tuple[Ints, Floats, int]:
    """The packets that go if one may wait, their starts, and how many were replaced in the slot.

    `times` has one more entry, the end of the stretch. With `values`, a packet is not sent if it
    carries the `last` value sent. At the instant that the link falls idle, the one waiting goes.
    """
    chosen = []
    starts = []
    replaced = 0
    carried = None if values is None else values.tolist()
    rows = zip(times[:-1].tolist(), times[1:].tolist(), busy.tolist(), strict=True)
    for at, (time, following, duration) in enumerate(rows):
        if carried is not None and carried[at] == last:
            continue
        if time >= free_at - slack or free_at <= following + slack:
            chosen.append(at)
            start = time if time > free_at else free_at  # a call of max would slow the loop
            starts.append(start)
            free_at = start + duration
            if carried is not None:
                last = carried[at]
        else:
            replaced += 1
    return np.array(chosen, dtype=np.int64), np.array(starts), replaced


def predicted_age(solution: Solution, sender: Sender) -> float | None:
    """The model's average age with this sender, or None where there is no formula."""
    problem = solution.problem
    if sender == "blocking" or (sender == "latest" and problem.rate == math.inf):
        return solution.age
    if sender == "changes" or problem.loss or problem.policy.unsent == "no-reset":
        return None
    form = problem.form
    service = solution.lengths + form.overhead
    wait = form.wait
    m, s = form.moments(solution.lengths.astype(float))
    with np.errstate(under="ignore"):
        quiet = np.exp(-service / wait)  # the chance that nothing arrives while a packet goes
        g = float(form.p @ quiet)
        h = float(form.p @ (service * quiet))
        waited = -wait * float(form.p @ np.expm1(-service / wait)) - h
    cycle = m + g * wait
    spread = s / (2 * cycle) + wait * ((g * wait + h) / cycle)
    return (form.duty_cycle * m + waited + spread) / problem.throughput
