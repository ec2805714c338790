"""Several sources that share one link, each with its own age, and the policy that thins them."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError, and_more
from agecode.formulations.numerics import TINY, Floats, Ints
from agecode.formulations.objectives import AVERAGE_AGE
from agecode.formulations.policies import Policy
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.source import Source

ByStream = Mapping[Hashable, float]
_LISTED = 10  # names in a message


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Streams(Source):
    """Several sources on one link. It is a `Source` whose symbols are pairs (stream, value).

    The receiver keeps an age for each stream. A problem minimises their mean, weighted by
    importance.

    Parameters
    ----------
    sources : mapping
        For each stream's name, a `Source` or any weights that `Source` takes.
    shares : mapping, optional
        How the updates divide among all the streams, on any scale. By default equally.
    importance : mapping, optional
        The weight of a stream's age in the mean, on any scale. It is 1 where it is not given.

    Attributes
    ----------
    names : tuple
        The streams, in the order given.
    shares, importance : mapping
        For each stream. The shares sum to one.

    Raises
    ------
    InputError
        If a share or an importance is not positive or names no stream, or a share is missing.

    Examples
    --------
    >>> import agecode as ac
    >>> sources = {"temp": {"ok": 3, "hot": 1}, "door": {"open": 1}}
    >>> streams = ac.Streams(sources, shares={"temp": 4, "door": 1})
    >>> streams.symbols
    (('temp', 'ok'), ('temp', 'hot'), ('door', 'open'))
    """

    names: tuple[Hashable, ...]
    importance: ByStream
    #: Each symbol's position in `names`.
    stream_of: Ints

    def __init__(
        self,
        sources: Mapping[Hashable, Any],
        shares: ByStream | None = None,
        importance: ByStream | None = None,
    ) -> None:
        if not isinstance(sources, Mapping) or not sources:
            raise InputError(
                "Streams takes a mapping from each stream's name to its weights, such as "
                "{'temp': [8, 4, 1], 'door': [3, 1]}."
            )
        names = tuple(sources)
        parts = _positive_numbers("share", shares, names)
        if shares is not None and (missing := [name for name in names if name not in shares]):
            raise InputError(f"The stream {missing[0]!r} has no share. Give one for each, or none.")
        weights = []
        symbols: list[Hashable] = []
        for name in names:
            source = _source_of(name, sources[name])
            weights.append(parts[name] * source.probabilities)
            symbols += [(name, value) for value in source.symbols]
        self._fill(np.concatenate(weights), symbols, names, importance)

    @classmethod
    def from_samples(
        cls, samples: Iterable[Hashable], importance: ByStream | None = None
    ) -> "Streams":
        """The streams that count a list of pairs (stream, value), with shares by their counts."""
        pairs = Source.from_samples(samples)
        names = tuple(dict.fromkeys(map(stream_in, pairs.symbols)))
        return cls._of_pairs(pairs, names, importance)

    @classmethod
    def _of_pairs(
        cls, pairs: Source, names: tuple[Hashable, ...], importance: ByStream | None
    ) -> "Streams":
        """The streams whose symbols and weights are exactly those of `pairs`."""
        streams = cls.__new__(cls)
        streams._fill(pairs.weights, pairs.symbols, names, importance)
        vars(streams).update(_samples=pairs._samples)
        return streams

    def _fill(
        self,
        weights: Floats,
        pairs: Iterable[Hashable],
        names: tuple[Hashable, ...],
        importance: ByStream | None,
    ) -> None:
        Source.__init__(self, weights, pairs)
        position = {name: at for at, name in enumerate(names)}
        stream_of = np.array([position[stream_in(pair)] for pair in self.symbols])
        stream_of.flags.writeable = False
        importance = _positive_numbers("importance", importance, names)
        vars(self).update(names=names, importance=importance, stream_of=stream_of)

    @property
    def shares(self) -> ByStream:
        return self.named(self.totals(self.probabilities))

    @property
    def age_weights(self) -> Floats:
        """The importances, scaled to sum to one."""
        importance = np.array([*self.importance.values()])
        return np.asarray(importance / importance.sum())

    def totals(self, values: Floats, ranks: Ints | slice = slice(None)) -> Floats:
        """Each stream's sum of `values`, which belong to the symbols at `ranks`."""
        return np.asarray(np.bincount(self.stream_of[ranks], values, len(self.names)), float)

    def named(self, values: Floats) -> dict[Hashable, float]:
        """Values that are aligned with `names`, as a mapping."""
        return dict(zip(self.names, values.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"Streams({_listed(self.names)}; {len(self):,} symbols)"


@dataclass(frozen=True)
class Thinned(Policy):
    """Send each stream's updates with a chance of its own, and drop the rest.

    Parameters
    ----------
    chances : mapping
        For a stream of `Streams`, the chance that its update is sent when the link is idle. It is
        1 where it is not given.

    Raises
    ------
    InputError
        If a chance is not between 0 and 1.

    Examples
    --------
    >>> import agecode as ac
    >>> streams = ac.Streams({"temp": [3, 1], "door": [1, 1]})
    >>> ac.Problem(streams, 1, ac.Thinned({"temp": 0.5})).coverage
    0.75
    """

    chances: ByStream = field(hash=False)

    def __post_init__(self) -> None:
        chances = {
            name: checks.number(f"The chance of the stream {name!r}", chance, 0, 1)
            for name, chance in _items("chance", self.chances)
        }
        vars(self).update(chances=chances)

    def send_probabilities(self, source: Source) -> Floats:
        if not isinstance(source, Streams):
            raise InputError(
                "Thinned needs Streams as its source. To send the symbols of one source by "
                "chance, use Randomized."
            )
        _refuse_strangers("chance", self.chances, source.names)
        by_stream = np.array([self.chances.get(name, 1.0) for name in source.names])
        return np.asarray(by_stream[source.stream_of])


def packets_per_delivery(
    streams: Streams, policy: Policy, chances: Floats, loss: float
) -> dict[Hashable, float]:
    """Each stream's ρ at these chances: the packets sent for each of its own that arrives."""
    sent = streams.totals(chances * streams.probabilities)
    if sent.min() < TINY:
        raise InputError(
            f"The stream {streams.names[sent.argmin()]!r} is never sent under {policy}, "
            "so its age has no end. Choose a policy that sends some of every stream."
        )
    return streams.named(sent.sum() / sent / (1 - loss))


def ages_of_streams(
    form: ReducedForm, rhos: ByStream, lengths: Floats, speed: float
) -> dict[Hashable, float]:
    """Each stream's average age with these lengths, in the unit of time, from its ρ."""
    m, s = form.moments(lengths)
    return {
        name: float(rho * form.wait + AVERAGE_AGE.excess(m, s, form.wait, rho)) / speed
        for name, rho in rhos.items()
    }


def mean_length_at_reset(streams: Streams, ranks: Ints, p: Floats, lengths: Floats) -> float:
    """The mean length of each stream's own packets, averaged over the streams by importance."""
    means = streams.totals(p * lengths, ranks) / streams.totals(p, ranks)
    return float(streams.age_weights @ means)


def stream_in(pair: object) -> Hashable:
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise InputError(f"An update of streams is a pair (stream, value), and {pair!r} is not.")
    name: Hashable = pair[0]
    return name


def refuse_streams(source: object, search: str) -> None:
    if isinstance(source, Streams):
        raise InputError(
            f"The search over {search} is not supported with streams: it could silence one. Use "
            "solve_streams, or solve with a fixed policy."
        )


def _source_of(name: Hashable, weights: Any) -> Source:
    try:
        return Source(weights)
    except InputError as error:
        raise InputError(f"In the stream {name!r}: {error}") from None


def _positive_numbers(
    what: str, given: ByStream | None, names: tuple[Hashable, ...]
) -> dict[Hashable, float]:
    """A checked number for each stream, which is 1 where none is given."""
    numbers = {} if given is None else dict(_items(what, given))
    _refuse_strangers(what, numbers, names)
    return {
        name: checks.number(f"The {what} of the stream {name!r}", numbers.get(name, 1), 1e-50, 1e50)
        for name in names
    }


def _items(what: str, given: Any) -> Iterable[tuple[Hashable, Any]]:
    if not hasattr(given, "items"):
        raise InputError(f"Give each {what} by its stream's name, in a mapping, not as {given!r}.")
    return list(given.items())


def _refuse_strangers(what: str, given: ByStream, names: tuple[Hashable, ...]) -> None:
    known = set(names)
    for name in given:
        if name not in known:
            raise InputError(
                f"The {what} of {name!r} is given, but that is no stream. "
                f"The streams are {_listed(names)}."
            )


def _listed(names: tuple[Hashable, ...]) -> str:
    return ", ".join(map(repr, names[:_LISTED])) + and_more(len(names), _LISTED)
