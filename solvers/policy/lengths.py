"""Lengths for fixed chances: at a price on the airtime, or the best that meet the constraints."""

import math
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from agecode.formulations.errors import AgecodeError
from agecode.formulations.kraft import MAX_LENGTH, lengthen_to_kraft, widths
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.sending.prices import Prices
from agecode.formulations.sending.rows import PolicyLimits, Range
from agecode.formulations.sending.space import Constraints, Design, PolicySpace
from agecode.formulations.terms.expressions import RealLengths
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.integer.package_merge import cheapest_lengths

_LOG_BETA = 600.0  # Kraft's multiplier lies within e to this power of one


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
            lengths = _real_at_price(space, p, price, Range(lower, np.minimum(upper, MAX_LENGTH)))
        return space.design(chances, space.in_source_order(ranks, lengths))
    return None


def _real_at_price(space: PolicySpace, p: Floats, price: float, limits: Range) -> Floats:
    def lengths_at(log_beta: float) -> Floats:
        return Prices(1.0, price, math.exp(log_beta)).real_lengths(space, p, limits)

    def overflow(log_beta: float) -> float:
        return math.log(widths(lengths_at(log_beta), space.radix).sum() + TINY)

    log_beta = -_LOG_BETA if overflow(-_LOG_BETA) <= 0 else _LOG_BETA
    if log_beta > 0 > overflow(log_beta):
        log_beta = brentq(overflow, -_LOG_BETA, _LOG_BETA, xtol=1e-13, disp=False)
    return lengthen_to_kraft(lengths_at(log_beta), limits.high, space.radix)


def best_free(space: PolicySpace, chances: Floats, deadline: Deadline) -> Design | None:
    """The code of least age at these chances, whatever the constraints. None if there is none."""
    return _best_under(space, chances, None, deadline)


def best_within(
    space: PolicySpace, limits: PolicyLimits, near: Design, deadline: Deadline
) -> Design | None:
    """The code of least age that meets the limits at the chances of `near`, if one is found."""

    def constraints(code: RealLengths) -> list[cp.Constraint]:
        return _on_lengths(space, limits, near, code)

    return _best_under(space, near.chances, constraints, deadline)


def _best_under(
    space: PolicySpace, chances: Floats, constraints: Constraints | None, deadline: Deadline
) -> Design | None:
    """The design that an ordinary solve finds at these chances, or None if that fails."""
    with suppress(AgecodeError):
        problem = space.problem_at(chances, constraints)
        lengths = solve_by(problem, "auto", deadline).lengths.astype(float)
        return space.design(chances, space.in_source_order(problem.ranks, lengths))
    return None


def _on_lengths(
    space: PolicySpace, limits: PolicyLimits, near: Design, code: RealLengths
) -> list[cp.Constraint]:
    """The limits at fixed chances, where they are terms in the two moments of the lengths."""
    chances = near.chances
    is_sent = chances > 0
    busy = code.coverage * (code.mean + space.overhead)
    period = busy + space.wait  # 1 / pace
    slowest = (limits.flows.low[is_sent] / chances[is_sent]).max()
    fastest = (limits.flows.high[is_sent] / chances[is_sent]).min()
    rules = [slowest * period <= 1] if slowest else []
    if fastest < math.inf:
        rules.append(fastest * period >= 1)
    rows = limits.rows
    ages = list(code.ages.values()) if rows.on_ages.any() else []
    for at, on_pace in enumerate(rows.on_flows @ chances + rows.on_pace):
        limit = rows.limit[at]
        on_airtime = rows.on_airtime[at]
        if rows.on_ages[at].any():
            on_pace -= on_airtime * space.wait  # the link is on air unless it idles
            terms = zip(rows.on_ages[at] * space.base.speed, ages, strict=True)
            on_ages = sum(weight * age for weight, age in terms if weight)
            # A reward for the pace is not convex in the lengths, so it is held where it is.
            paced = on_pace * (cp.inv_pos(period) if on_pace > 0 else near.pace)
            rules.append(on_ages + paced <= limit - on_airtime)
        elif limit and rows.is_equality[at]:
            rules.append(limit * period == on_pace)
        elif limit or on_airtime:
            rules.append(limit * period >= on_pace + on_airtime * busy)
    return rules
