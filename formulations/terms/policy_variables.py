"""The policy that users write their terms on, and which of its quantities a term uses."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import atom_value, declared_nonneg
from agecode.formulations.cvx.trees import Term, arguments_of, parts_of, rewritten
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Ints
from agecode.formulations.order import Order
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.streams import Streams
from agecode.formulations.terms.aligned import Aligned
from agecode.formulations.terms.rewriting import domain_of


class PolicyVariables(Aligned):
    """A policy as CVXPY expressions, in the problem's unit of time.

    `chances` and `rates` are aligned with `symbols`, which are all the source's, likeliest first.
    """

    def __init__(self, space: PolicySpace) -> None:
        count = space.p.size
        super().__init__(Order(space.source, np.arange(count)), space.p)
        self._source = space.source
        # One variable holds everything, so that one matrix has all the coefficients.
        self._stacked = cp.Variable(2 * count + 1 + space.stream_count, name="policy")
        self.chances = declared_nonneg(self._stacked[:count])
        self.rates = declared_nonneg(self._stacked[count : 2 * count])
        self.airtime_share = declared_nonneg(self._stacked[2 * count])
        self.coverage = self._ours(space.p) @ self.chances
        self._ages = declared_nonneg(self._stacked[2 * count + 1 :])
        self.age = self._ours(space.age_weights) @ self._ages

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        listed = {each for each in dir(self) if not each.startswith(("_", "note_"))}
        if not isinstance(self._source, Streams):
            listed.remove("ages")
        raise InputError(f"A policy has no attribute {name!r}. It has {', '.join(sorted(listed))}.")

    def chance(self, symbol: Hashable) -> cp.Expression:
        """The chance that the symbol is sent when it finds the link idle."""
        return declared_nonneg(self._stacked[self._source.rank(symbol)])

    def rate(self, symbol: Hashable) -> cp.Expression:
        """The symbol's deliveries per unit of time, after loss."""
        return declared_nonneg(self._stacked[len(self._source) + self._source.rank(symbol)])

    @property
    def ages(self) -> dict[Hashable, cp.Expression]:
        """Each stream's average age."""
        if not isinstance(self._source, Streams):
            raise InputError("policy.ages needs Streams as the source. One source has policy.age.")
        return {name: self._ages[at] for at, name in enumerate(self._source.names)}

    @cached_property
    def information_rate(self) -> cp.Expression:
        """The deliveries per unit of time, times their entropy in bits. It is concave."""
        return -cp.sum(cp.rel_entr(self.rates, cp.sum(self.rates))) / math.log(2)


def quantities_used(term: Term, policy: PolicyVariables) -> Ints:
    """The places of the quantities in the term, among the chances, the rates and the times."""
    picked = (places_picked(part, policy) for part in parts_of(term))
    return np.unique(np.concatenate([np.zeros(0, np.int64), *picked]))


def gains_from_times(term: Term, policy: PolicyVariables) -> bool:
    """Whether a greater age or airtime could help to meet this convex constraint.

    If none could, it stays convex when they are any convex functions, and CVXPY can tell that.
    The same goes for its domain: (age − 3)³ has a value only from an age of 3 on.
    """

    def curved_if_a_time(part: Term) -> Term:
        is_a_time = (places_picked(part, policy) >= 2 * len(policy._source)).any()
        return cp.exp(part) if is_a_time else part

    return not all(rewritten(each, curved_if_a_time).is_dcp() for each in [term, *domain_of(term)])


def places_picked(part: Term, policy: PolicyVariables) -> Ints:
    """The places that this part picks straight from the policy's variable, if it does that."""
    if not any(each is policy._stacked for each in arguments_of(part)):
        return np.zeros(0, np.int64)
    return np.ravel(atom_value(part, [np.arange(policy._stacked.size)])).astype(np.int64)
