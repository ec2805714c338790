"""Keeping whole lengths off the edge of a domain, where a function such as log is infinite.

A solver takes x > 0 for x >= 0, and with whole lengths the best code may lie just on that edge.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import atom_value
from agecode.formulations.cvx.kinds import ELEMENTWISE, Kind, kind_of
from agecode.formulations.cvx.trees import Term, arguments_of, is_constant, parts_of
from agecode.formulations.terms.evaluation import values_of
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.slopes import jacobian


def edge_rules(term: Term, index: int | None, lengths: cp.Variable) -> list[Rule]:
    """Rules that keep each argument that must be positive at least one of its own steps above 0.

    An argument has such a step if its slopes and its constant are whole multiples of the least.
    """
    rules = []
    for positive in _positive_parts(term):
        slopes = jacobian(positive, lengths)
        if slopes is None:
            continue
        constant = values_of(positive, {lengths.id: np.zeros(lengths.size)})
        entry = np.repeat(np.arange(positive.size), np.diff(slopes.indptr))
        step = np.full(positive.size, np.inf)
        np.minimum.at(step, entry, np.abs(slopes.data))
        is_uneven = np.bincount(entry, slopes.data / step[entry] % 1, positive.size) > 0
        stepped = np.flatnonzero((step < np.inf) & ~is_uneven & (constant / step % 1 == 0))
        if stepped.size:
            rules.append(Rule(cp.vec(positive, order="F")[stepped] >= step[stepped], index, True))
    return rules


def _positive_parts(term: Term) -> Iterator[cp.Expression]:
    """The expressions at whose zero a function in the term is infinite."""
    for part in parts_of(term, is_constant):
        arguments = arguments_of(part)
        if kind_of(part) is Kind.QUAD_OVER_LIN:
            yield arguments[1]
        elif kind_of(part) in ELEMENTWISE and len(arguments) == 1:
            for edge in (0.0, -1.0):  # the second is that of log1p
                with np.errstate(all="ignore"):
                    is_infinite = np.isinf(atom_value(part, [np.array(edge)]))
                if is_infinite:
                    yield arguments[0] - edge
