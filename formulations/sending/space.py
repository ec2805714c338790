"""Every policy and code that `solve_policy` may choose from, before the user's constraints.

Times are in the reduced form's unit: digit times, over the duty cycle d. A group of symbols is sent
with the chance x. With P the symbols' probabilities, S their packets' times and a the mean time
between updates, let

    τ = 1 / (Σ P x S + a),    y = x τ,    r = P y.

The link is idle for the share a τ of the time, and r is a symbol's packets per unit of time. We
call τ the *pace* and y a group's *flow*. With R the sum of r over a stream, that stream's age is

    c / R + Σ r S² / 2,    where c = 1 / (1 − loss) − (1 − d) (1 − a τ).

We call c its *cycles*. A plain source is one stream. If the objective is the peak age, that is one
more age after the stream's. It is c / R alone, with c = 1 / (1 − loss) + d (1 − a τ).
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.limits import LIMIT_NAMES, Limit, fits_under, frozen_limit, limits_of_each
from agecode.formulations.numerics import TINY, Floats, Ints
from agecode.formulations.objectives import PEAK_AGE
from agecode.formulations.policies import Chances
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.streams import Streams
from agecode.formulations.symbols import distinct_symbols

_NO_TIME = 1e-100  # for each update, of one free codeword at an infinite rate
MOST_TIMED_SYMBOLS = 250_000  # one step on more takes so long that no time limit would hold

Groups = Iterable[Iterable[Hashable]] | Literal["streams"]


@dataclass(frozen=True, eq=False)
class Design:
    """A chance for each group and a length for each symbol, with what they come to.

    `airtime` is Σ r S, and `age` the mean of `ages` by their importance. The length of an unsent
    symbol means nothing.
    """

    chances: Floats
    lengths: Floats
    pace: float
    airtime: float
    ages: Floats
    age: float


class PolicySpace:
    """The source in groups, the link and the length limits. Arrays follow the source's order.

    `keywords` are those of `Problem`. With `partial` false, every chance is 0 or 1.
    """

    def __init__(
        self,
        source: Source,
        rate: float,
        groups: Groups,
        partial: bool,
        keywords: Mapping[str, Any],
    ) -> None:
        if np.ndim(partial) or partial not in (True, False):
            raise InputError(f"partial must be True or False, not {partial!r}.")
        self.partial = partial
        self.base = Problem(source, rate, **{**keywords, **dict.fromkeys(LIMIT_NAMES)})
        self.source = self.base.source
        self.p = self.source.probabilities
        self.group_of = _group_of(self.source, groups)
        self.group_count = int(self.group_of.max()) + 1
        self.unit = self.base.throughput  # how many of our units of time the user's has
        self.wait = self.unit / self.base.rate
        self.overhead = self.base.overhead
        self.radix = self.base.radix
        self.integer = self.base.integer
        self.arriving = 1 - self.base.loss
        self._list_ages()
        self.length_limits = {name: _by_symbol(name, keywords.get(name)) for name in LIMIT_NAMES}
        least, most = self.length_limits.values()
        self.shortest, longest = limits_of_each(
            least, most, self.p.size, self.source.rank, self.integer, self.radix
        )
        # A group with a symbol whose limits cross can have no code, and so is never sent.
        self.can_be_sent = self.by_group((self.shortest > longest).astype(float)) == 0
        self.longest = np.maximum(longest, self.shortest)

    @cached_property
    def stream_of(self) -> Ints:
        """Each symbol's stream."""
        if isinstance(self.source, Streams):
            return self.source.stream_of
        return np.zeros(self.p.size, np.int64)

    @property
    def stream_count(self) -> int:
        return self.age_weights.size

    def _list_ages(self) -> None:
        """Set what tells the ages apart, and the `importance` of each in the objective."""
        source = self.source
        self.age_weights = source.age_weights if isinstance(source, Streams) else np.ones(1)
        duty = self.base.duty_cycle
        self.importance = self.age_weights
        self.stream_of_age = np.arange(self.age_weights.size)
        self.has_spread = np.ones(self.age_weights.size)
        self.cycles_per_idle = np.full(self.age_weights.size, 1 - duty)
        if self.base.goal is PEAK_AGE:
            self.importance = np.array([0.0, 1.0])
            self.stream_of_age = np.zeros(2, np.int64)
            self.has_spread = np.array([1.0, 0.0])
            self.cycles_per_idle = np.array([1 - duty, -duty])

    def cycles(self, pace: float) -> Floats:
        """Each age's c at this pace."""
        return np.asarray(1 / self.arriving - self.cycles_per_idle * (1 - self.wait * pace))

    def by_age(self, values: Floats) -> Floats:
        """For each age, its stream's sum of these values of the symbols."""
        return self.by_stream(values)[self.stream_of_age]

    def to_ages(self) -> Any:
        """The sparse matrix that gives each age's R from the groups' flows."""
        from scipy.sparse import csr_array

        return csr_array((self.p, (self.stream_of, self.group_of)))[self.stream_of_age]

    def by_group(self, values: Floats) -> Floats:
        """Each group's sum of these values of the symbols."""
        return np.asarray(np.bincount(self.group_of, values, self.group_count), float)

    def by_stream(self, values: Floats) -> Floats:
        """Each stream's sum of these values of the symbols."""
        return np.asarray(np.bincount(self.stream_of, values, self.stream_count), float)

    def shares(self, chances: Floats) -> Floats:
        """Each symbol's probability times its group's chance."""
        return np.asarray(self.p * chances[self.group_of])

    def design(self, chances: Floats, lengths: Floats) -> Design:
        """These chances and lengths with their ages, which are infinite for a silent stream."""
        shares = self.shares(chances)
        service = lengths + self.overhead
        busy = float(shares @ service)
        pace = 1 / max(busy + self.wait, _NO_TIME)
        with np.errstate(divide="ignore", over="ignore"):
            between = self.cycles(pace) / (pace * self.by_age(shares))
        ages = between + self.has_spread * pace * float(shares @ service**2) / 2
        counts = self.importance > 0
        age = float(self.importance[counts] @ ages[counts])
        return Design(chances, lengths, pace, busy * pace, ages, age)

    def has_a_code(self, design: Design) -> bool:
        """Whether the sent symbols' lengths keep to their limits and to Kraft's inequality."""
        is_sent = design.chances[self.group_of] > 0
        is_within = (self.shortest <= design.lengths) & (design.lengths <= self.longest)
        return bool(is_within[is_sent].all()) and fits_under(design.lengths[is_sent], self.radix)

    def usual_design(self, chances: Floats | None = None) -> Design:
        """Shannon's lengths at these chances, or with all sent. It gives programs their scale."""
        chances = np.ones(self.group_count) if chances is None else chances
        shares = self.shares(chances)
        shannon = -np.log(np.maximum(shares / shares.sum(), TINY)) / math.log(self.radix)
        least = 0 if self.wait else 1  # or a single symbol would take no time at all
        return self.design(
            chances, np.clip(np.maximum(shannon, least), self.shortest, self.longest)
        )

    def design_of(self, problem: Problem, lengths: Any) -> Design:
        """The design of a problem that is one of these policies, with these lengths."""
        chances = np.zeros(self.group_count)
        chances[self.group_of] = problem.send_probabilities
        return self.design(chances, self.in_source_order(problem.ranks, lengths))

    def problem_at(self, chances: Floats) -> Problem:
        """The ordinary problem of finding the lengths at these chances, without any demand."""
        of_symbols = chances[self.group_of]
        ranks = np.flatnonzero(of_symbols)
        sent = dict(zip(self.source.symbols_at(ranks), of_symbols[ranks].tolist(), strict=True))
        limits: dict[str, Any] = dict(self.length_limits)
        for name, limit in self.length_limits.items():
            if isinstance(limit, Mapping):
                limits[name] = {symbol: bits for symbol, bits in limit.items() if symbol in sent}
        return replace(self.base, policy=Chances(sent), **limits)

    def in_source_order(self, ranks: Ints, lengths: Any) -> Floats:
        """The lengths of the symbols at `ranks` as a length for every symbol."""
        every = self.shortest.copy()
        every[ranks] = lengths
        return every


def _by_symbol(name: str, limit: Any) -> Limit:
    frozen = frozen_limit(name, limit)
    if isinstance(frozen, tuple):
        raise InputError(f"While the chances vary, {name} must be one number or a mapping.")
    return frozen


def _group_of(source: Source, groups: Groups) -> Ints:
    """Each symbol's group. Groups are numbered in the order of their likeliest symbols."""
    has_streams = isinstance(source, Streams)
    if isinstance(groups, str) and groups == "streams":
        if not isinstance(source, Streams):
            raise InputError("groups='streams' needs Streams as the source.")
        leaders = np.unique(source.stream_of, return_index=True)[1]
        return _numbered(leaders[source.stream_of])
    if isinstance(groups, str | bytes | Mapping) or not isinstance(groups, Iterable):
        or_streams = ' or "streams"' if has_streams else ""
        raise InputError(f"groups must be a list of lists of symbols{or_streams}, not {groups!r}.")
    leader = np.arange(len(source))
    is_taken = np.zeros(len(source), bool)
    for index, group in enumerate(groups):
        ranks = [source.rank(symbol) for symbol in distinct_symbols(f"groups[{index}]", group)]
        for rank in ranks:
            if is_taken[rank]:
                raise InputError(f"The symbol {source.symbols[rank]!r} is in two groups.")
        is_taken[ranks] = True
        leader[ranks] = min(ranks, default=0)
    return _numbered(leader)


def _numbered(leaders: Ints) -> Ints:
    return np.asarray(np.unique(leaders, return_inverse=True)[1], np.int64)
