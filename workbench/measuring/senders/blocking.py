"""The paper's sender."""

from dataclasses import dataclass

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.problem import Problem
from agecode.measuring.senders.base import LinkState, Offers, Schedule, Sender, Stretch


@dataclass(frozen=True)
class Blocking(Sender):
    """The sender that loses an update on a busy link. One that comes as it falls idle is sent."""

    name = "blocking"
    blocked_phrase = "found the link busy"
    is_designed_for = True

    def schedule(
        self, times: Floats, offers: Offers, link: LinkState, stretch: Stretch
    ) -> Schedule:
        ends = times + offers.busy
        chosen = _unblocked(times, ends - stretch.slack, link.free_at - stretch.slack)
        if chosen.size:
            link.free_at = float(ends[chosen[-1]])
        return Schedule(chosen, times[chosen], blocked=times.size - chosen.size)

    def predicted_age(self, problem: Problem, lengths: Floats) -> float:
        return problem.age_at(lengths)


def _unblocked(times: Floats, ends: Floats, free_at: float) -> Ints:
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
