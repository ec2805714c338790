"""Whether a user's curved terms stay the same when two symbols swap their rates.

Only what is listed here counts, so any other term is taken to tell the symbols apart.
"""

import enum
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import ignores_order, is_entry_by_entry
from agecode.formulations.cvx.kinds import Kind, kind_of
from agecode.formulations.cvx.trees import (
    Term,
    arguments_of,
    dense,
    is_constant,
    results_for_parts,
)
from agecode.formulations.terms.policy_variables import PolicyVariables, places_picked
from agecode.formulations.terms.rules import Rule


class _OnSwap(enum.Enum):
    """What a part of a term does when two rates are swapped."""

    STAYS = enum.auto()
    SWAPS = enum.auto()  # it has an entry for each symbol, and the same two are swapped
    UNKNOWN = enum.auto()


def treat_rates_alike(
    rules: Sequence[Rule], objective: cp.Expression | None, policy: PolicyVariables
) -> bool:
    """Whether no order of the rates changes the objective, or which rules are met."""
    if objective is not None and _on_swap(objective, policy) is not _OnSwap.STAYS:
        return False
    return all(_is_unmoved(rule, policy) for rule in rules)


def _is_unmoved(rule: Rule, policy: PolicyVariables) -> bool:
    """Rows may swap only in a domain. Elsewhere each row has a tolerance of its own."""
    if rule.is_domain and rule.is_inequality:
        return _on_swap(rule.constraint.expr, policy) is not _OnSwap.UNKNOWN
    return _on_swap(rule.constraint, policy) is _OnSwap.STAYS


def _on_swap(term: Term, policy: PolicyVariables) -> _OnSwap:
    count = len(policy._source)

    def of_part(part: Term, of_arguments: list[_OnSwap]) -> _OnSwap:
        places = places_picked(part, policy)
        if part.shape == (count,) and np.array_equal(places, count + np.arange(count)):
            return _OnSwap.SWAPS
        if (places < 2 * count).any() or kind_of(part) is Kind.OPAQUE:
            return _OnSwap.UNKNOWN
        if _OnSwap.UNKNOWN in of_arguments:
            return _OnSwap.UNKNOWN
        if _OnSwap.SWAPS not in of_arguments:
            return _OnSwap.STAYS
        pairs = zip(arguments_of(part), of_arguments, strict=True)
        if not all(_is_uniform(each) for each, does in pairs if does is _OnSwap.STAYS):
            return _OnSwap.UNKNOWN
        if is_entry_by_entry(part) and part.shape == (count,):
            return _OnSwap.SWAPS
        return _OnSwap.STAYS if ignores_order(part) else _OnSwap.UNKNOWN

    return results_for_parts(term, of_part)[id(term)]


def _is_uniform(part: Term) -> bool:
    """Whether all of a part's entries are the same."""
    if part.size == 1:
        return True
    if kind_of(part) is Kind.BROADCAST:
        return all(map(_is_uniform, arguments_of(part)))
    return is_constant(part) and np.unique(dense(part.value)).size == 1
