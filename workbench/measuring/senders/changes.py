"""The sender that reports by exception, with its repeats, its heartbeat and its deadband."""

import math
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.symbols import counted
from agecode.measuring.senders.base import LinkState, Offers, Resends, Schedule, Sender, Stretch

_ROUNDING = 1e-9  # of the deadband: in floats, 20.2 is more than 0.1 from 20.1


@dataclass(frozen=True)
class Changes(Sender):
    """The sender that sends the latest value on an idle link, if one of these holds.

    - The value is not the last one sent, and its reading is more than `deadband` from that.
    - The last such change has been sent again fewer than `repeats` times.
    - The last packet began `heartbeat` ago.

    At one instant, what has waited for the link goes first, then an update, then a heartbeat.
    """

    name = "changes"

    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0

    @property
    def band(self) -> float:
        """The deadband with room for rounding, so that a reading on its edge is within it."""
        return self.deadband * (1 + _ROUNDING)

    def schedule(
        self, times: Floats, offers: Offers, link: LinkState, stretch: Stretch
    ) -> Schedule:
        chosen = []
        starts = []
        resent = []
        replaced = 0
        final = times.size - 1
        slack = stretch.slack
        band = self.band
        heartbeat = self.heartbeat or math.inf
        resends = bool(self.repeats or self.heartbeat)
        # The link's state is in local names, because attributes would slow the loop.
        free_at = link.free_at
        began = link.began
        last = link.carried
        last_middle = link.middle
        left = link.repeats_left
        beat = began + heartbeat if self.heartbeat else math.inf
        rows = zip(  # memory views give plain numbers, and sooner than lists do
            times.data,
            stretch.following(times),
            offers.busy.data,
            offers.carried.data,
            repeat(math.nan) if offers.readings is None else offers.readings.data,
            repeat(math.nan) if offers.middles is None else offers.middles.data,
            strict=False,
        )
        for at, (time, following, busy, value, reading, middle) in enumerate(rows):
            is_change = value != last and not -band <= reading - last_middle <= band
            if is_change or left or beat < free_at - slack:
                if free_at > following + slack:
                    replaced += is_change and at < final
                    continue
                began = time if time > free_at else free_at
            elif beat < following - slack and beat < stretch.until - slack:
                began = time if time > beat else beat
            else:
                continue
            chosen.append(at)
            starts.append(began)
            last = value
            last_middle = middle
            if resends:
                left = self.repeats if is_change else max(0, left - 1)
                room = min(following, stretch.until) - began
                repeats, beats = self._resends_within(room, busy, left, slack)
                resent.append((repeats, beats))
                left -= repeats
                began += repeats * busy
                if beats:
                    began += beats * max(heartbeat, busy)
                beat = began + heartbeat
            free_at = began + busy
        link.free_at = free_at
        link.began = began
        link.carried = last
        link.middle = last_middle
        link.repeats_left = left
        sent = np.array(chosen, dtype=np.int64)
        return Schedule(
            chosen=sent,
            starts=np.array(starts),
            blocked=replaced,
            holds_last=times.size > 0,
            resends=self._as_resends(resent, offers.busy[sent]) if resends else None,
        )

    def _resends_within(
        self, room: float, busy: float, repeats_left: float, slack: float
    ) -> tuple[float, float]:
        """How many repeats and heartbeats start within `room` of an update's first packet."""
        back_to_back = max(0.0, (room + slack) // busy) if busy else math.inf
        repeats = min(repeats_left, back_to_back)
        if self.heartbeat is None or repeats < repeats_left:
            return repeats, 0
        if self.heartbeat < busy - slack:  # each falls due on a busy link, and waits
            return repeats, back_to_back - repeats
        after_repeats = room - slack - repeats * busy
        return repeats, max(0, math.ceil(after_repeats / self.heartbeat) - 1)

    def _as_resends(self, resent: list[tuple[float, float]], busy: Floats) -> Resends:
        repeats, beats = np.array(resent, dtype=float).reshape(-1, 2).T
        return Resends(repeats, beats, busy, period=np.maximum(busy, self.heartbeat or 0))

    def predicted_age(self, problem: Problem, lengths: Floats) -> None:
        return None

    def at_infinite_rate(self, offers: Offers, link: LinkState) -> Offers:
        if self != Changes():
            raise InputError(
                "At an infinite rate the value changes at once, so repeats, a heartbeat and a "
                "deadband have no meaning. Give a finite rate."
            )
        return offers[offers.carried != np.append(link.carried, offers.carried)[:-1]]

    @property
    def phrase(self) -> str:
        parts: list[str] = [self.name]
        if self.deadband:
            parts.append(f"deadband {self.deadband:.10g}")
        if self.repeats:
            parts.append(counted(self.repeats, "repeat"))
        if self.heartbeat:
            parts.append(f"heartbeat {self.heartbeat:.10g}")
        return ", ".join(parts)
