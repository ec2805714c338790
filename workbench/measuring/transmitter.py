"""A transmitter with a code, on a link that carries one packet at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agecode.codes.codewords import characters_per_digit
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.streams import Streams
from agecode.measuring.log import Timeline
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders.base import LinkState, Offers, Schedule, Stretch


@dataclass(frozen=True, eq=False)
class Deliveries:
    """The packets that reset the age: when each arrived, when it was born, and what it carried.

    An update is delivered at most once. A later packet with the same update changes nothing.
    """

    times: Floats
    born: Floats
    carried: Ints

    def __getitem__(self, kept: Mask | slice) -> "Deliveries":
        return Deliveries(self.times[kept], self.born[kept], self.carried[kept])


@dataclass(frozen=True, eq=False)
class Transmissions:
    """The updates that went on air. The sender never learns of a loss, so none changes these."""

    offers: Offers
    born: Floats
    schedule: Schedule
    resets_age: Mask | bool

    def deliveries(self, failures: Floats) -> Deliveries:
        """What arrives, if so many of each update's first packets are lost."""
        times = self.schedule.starts_after(failures) + self.offers.service
        arrives = failures < self.schedule.counts
        return Deliveries(times, self.born, self.offers.carried)[arrives & self.resets_age]


def drawn_failures(rng: np.random.Generator, loss: float, count: int) -> Floats:
    """For each update, how many packets in a row would be lost: a geometric number."""
    if not loss:
        return np.zeros(count)
    with np.errstate(divide="ignore"):
        return np.floor(np.log(rng.random(count)) / math.log(loss))


class Transmitter:
    """Applies a policy, a code and a sender to values, given by their rank in the source.

    A rank past the source's last is a value that the source lacks.
    """

    def __init__(self, scheme: Scheme, rng: np.random.Generator) -> None:
        self.problem = problem = scheme.problem
        self.device = scheme.device
        self.sender = scheme.sender
        if isinstance(problem.source, Streams) and not self.sender.is_designed_for:
            raise InputError(
                f"Streams are measured with the sender 'blocking', not {self.sender.name!r}."
            )
        self.rng = rng
        self.chances = np.append(problem.send_probabilities, 0)
        self.is_random = bool(((self.chances > 0) & (self.chances < 1)).any())
        self.service = np.full(self.chances.size, np.nan)
        self.service[problem.ranks] = (scheme.sent_lengths + problem.overhead) / problem.speed
        self.has_empty = not math.isnan(self.service[EMPTY_RANK])
        self.state = LinkState()
        self.offered = self.blocked = self.packets = 0
        self._held: tuple[float, Offers] | None = None
        self._on_air = 0.0
        self._last_starts = self._last_service = np.empty(0)

    def offers(self, ranks: Ints) -> Offers:
        """The offers of the updates that the policy passes. Each reading is its symbol's own."""
        offers = self._passed(ranks)
        if not self.device.deadband:
            return offers
        middles = self._middles[offers.carried]
        return replace(offers, readings=middles, middles=middles)

    def offers_of_log(self, timeline: Timeline) -> Offers:
        """The offers of a log's updates, whose first value the receiver has from the start."""
        self._add_escapes(timeline)
        if timeline.readings is None or timeline.middles is None or not self.device.deadband:
            offers = self.offers(timeline.ranks)
        else:
            offers = self._passed(timeline.ranks)
            is_empty = offers.carried == EMPTY_RANK
            readings = np.where(is_empty, np.nan, timeline.readings[offers.arrivals])
            middles = np.where(is_empty, np.nan, timeline.middles[offers.carried])
            offers = replace(offers, readings=readings, middles=middles)
        self.state = LinkState(began=0.0, carried=int(timeline.ranks[0]))
        if offers.middles is not None and offers.arrivals[:1].tolist() == [0]:
            self.state.middle = float(offers.middles[0])
        return offers

    def _add_escapes(self, timeline: Timeline) -> None:
        """Give each of a log's bins beyond the ends the chance of its end, and its own airtime."""
        bins = self.device.bins
        if bins is None or not bins.escapes or timeline.middles is None or not timeline.unknown:
            return
        source = self.problem.source
        digit = characters_per_digit(self.problem.radix)
        middles = timeline.middles[len(source) :]
        chances = np.zeros(middles.size)
        service = np.full(middles.size, np.nan)
        beyond = np.flatnonzero(bins.are_beyond(middles))
        for at, index in zip(beyond, bins.indices(middles[beyond]).tolist(), strict=True):
            end = bins.end_of(index)
            rank = None if end is None else source.ranks.get(bins.name(end))
            if rank is not None:
                more_digits = math.ceil(len(bins.escape_of(index)) / digit) - 1
                chances[at] = self.chances[rank]
                service[at] = self.service[rank] + more_digits / self.problem.speed
        self.chances = np.insert(self.chances, len(source), chances)
        self.service = np.insert(self.service, len(source), service)

    def _passed(self, ranks: Ints) -> Offers:
        chances = self.chances.take(ranks, mode="clip")
        # Drawn first and for every arrival, so that one seed loses the same updates for any code.
        failures = drawn_failures(self.rng, self.problem.loss, ranks.size)
        sent = chances > (self.rng.random(ranks.size) if self.is_random else 0)
        if self.has_empty:
            arrivals = np.arange(ranks.size)
            carried = np.where(sent, ranks, EMPTY_RANK)
        else:
            arrivals = np.flatnonzero(sent)
            carried = ranks[arrivals]
        service = self.service[carried]
        duty_cycle = self.problem.duty_cycle
        busy = service / duty_cycle if duty_cycle < 1 else service
        return Offers(arrivals, carried, service, busy, failures[arrivals])

    @cached_property
    def _middles(self) -> Floats:
        """By rank, the number that a symbol stands for. It is NaN for a word, and at EMPTY_RANK."""
        symbols = self.problem.source.symbols
        middles = np.array([*map(self.device.reading_of, symbols), None], dtype=float)
        lacking = np.flatnonzero(np.isnan(middles) & (self.chances > 0))
        if lacking.size and self.device.bins is None:
            raise InputError(
                f"A deadband needs values that are numbers, and {symbols[lacking[0]]!r} is not one."
            )
        return middles

    def send(self, times: Floats, offers: Offers, stretch: Stretch) -> Transmissions:
        """Offer updates at these ascending times. The sender may hold the last one for later."""
        self.offered += times.size
        if self._held is not None:
            born, held = self._held
            times = np.append(born, times)
            offers = held.followed_by(offers)
        schedule = self.sender.schedule(times, offers, self.state, stretch)
        sent = offers[schedule.chosen]
        self._count(sent, schedule)
        self._held = None
        if schedule.holds_last:
            self._held = float(times[-1]), _still_to_deliver(offers, schedule)
        resets_age = self.problem.policy.unsent != "no-reset" or sent.carried != EMPTY_RANK
        return Transmissions(sent, times[schedule.chosen], schedule, resets_age)

    def _count(self, sent: Offers, schedule: Schedule) -> None:
        self.blocked += schedule.blocked
        if schedule.chosen.size:
            counts = schedule.counts
            self.packets += int(counts.sum())
            self._on_air += float((counts * sent.service).sum())
            self._last_starts = schedule.starts_after(counts - 1)[-2:]
            self._last_service = sent.service[-2:]

    def airtime(self, until: float) -> float:
        """The time on air up to `until`, which is not before the last update."""
        beyond = np.clip(self._last_starts + self._last_service - until, 0, self._last_service)
        return self._on_air - float(beyond.sum())

    def move_origin(self, by: float) -> None:
        self.state.free_at -= by
        self.state.began -= by
        self._last_starts = self._last_starts - by
        if self._held is not None:
            born, held = self._held
            self._held = born - by, held


def _still_to_deliver(offers: Offers, schedule: Schedule) -> Offers:
    """The last offer, less the losses that it has had. Once delivered, it is never so again."""
    last = offers[-1:]
    if schedule.chosen[-1:].tolist() != [offers.arrivals.size - 1]:
        return last
    failures = last.failures - schedule.counts[-1]
    return replace(last, failures=np.where(failures < 0, np.inf, failures))
