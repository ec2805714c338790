"""The hold-out: judging what was made from a log's earlier rows on the rows that follow."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agecode.formulations.device import Bins, SenderName
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Ints, Mask
from agecode.measuring.baselines import Measured, never_listening
from agecode.measuring.log import Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.scheme import Scheme
from agecode.tuning.alphabets import Alphabet
from agecode.tuning.scoring import Scorer

_LEAST_ROWS = 5  # in a part


class Unseen(NamedTuple):
    """The shares of some rows' updates, and of their time, that earlier rows did not cover."""

    updates: float = 0.0
    time: float = 0.0


@dataclass(frozen=True, eq=False)
class Split:
    """The scorers of a log's rows up to some time, and of the held-out part that comes next."""

    earlier: Scorer
    later: Scorer

    @property
    def span(self) -> float:
        """The duration of the held-out part."""
        return float(np.ptp(self.later.log.times))

    def fair_playback(self, scheme: Scheme) -> Playback:
        """The replay of the held-out part, in which the receiver starts with a value it can get."""
        later = self.later.timeline_for(scheme)
        earlier = self.earlier.timeline_for(scheme)
        return self.later.playback(scheme, _with_fair_start(later, earlier, scheme.problem.ranks))

    def constant(self, alphabet: Alphabet) -> Measured:
        """The row of a receiver that holds the earlier rows' constant through the held-out part."""
        timeline = self.later.timeline(alphabet.source, alphabet.bins)
        return never_listening(timeline, earlier=alphabet.timeline)

    def unseen(self, bins: Bins | None, reserve: tuple[Hashable, ...]) -> Unseen:
        """How much of the held-out part was beyond the earlier rows' bins, or had a new value."""
        later = self.later.log  # whose rows are in order of time
        if bins is None:
            known = {*self.earlier.log.source.symbols, *reserve}
            is_unseen = np.array([value not in known for value in later.values])
        else:
            is_unseen = bins.are_beyond(later._numbers)
        return self._shares_of(is_unseen)

    def in_new_bins(self, bins: Bins, reserve: tuple[Hashable, ...]) -> Unseen:
        """How much of the held-out part was in bins that no earlier or reserved reading was in."""
        earlier = self.earlier.log._numbers
        known = {*bins.names(earlier[~np.isnan(earlier)]), *map(bins.symbol_of, reserve)}
        readings = self.later.log._numbers
        is_new = ~np.isnan(readings)  # a word is reserved, and so never new
        is_new[is_new] = [name not in known for name in bins.names(readings[is_new])]
        return self._shares_of(is_new)

    def _shares_of(self, is_unseen: Mask) -> Unseen:
        time = np.diff(self.later.log.times)[is_unseen[:-1]].sum()
        return Unseen(updates=float(is_unseen.mean()), time=float(time / self.span))


def splits_of(whole: Scorer, parts: int) -> list[Split]:
    """Cut a log into parts with equal numbers of rows, and hold out each but the first.

    The list is empty if the log is too short for that.
    """
    log = whole.log
    if len(log) < parts * _LEAST_ROWS:
        return []
    order = np.argsort(log.times, kind="stable")
    cuts = [len(log) * part // parts for part in range(1, parts + 1)]
    try:
        pairs = [(log.part(order[:a]), log.part(order[a:b])) for a, b in pairwise(cuts)]
    except InputError:  # no time passes in one of them
        return []
    return [Split(whole.on_rows(earlier), whole.on_rows(later)) for earlier, later in pairs]


def _with_fair_start(later: Timeline, earlier: Timeline, sent: Ints) -> Timeline:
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
    """The choice with the counts of a log's first half, and its `score` on the second.

    `whole_score` is the figure there of the choice as made from all rows, and `constant_score` that
    of the first half's constant. `unseen_share` is that of `Unseen`'s updates.
    """

    sender: SenderName
    k: int
    bin: float | None
    score: float
    whole_score: float
    constant_score: float
    unseen_share: float
