"""The sender with a buffer of one."""

import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.measuring.senders.base import LinkState, Offers, Schedule, Sender, Stretch


@dataclass(frozen=True)
class Latest(Sender):
    """The sender whose newest update waits, and goes before one that comes as the link frees."""

    name = "latest"

    def schedule(
        self, times: Floats, offers: Offers, link: LinkState, stretch: Stretch
    ) -> Schedule:
        chosen = []
        starts = []
        free_at = link.free_at
        slack = stretch.slack
        rows = zip(times.data, stretch.following(times), offers.busy.data, strict=True)
        for at, (time, following, busy) in enumerate(rows):
            if free_at <= following + slack:
                start = time if time > free_at else free_at  # a call of max would slow the loop
                chosen.append(at)
                starts.append(start)
                free_at = start + busy
        link.free_at = free_at
        is_waiting = times.size > 0 and chosen[-1:] != [times.size - 1]
        return Schedule(
            chosen=np.array(chosen, dtype=np.int64),
            starts=np.array(starts),
            blocked=times.size - len(chosen) - is_waiting,
            holds_last=is_waiting,
        )

    def predicted_age(self, problem: Problem, lengths: Floats) -> float | None:
        if problem.rate == math.inf:
            return problem.age_at(lengths)  # nothing ever has to wait
        if problem.loss or problem.policy.unsent == "no-reset":
            return None
        form = problem.form
        service = lengths + form.overhead
        wait = form.wait
        m, s = form.moments(lengths)
        with np.errstate(under="ignore"):
            quiet = np.exp(-service / wait)  # the chance that nothing arrives while a packet goes
            g = float(form.p @ quiet)
            h = float(form.p @ (service * quiet))
            waited = -wait * float(form.p @ np.expm1(-service / wait)) - h
        cycle = m + g * wait
        spread = s / (2 * cycle) + wait * ((g * wait + h) / cycle)
        return (form.duty_cycle * m + waited + spread) / problem.throughput
