"""The symbols that a log is sent in: its own values, or bins of its readings."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from agecode.formulations.device import Bins
from agecode.formulations.source import Source
from agecode.measuring.log import Log, Timeline
from agecode.tuning.scoring import Scorer

_UNSEEN_WEIGHT = 0.5  # updates, for a bin that the log never reached
_UNSEEN_SHARE = 0.01  # of the log, for all such bins together
NEW_VALUE = "<new value>"  # in a source, it gives the empty codeword its weight
_STILL_NEW = 2  # values that first occur in a log's second half


@dataclass(frozen=True, eq=False)
class Alphabet:
    """A source, the log in its symbols, and the bins if there are any."""

    source: Source
    timeline: Timeline
    bins: Bins | None = None

    def symbol_of(self, value: Hashable) -> Hashable:
        return value if self.bins is None else self.bins.symbol_of(value)


def own_values(rows: Scorer, reserve: tuple[Hashable, ...], has_empty: bool) -> Alphabet:
    """An alphabet of the values in these rows and the reserved ones. NEW_VALUE is its last."""
    source = rows.log.source.with_symbols([*reserve, NEW_VALUE] if has_empty else reserve)
    return Alphabet(source, rows.timeline(source, None))


def keeps_growing(log: Log, reserve: tuple[Hashable, ...]) -> bool:
    """Whether new values keep turning up in a log, so that more are to be expected."""
    earlier = np.argsort(log.times, kind="stable")[: (len(log) + 1) // 2]
    known = {*reserve, *map(log.values.__getitem__, earlier.tolist())}
    symbols = log.source.symbols
    return NEW_VALUE not in symbols and len(set(symbols) - known) >= _STILL_NEW


def binned(rows: Scorer, bins: Bins) -> Alphabet:
    """An alphabet of every bin and word, whether the log has reached it or not."""
    assert bins.ends is not None
    first, last = bins.ends
    log = rows.log
    readings = log._numbers[~np.isnan(log._numbers)]
    in_bins = np.bincount(bins.indices(readings) - first, minlength=last - first + 1)
    counts = np.append(in_bins, [log.values.count(word) for word in bins.words]).astype(float)
    is_unseen = counts == 0
    counts[is_unseen] = min(_UNSEEN_WEIGHT, _UNSEEN_SHARE * len(log) / max(1, is_unseen.sum()))
    source = Source(counts, [*map(bins.name, range(first, last + 1)), *bins.words])
    return Alphabet(source, rows.timeline(source, bins), bins)
