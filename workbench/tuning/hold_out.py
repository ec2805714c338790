"""The hold-out: judging what was made from a log's earlier rows on the rows that follow."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from agecode.formulations.device import SenderName
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Ints
from agecode.measuring.log import Log, Timeline
from agecode.tuning.alphabets import Alphabet

_LEAST_ROWS = 5  # in a part


@dataclass(frozen=True, eq=False)
class Split:
    """A log's rows up to some time, and the held-out part that comes next."""

    earlier: Log
    later: Log

    @property
    def span(self) -> float:
        """The duration of the held-out part."""
        return float(np.ptp(self.later.times))

    def unseen_share(self, alphabet: Alphabet) -> float:
        """The share of the held-out updates that the earlier rows' alphabet lacks or clamps."""
        bins = alphabet.bins
        if bins is None:
            known = alphabet.source.ranks
            return sum(value not in known for value in self.later.values) / len(self.later)
        readings = self.later._numbers[~np.isnan(self.later._numbers)]
        first, last = bins.ends or (0, 0)
        one_more = replace(bins, ends=(first - 1, last + 1))
        return int((one_more.indices(readings) != bins.indices(readings)).sum()) / len(self.later)


def splits_of(log: Log, parts: int) -> list[Split]:
    """Cut a log into parts with equal numbers of rows, and hold out each but the first.

    The list is empty if the log is too short for that.
    """
    if len(log) < parts * _LEAST_ROWS:
        return []
    order = np.argsort(log.times, kind="stable")
    cuts = [len(log) * part // parts for part in range(1, parts + 1)]
    try:
        return [Split(log.part(order[:a]), log.part(order[a:b])) for a, b in pairwise(cuts)]
    except InputError:  # no time passes in one of them
        return []


def with_fair_start(later: Timeline, earlier: Timeline, sent: Ints) -> Timeline:
    """Held-out rows, led by the last earlier value with a codeword if their first has none.

    A replay gives the receiver its first value, which must not be one that cannot be sent.
    `sent` has the ranks with a codeword.
    """
    if later.ranks[0] in sent:
        return later
    sendable = earlier.ranks[np.isin(earlier.ranks, sent)]
    rank = sendable[-1] if sendable.size else sent[0]
    led = replace(later, times=np.append(0, later.times), ranks=np.append(rank, later.ranks))
    if later.readings is None or later.middles is None or earlier.middles is None:
        return led
    middles = later.middles.copy()
    if sendable.size:
        middles[rank] = earlier.middles[rank]
    return replace(led, readings=np.append(middles[rank], later.readings), middles=middles)


@dataclass(frozen=True)
class HeldOut:
    """A goal's figure on rows that were held out, for the choice and for its two baselines.

    `fixed_length` is None if the length limits allow none.
    """

    choice: float
    fixed_length: float | None
    constant: float


@dataclass(frozen=True)
class SecondHalf:
    """The choice when it is made from a log's first half, and its `score` on the second.

    `whole_score` is the figure there of the choice as made from all rows, and `constant_score` that
    of the first half's constant. `unseen_share` is as in `Split`.
    """

    sender: SenderName
    k: int
    bin: float | None
    score: float
    whole_score: float
    constant_score: float
    unseen_share: float
