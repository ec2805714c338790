"""Showing that no code meets the added constraints. A solver only suggests the multipliers.

Every code that meets them has a tangent of at most zero. So if the closed form shows that the
tangent is positive at every code, there is none. A term without a tangent is covered by the cone
program's dual. Integer lengths are split into boxes until that holds in each.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agecode.formulations.errors import InfeasibleError, and_more
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap
from agecode.solvers.cone import violation
from agecode.solvers.cone.multipliers import Dual, weighted_sum
from agecode.solvers.deadline import Deadline

_log = logging.getLogger(__name__)

_MAX_BOXES = 300  # each takes a cone solve, so this is several seconds
_CLEARLY_POSITIVE = 1e-9  # bits: far above the rounding in a constraint's value
_BY_DUAL = 1e-7  # bits
_NAMING_SECONDS = 3
_NAMED = 10


def refuse_if_infeasible(
    terms: ScaledTerms,
    deadline: Deadline,
    greatest_fall: LinearGap = linear_gap,
    boxes: int = _MAX_BOXES,
) -> None:
    """Raise InfeasibleError if that can be shown with so many boxes. Returning shows nothing."""
    if terms.are_limits:
        return
    waiting = [terms.form]
    for _ in range(boxes):
        if deadline.passed:
            return
        remaining = _what_remains(terms, waiting.pop(), deadline, greatest_fall)
        if remaining is None:
            return
        waiting += remaining
        if not waiting:
            raise InfeasibleError(no_code(terms))


def with_conflicts_named(
    error: InfeasibleError, model: Model, deadline: Deadline, greatest_fall: LinearGap
) -> InfeasibleError:
    """The error, saying which constraints are left when all that can be are dropped."""
    kept = list(range(len(model.written)))
    if len(kept) < 2:
        return error
    deadline = Deadline(min(deadline.remaining, _NAMING_SECONDS))
    size = len(kept)
    while size > 1 and not deadline.passed:
        size = (size + 1) // 2
        for dropped in [set(kept[at : at + size]) for at in range(0, len(kept), size)]:
            try:
                if not deadline.passed:
                    rest = ScaledTerms(model, set(kept) - dropped)
                    refuse_if_infeasible(rest, deadline, greatest_fall)
            except InfeasibleError:
                kept = [index for index in kept if index not in dropped]
    if not kept:
        return InfeasibleError(no_code(ScaledTerms(model, ())))
    names = " and ".join(f"constraints[{index}]" for index in kept[:_NAMED])
    names += and_more(len(kept), _NAMED)
    fault = "conflict" if len(kept) > 1 else "cannot be met even alone"
    return InfeasibleError(f"{error} Of them, {names} {fault}.")


def no_code(terms: ScaledTerms) -> str:
    """The message that says that no code meets these terms."""
    codes = (
        f"no code with {terms.form.p.size:,} codewords of up to {MAX_LENGTH:,} "
        f"{terms.problem.link.digit}s"
    )
    indices = {part.rule.index for part in terms.parts}
    if indices == {None}:
        return f"The problem is infeasible: {codes} lies where the objective has a value."
    where = ", where the objective has a value" if None in indices else ""
    return (
        f"The constraints are infeasible: {codes} meets them all{where}. Relax one, or send fewer "
        "symbols."
    )


def _what_remains(
    terms: ScaledTerms, box: ReducedForm, deadline: Deadline, greatest_fall: LinearGap
) -> list[ReducedForm] | None:
    """The parts of the box that may hold a valid code. None if we cannot narrow it."""
    nearest = violation.least_violation(terms, box, deadline, greatest_fall)
    if nearest is None or _rounds_to_a_code(terms, box, nearest.point):
        return None
    lengths = nearest.point.lengths
    choices = _without_noise(nearest.duals)
    tangents = [weighted_sum(terms, nearest.point, duals).tangent for duals in choices]
    least = max(t.value - greatest_fall(box.capped(), lengths, t.gradient) for t in tangents)
    _log.debug("every code in this box misses the constraints by %.3g bits", least)
    if least > _CLEARLY_POSITIVE or nearest.least > _BY_DUAL:
        return []
    children = _children(box, lengths, tangents[0].gradient) if terms.problem.integer else None
    return children and [child for child in children if fits_under(child.upper, box.radix)]


def _rounds_to_a_code(terms: ScaledTerms, box: ReducedForm, point: Point) -> bool:
    model = terms.model
    whole = point.with_lengths(box.clip(np.ceil(point.lengths - 1e-6)))
    is_code = terms.problem.integer and model.is_code(whole.lengths)
    return is_code and model.broken_rule(whole, terms.rules) is None


def _without_noise(duals: list[Dual]) -> Iterator[list[Dual]]:
    """The duals, and rounded ones: an error of 1e-9 matters over a million bits of length."""
    yield duals
    for digits in (7, 4):
        yield [[np.round(side, digits) for side in dual] for dual in duals]


def _children(box: ReducedForm, lengths: Floats, gradient: Floats) -> list[ReducedForm] | None:
    """Two boxes that part at the fraction of a bit that matters most. None if all are whole."""
    fraction = np.abs(lengths - np.round(lengths))
    if fraction.max() < 1e-6:
        return None
    weight = np.abs(gradient) + 1e-3 * box.widths(lengths)
    symbol = int(np.where(fraction < 1e-6, -1, fraction * weight).argmax())
    lower = box.lower.copy()
    lower[symbol] = np.ceil(lengths[symbol])
    upper = box.upper.copy()
    upper[symbol] = np.floor(lengths[symbol])
    return [replace(box, upper=upper), replace(box, lower=lower)]
