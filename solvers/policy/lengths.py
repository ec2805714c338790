"""Lengths for fixed chances: at a price on the airtime, or the best that meet the constraints."""

from contextlib import suppress

import numpy as np

from agecode.formulations.errors import AgecodeError
from agecode.formulations.kraft import MAX_LENGTH, lengthen_to_kraft
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.problem import Problem
from agecode.formulations.programs.at_chances import problem_at
from agecode.formulations.sending.demands import PolicyRequest
from agecode.formulations.sending.prices import Prices
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import Design, PolicySpace
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.integer.package_merge import cheapest_lengths


def at_price(space: PolicySpace, chances: Floats, price: float) -> Design | None:
    """The code of least E[S²]/2 + `price` E[S] at these chances. None if no code fits."""
    shares = space.shares(chances)
    sent = np.flatnonzero(chances[space.group_of])
    ranks = sent[np.argsort(-shares[sent], kind="stable")]
    if not (ranks.size and fits_under(space.longest[ranks], space.radix)):
        return None
    p = np.maximum(shares[ranks] / max(shares.sum(), TINY), TINY)
    lower = space.shortest[ranks]
    upper = space.longest[ranks]
    with suppress(AgecodeError):  # a code that is too large to merge
        if space.integer:
            lengths = cheapest_lengths(p, price + space.overhead, lower, upper, space.radix)
        else:
            limits = Range(lower, np.minimum(upper, MAX_LENGTH))
            prices = Prices(1.0, price, 0.0).filling_the_tree(space, p, limits)
            real = prices.real_lengths(space, p, limits)
            lengths = lengthen_to_kraft(real, limits.high, space.radix)
        return space.design(chances, space.in_source_order(ranks, lengths))
    return None


def best_free(space: PolicySpace, chances: Floats, deadline: Deadline) -> Design | None:
    """The code of least age at these chances, whatever the constraints. None if there is none."""
    with suppress(AgecodeError):
        return _solved(space, space.problem_at(chances), deadline)
    return None


def best_within(request: PolicyRequest, chances: Floats, deadline: Deadline) -> Design | None:
    """The best code under the request's terms at these chances, if one is found."""
    with suppress(AgecodeError):
        return _solved(request.space, problem_at(request, chances, tolerances=0), deadline)
    return None


def _solved(space: PolicySpace, problem: Problem, deadline: Deadline) -> Design:
    return space.design_of(problem, solve_by(problem, "auto", deadline).lengths)
