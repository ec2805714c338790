"""The information source: symbols and how likely each one is."""

import operator
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set, Sized
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import AgecodeWarning, InputError
from agecode.formulations.numerics import Floats, Ints, descending
from agecode.formulations.samples import is_missing, listed_values
from agecode.formulations.symbols import EMPTY, LazySymbols, Lookalikes, has_repeats, show

MAX_SYMBOLS = 10**7
_MAX_DYADIC = 1000  # further probabilities would leave the range of floats


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Source:
    """The values that an update can have, called symbols, and how likely each one is.

    Parameters
    ----------
    weights : mapping, pandas Series or vector
        Counts or probabilities, in any order and on any scale.
    symbols : list, optional
        A name for each weight. By default these are a mapping's keys or a vector's positions.

    Attributes
    ----------
    symbols : tuple
        The likeliest first, and ties in the order given. Those of weight zero are left out.
    weights, probabilities : array
        Aligned with `symbols`.

    Raises
    ------
    InputError
        If a weight is negative or not finite, all are zero, or a symbol is repeated.

    Examples
    --------
    >>> import agecode as ac
    >>> source = ac.Source({"warm": 1, "ok": 3})
    >>> source.symbols, source.probabilities.tolist()
    (('ok', 'warm'), [0.75, 0.25])
    """

    weights: Floats
    probabilities: Floats
    _labels: Sequence[Hashable] | LazySymbols = field(repr=False)
    _order: Ints = field(repr=False)
    _samples = 0  # how many observations the weights count, if that is what they are

    def __init__(self, weights: Any, symbols: Iterable[Hashable] | None = None) -> None:
        labels, values = _labelled_values(weights, symbols)
        order, values = descending(values)
        count = np.count_nonzero(values)
        order = order[:count]
        values = values[:count]
        with np.errstate(under="ignore"):
            # This scaling is exact, and after it the sum cannot overflow.
            probabilities = np.ldexp(values, -np.frexp(values[0])[1])
            probabilities /= probabilities.sum()
        values.flags.writeable = probabilities.flags.writeable = False
        vars(self).update(weights=values, probabilities=probabilities, _labels=labels, _order=order)

    @classmethod
    def zipf(cls, n: int, s: float) -> "Source":
        """Symbols 0 to n − 1, with symbol i in proportion to (i + 1)^−s."""
        n = checks.whole("The number of symbols", n, 1, MAX_SYMBOLS)
        s = checks.number("The Zipf exponent", s, 0, 300 / max(1, np.log10(n)))
        return cls(np.arange(1.0, n + 1) ** -s)

    @classmethod
    def dyadic(cls, n: int) -> "Source":
        """Symbols 0 to n − 1 with probabilities 1/2, 1/4 and so on, the last two equal."""
        n = checks.whole("The number of dyadic symbols", n, 1, _MAX_DYADIC)
        return cls(np.exp2(-np.minimum(np.arange(1.0, n + 1), n - 1)))

    @classmethod
    def from_samples(cls, samples: Iterable[Hashable]) -> "Source":
        """The source whose weights count the values in a list, an array or a pandas column.

        Missing values, such as NaN, are left out with a warning.
        """
        try:
            counts = Counter(listed_values(samples) if hasattr(samples, "shape") else iter(samples))
        except TypeError as error:
            raise InputError(f"Samples must be an iterable of hashable values: {error}.") from None
        if missing := sum(counts.pop(value) for value in list(filter(is_missing, counts))):
            message = f"Missing values, such as NaN, are left out: {missing:,} in all."
            warnings.warn(message, AgecodeWarning, stacklevel=2)
        return cls._of_counts(counts)

    @classmethod
    def _of_counts(cls, counts: Counter[Any]) -> "Source":
        source = cls(counts)
        vars(source).update(_samples=counts.total())
        return source

    def with_symbols(self, symbols: Iterable[Hashable]) -> "Source":
        """This source with these symbols too. Those that it lacks get its least weight."""
        lacking = [symbol for symbol in dict.fromkeys(symbols) if symbol not in self.ranks]
        if not lacking:
            return self
        lookalikes = Lookalikes(self.symbols)
        for symbol in lacking:
            lookalikes.check(symbol)
        idle = [symbol for symbol in self.weightless if symbol not in lacking]
        added = np.repeat([self.weights[-1], 0.0], [len(lacking), len(idle)])
        return Source(np.append(self.weights, added), (*self.symbols, *lacking, *idle))

    @cached_property
    def symbols(self) -> tuple[Hashable, ...]:
        return self.symbols_at(np.arange(len(self)))

    @cached_property
    def _was_sorted(self) -> bool:
        return bool((np.diff(self._order) > 0).all())

    @property
    def weightless(self) -> tuple[Hashable, ...]:
        """The symbols that were given with weight zero, and are left out."""
        return self._labels_at(np.delete(np.arange(len(self._labels)), self._order))

    def symbols_at(self, ranks: Ints | list[int]) -> tuple[Hashable, ...]:
        """The symbols at these positions of `symbols`, without listing the others."""
        return self._labels_at(self._order[ranks])

    def _labels_at(self, positions: Ints) -> tuple[Hashable, ...]:
        if isinstance(self._labels, LazySymbols):
            return self._labels.at(positions.tolist())
        return tuple(map(self._labels.__getitem__, positions.tolist()))

    @cached_property
    def ranks(self) -> Mapping[Hashable, int]:
        """Each symbol's position in `symbols`."""
        return dict(zip(self.symbols, range(len(self)), strict=True))

    def rank(self, symbol: Hashable) -> int:
        """The position of `symbol` in `symbols`, or an error that says why it has none."""
        if isinstance(symbol, Hashable) and symbol in self.ranks:
            return self.ranks[symbol]
        if symbol in self._labels:
            raise InputError(f"The symbol {symbol!r} has weight zero, so it gets no codeword.")
        Lookalikes(self.symbols).check(symbol)
        likeliest = ", ".join(map(repr, self.symbols[:5]))
        raise InputError(f"The source has no symbol {symbol!r}. Its likeliest are {likeliest}.")

    def __len__(self) -> int:
        return self.weights.size

    def __repr__(self) -> str:
        first = self.symbols_at(np.arange(min(3, len(self))))
        parts = [f"{show(s)}: {p:.4g}" for s, p in zip(first, self.probabilities, strict=False)]
        if len(self) > len(first):
            parts.append("...")
        return f"Source({len(self):,} symbols; {', '.join(parts)})"


def _labelled_values(
    weights: Any, symbols: Iterable[Hashable] | None
) -> tuple[Sequence[Hashable] | LazySymbols, Floats]:
    if hasattr(weights, "iloc") and weights.ndim == 2 and 1 in weights.shape:  # a DataFrame
        weights = weights.iloc[:, 0] if weights.shape[1] == 1 else weights.iloc[0]
    if isinstance(weights, Source):
        symbols = weights.symbols if symbols is None else symbols
        weights = weights.weights
    elif isinstance(weights, Mapping):
        symbols = weights if symbols is None else symbols
        weights = list(weights.values())
    elif symbols is None and getattr(weights, "ndim", 0) == 1 and hasattr(weights, "keys"):
        symbols = weights.keys()  # a pandas Series
    values = _vector(weights)
    labels = range(values.size) if symbols is None else _checked_labels(symbols, values.size)
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    if bad.size:
        raise InputError(
            f"The weight of symbol {labels[bad[0]]!r} is {values[bad[0]]}; "
            "weights must be finite numbers and not negative."
        )
    if not values.any():
        raise InputError("All weights are zero; at least one symbol must have a positive weight.")
    return labels, values


def _vector(weights: Any) -> Floats:
    if isinstance(weights, str | bytes | Set) or not isinstance(weights, Iterable):
        raise InputError(
            f"Weights must be a mapping or a vector of numbers, not a {type(weights).__name__}. "
            "Use read_source for a file and Source.from_samples for observations."
        )
    if isinstance(weights, Iterator) or not isinstance(weights, Sized):
        weights = list(weights)
    try:
        if getattr(weights, "shape", None) != () and len(weights) > MAX_SYMBOLS:
            raise InputError(f"there are more than the limit of {MAX_SYMBOLS:,}")
        array = np.asanyarray(weights if hasattr(weights, "__array__") else list(weights))
        if array.dtype.kind not in "biufO":
            raise InputError(f"found {array.dtype.name} values; from_samples counts observations")
        values = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Weights must be a vector of real numbers: {error}.") from None
    if values.size == 0:
        raise InputError("The weights are empty; a source needs at least one symbol.")
    if values.size != max(values.shape, default=1) or values.size > MAX_SYMBOLS:
        raise InputError(
            f"Weights must be one row or column of at most {MAX_SYMBOLS:,} numbers, "
            f"not an array of shape {values.shape}."
        )
    return values.ravel()


def _checked_labels(symbols: Iterable[Hashable], count: int) -> Sequence[Hashable] | LazySymbols:
    if isinstance(symbols, LazySymbols):
        return symbols
    try:
        labels = tuple(symbols.tolist() if hasattr(symbols, "tolist") else symbols)
        repeats = not isinstance(symbols, Mapping) and has_repeats(labels)
    except TypeError as error:
        raise InputError(f"Symbols must be a list of hashable values: {error}.") from None
    if len(labels) != count:
        raise InputError(f"There are {count} weights but {len(labels)} symbols.")
    if repeats:
        repeated = Counter(labels).most_common(1)[0][0]
        raise InputError(f"The symbol {repeated!r} is listed more than once; sum its weights.")
    if any(map(operator.is_, labels, repeat(EMPTY))):
        raise InputError("EMPTY marks the empty codeword and cannot be a symbol of a source.")
    return labels
