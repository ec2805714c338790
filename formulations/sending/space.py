"""Every policy and code that `solve_policy` may choose from, before the user's constraints.

Times are digit times. A group of symbols is sent with the chance x. With P the symbols'
probabilities, S their packets' times and a the mean time between updates, let

    τ = 1 / (Σ P x S + a),    y = x τ,    r = P y.

The link is idle for the share a τ of the time, and r is a symbol's packets per unit of time. We
call τ the *pace* and y a group's *flow*. With R the sum of r over a stream, that stream's age is

    1 / ((1 − loss) R) + Σ r S² / 2.

A plain source is one stream.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.limits import LIMIT_NAMES, Limit, frozen_limit, limits_of_each
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.objectives import AVERAGE_AGE
from agecode.formulations.policies import Chances
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.streams import Streams
from agecode.formulations.symbols import distinct_symbols

MOST_TIMED_SYMBOLS = 250_000  # one step on more takes so long that no time limit would hold

Groups = Iterable[Iterable[Hashable]] | Literal["streams"]
Constraints = Callable[[Any], Any]  # on a code's lengths, as `Problem` takes them


@dataclass(frozen=True, eq=False)
class Design:
    """A chance for each group and a length for each symbol, with what they come to.

    `airtime` is the share of the time on air. The length of an unsent symbol means nothing.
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
        if partial not in (True, False):
            raise InputError(f"partial must be True or False, not {partial!r}.")
        self.partial = partial
        self.base = Problem(source, rate, **{**keywords, **dict.fromkeys(LIMIT_NAMES)})
        _refuse_unsupported(self.base)
        self.source = self.base.source
        self.p = self.source.probabilities
        self.group_of = _group_of(self.source, groups)
        self.group_count = int(self.group_of.max()) + 1
        self.wait = self.base.speed / self.base.rate
        self.overhead = self.base.overhead
        self.radix = self.base.radix
        self.integer = self.base.integer
        self.arriving = 1 - self.base.loss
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

    @cached_property
    def importance(self) -> Floats:
        """The weight of each stream's age in the mean."""
        return self.source.age_weights if isinstance(self.source, Streams) else np.ones(1)

    def by_group(self, values: Floats) -> Floats:
        """Each group's sum of these values of the symbols."""
        return np.asarray(np.bincount(self.group_of, values, self.group_count), float)

    def by_stream(self, values: Floats) -> Floats:
        """Each stream's sum of these values of the symbols."""
        return np.asarray(np.bincount(self.stream_of, values, self.importance.size), float)

    def shares(self, chances: Floats) -> Floats:
        """Each symbol's probability times its group's chance."""
        return np.asarray(self.p * chances[self.group_of])

    def design(self, chances: Floats, lengths: Floats) -> Design:
        """These chances and lengths with their ages, which are infinite for a silent stream."""
        shares = self.shares(chances)
        service = lengths + self.overhead
        busy = float(shares @ service)
        pace = 1 / (busy + self.wait)
        with np.errstate(divide="ignore", over="ignore"):
            between = 1 / (self.arriving * pace * self.by_stream(shares))
        ages = between + pace * float(shares @ service**2) / 2
        return Design(chances, lengths, pace, busy * pace, ages, float(self.importance @ ages))

    def design_of(self, problem: Problem, lengths: Any) -> Design:
        """The design of a problem that is one of these policies, with these lengths."""
        chances = np.zeros(self.group_count)
        chances[self.group_of] = problem.send_probabilities
        return self.design(chances, self.in_source_order(problem.ranks, lengths))

    def problem_at(self, chances: Floats, constraints: Constraints | None = None) -> Problem:
        """The ordinary problem of finding the lengths at these chances."""
        of_symbols = chances[self.group_of]
        ranks = np.flatnonzero(of_symbols)
        sent = dict(zip(self.source.symbols_at(ranks), of_symbols[ranks].tolist(), strict=True))
        limits: dict[str, Any] = dict(self.length_limits)
        for name, limit in self.length_limits.items():
            if isinstance(limit, Mapping):
                limits[name] = {symbol: bits for symbol, bits in limit.items() if symbol in sent}
        return replace(self.base, policy=Chances(sent), constraints=constraints, **limits)

    def in_source_order(self, ranks: Ints, lengths: Any) -> Floats:
        """The lengths of the symbols at `ranks` as a length for every symbol."""
        every = self.shortest.copy()
        every[ranks] = lengths
        return every


def _refuse_unsupported(problem: Problem) -> None:
    unsupported = {
        "a duty cycle": problem.duty_cycle < 1,
        "an objective other than the average age": problem.goal is not AVERAGE_AGE,
        "an infinite rate": problem.rate == math.inf,
    }
    for name, is_used in unsupported.items():
        if is_used:
            raise InputError(
                f"solve_policy does not take {name}. Use solve_best, or solve with a fixed policy."
            )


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
