"""The problems that differ in k alone, and which values of k can work at all."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InfeasibleError, InputError, NoRoomError
from agecode.formulations.limits import LIMIT_NAMES, Limit, frozen_limit, length_limits
from agecode.formulations.numerics import TINY, Floats, Ints, running_sum
from agecode.formulations.policies import PolicyFamily, sending_order
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.streams import refuse_streams
from agecode.formulations.symbols import EMPTY, distinct_symbols

COVERAGE_ROUNDING = 1e-12  # so that 0.7 + 0.1 covers 0.8
TOO_FEW = "too few for the coverage or the symbols required"
NOT_SENT = "a symbol that a limit or constraint names is not sent"
NO_ROOM = "the symbols do not fit under the maximum length"


class Choice:
    """The problems of one search over k, and which values of k can work.

    The best k lies from `first` to `last`. `omitted` gives the reason for each other k. `design`
    holds the keywords of `Problem`. `base` is the problem at k = `first`.
    """

    def __init__(
        self,
        source: Source,
        rate: float,
        alpha: float | None,
        empty_symbol: str | None,
        send: Iterable[Hashable],
        min_coverage: float,
        design: Mapping[str, Any],
    ) -> None:
        refuse_streams(source, "k")
        self.source = source if isinstance(source, Source) else Source(source)
        self.family = PolicyFamily(alpha, empty_symbol, distinct_symbols("send", send))
        self.family.check_for(self.source)
        self.min_coverage = checks.number("The minimum coverage", min_coverage, 0, 1)
        self.first = 1
        self.last = len(self.source)
        self.omitted: dict[str, Ints] = {}
        limits = {name: frozen_limit(name, design.get(name)) for name in LIMIT_NAMES}
        self._start_at(max(len(self.family.send), self._least_covering()), TOO_FEW)
        self._send_named_symbols(limits)
        try:
            self.base = Problem(
                self.source, rate, self.family.at(self.first), **{**design, **limits}
            )
        except InfeasibleError as error:
            raise type(error)(f"No value of k works. {error}") from None
        self._end_at(self._most_that_fit(), NO_ROOM)

    def at(self, k: int) -> Problem:
        return self.base if k == self.first else replace(self.base, policy=self.family.at(k))

    def relaxed_at(self, k: int) -> Problem:
        """The problem in bits, with real lengths and nothing to limit them."""
        free: dict[str, Any] = dict.fromkeys((*LIMIT_NAMES, "constraints"))
        return replace(self.in_bits, policy=self.family.at(k), integer=False, **free)

    @cached_property
    def in_bits(self) -> Problem:
        """The problem `base` in bits, for what needs only real lengths without limits."""
        base = self.base
        bits = self.base.form.bits
        if base.radix == 2:
            return base
        free: dict[str, Any] = dict.fromkeys((*LIMIT_NAMES, "digit_rate"))
        return replace(
            base, radix=2, bit_rate=base.speed * bits, overhead=base.overhead * bits, **free
        )

    @property
    def is_relaxed(self) -> bool:
        return not self.base.form.limited and not self.base.has_own_terms

    @property
    def is_convex(self) -> bool:
        """Whether choosing what to send is a convex problem, as docs/methods.md derives."""
        base = self.base
        family = self.family
        drops = not family.alpha and family.empty_symbol is None
        is_convex_on_link = base.duty_cycle == 1 or base.form.age.is_linear
        return drops and is_convex_on_link and not base.has_own_terms

    @cached_property
    def common_limits(self) -> tuple[float, float]:
        """The least and greatest length of a symbol that no limit names."""
        base = self.base
        limits = (getattr(base, name) for name in LIMIT_NAMES)
        shortest, longest = (None if isinstance(each, Mapping) else each for each in limits)
        lower, upper = length_limits(shortest, longest, 1, base.position, base.integer, base.radix)
        return float(lower[0]), float(upper[0])

    @property
    def names_limits(self) -> bool:
        """Whether some symbols have length limits of their own."""
        return any(isinstance(getattr(self.base, name), Mapping) for name in LIMIT_NAMES)

    def coverage_at(self, k: int) -> float:
        return float(self._coverage_by_k[k - 1])

    def required_shares(self, count: int, coverage: float) -> Floats:
        """To what degree the first `count` symbols must be sent, if they are to cover this much.

        Where none is named the likeliest is required, because a best policy always sends it.
        """
        p = np.maximum(self.probabilities[:count], TINY)
        shares = np.clip(coverage - (running_sum(p) - p), 0, p) / p
        shares[: count if self.min_coverage == 1 else max(1, len(self.family.send))] = 1
        return np.asarray(shares)

    @property
    def k(self) -> Ints:
        return np.arange(self.first, self.last + 1)

    @cached_property
    def order(self) -> Ints:
        """The source's ranks, in the order in which a growing k takes them."""
        return sending_order(self.source, self.family.send, len(self.source))

    @cached_property
    def probabilities(self) -> Floats:
        """The source's probabilities, in the order in which a growing k takes them."""
        p = self.source.probabilities
        return p[self.order] if self.family.send else p

    @property
    def coverage(self) -> Floats:
        """The policy's coverage at each of `k`."""
        return self._coverage_by_k[self.first - 1 : self.last]

    @cached_property
    def _coverage_by_k(self) -> Floats:
        head = running_sum(self.probabilities)
        coverage = np.minimum(head + (self.family.alpha or 0) * (head[-1] - head), 1)
        coverage[-1] = 1
        return np.asarray(coverage)

    def _least_covering(self) -> int:
        if self.min_coverage == 0:
            return 1
        if self.min_coverage == 1:  # rounding must not let the rarest go when all are asked for
            return len(self.source)
        enough = self._coverage_by_k >= self.min_coverage * (1 - COVERAGE_ROUNDING)
        return int(enough.argmax()) + 1

    def _send_named_symbols(self, limits: Mapping[str, Limit]) -> None:
        for name, limit in limits.items():
            if isinstance(limit, tuple):
                raise InputError(f"While k varies, {name} must be one number or a mapping.")
        named = {s for limit in limits.values() if isinstance(limit, Mapping) for s in limit}
        ranks = [self.source.rank(symbol) for symbol in named - {EMPTY}]
        if ranks and not self.family.alpha:
            self._start_at(int(np.flatnonzero(np.isin(self.order, ranks))[-1]) + 1, NOT_SENT)
        if EMPTY in named and self.first < self.last:  # with every symbol sent there is none
            self._end_at(self.last - 1, NOT_SENT)

    def _most_that_fit(self) -> int:
        cap = self.base.max_length
        if cap is None or self.family.alpha or self.first == self.last:
            return self.last
        if isinstance(cap, Mapping):  # the symbols that it does not name need just some room
            return self.last if self._fits(self.first + 1) else self.first
        bits = min(float(self.base.form.upper[0]) * self.base.form.bits, 62)
        most = math.floor(2**bits * (1 + 1e-12))
        if most > self.last:
            return self.last
        return next(k for k in range(most, 0, -1) if self._fits(k))

    def _fits(self, k: int) -> bool:
        try:
            self.at(k)
        except NoRoomError:
            return False
        return True

    def _start_at(self, k: int, why: str) -> None:
        self._omit(np.arange(self.first, k), why)
        self.first = max(self.first, k)

    def _end_at(self, k: int, why: str) -> None:
        self._omit(np.arange(k + 1, self.last + 1), why)
        self.last = min(self.last, k)

    def _omit(self, values: Ints, why: str) -> None:
        if values.size:
            self.omitted[why] = np.concatenate([self.omitted.get(why, values[:0]), values])
