"""Showing that no code meets the added constraints. A solver only suggests the multipliers.

Every code that meets them has a tangent of at most zero. So if the closed form shows that the
tangent is positive at every code, there is none. A term without a tangent is covered by the cone
program's dual. Integer lengths are split into boxes until that
holds in each.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations.errors import InfeasibleError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.expressions import RealLengths, users_constraints
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap
from agecode.solvers.cone.multipliers import Linearised
from agecode.solvers.cone.violation import ViolationProgram
from agecode.solvers.constraint_check import broken_constraint
from agecode.solvers.deadline import Deadline

_log = logging.getLogger(__name__)

_MAX_BOXES = 300  # each takes a cone solve, so this is several seconds
_CLEARLY_POSITIVE = 1e-9  # bits: far above the rounding in a constraint's value
_BY_DUAL = 1e-7  # bits
_NAMING_SECONDS = 3
_NAMED = 10


def refuse_if_infeasible(
    added: AddedConstraints, deadline: Deadline, greatest_fall: LinearGap = linear_gap
) -> None:
    """Raise InfeasibleError if that can be shown. Returning shows nothing."""
    if added.are_limits:
        return
    boxes = [added.form]
    for _ in range(_MAX_BOXES):
        box = boxes.pop()
        program = ViolationProgram(added, box)
        lengths = None if deadline.passed else program.solve(deadline)
        if lengths is None or _rounds_to_a_code(added, box, lengths, deadline):
            return
        added.lengths.assign(lengths)
        linearised = Linearised(added)
        tangents = [linearised.tangent(duals) for duals in _without_noise(program.duals)]
        with np.errstate(all="ignore"):
            least = [t.value - greatest_fall(box.capped(), lengths, t.gradient) for t in tangents]
        _log.debug("every code in this box misses the constraints by %.3g bits", max(least))
        if not (max(least) > _CLEARLY_POSITIVE or program.least_miss(greatest_fall) > _BY_DUAL):
            halves = _halves(box, lengths, tangents[0].gradient) if added.problem.integer else None
            if halves is None:
                return
            boxes += [half for half in halves if fits_under(half.upper, box.radix)]
        if not boxes:
            raise InfeasibleError(
                f"The constraints are infeasible: no code with {lengths.size:,} codewords of up to "
                f"{MAX_LENGTH:,} {added.problem.link.digit}s meets them all. Relax one, or send "
                "fewer symbols."
            )


@contextmanager
def naming_conflicts(
    problem: Problem, deadline: Deadline, greatest_fall: LinearGap = linear_gap
) -> Iterator[None]:
    """Adds to an InfeasibleError which constraints are left when all that can be are dropped."""
    try:
        yield
    except InfeasibleError as error:
        kept = list(range(len(users_constraints(RealLengths(problem)))))
        if len(kept) < 2:
            raise
        deadline, size = Deadline(min(deadline.remaining, _NAMING_SECONDS)), len(kept)
        while size > 1:
            size = (size + 1) // 2
            for dropped in [set(kept[at : at + size]) for at in range(0, len(kept), size)]:
                try:
                    if not deadline.passed:
                        rest = AddedConstraints(problem, set(kept) - dropped)
                        refuse_if_infeasible(rest, deadline, greatest_fall)
                except InfeasibleError:
                    kept = [index for index in kept if index not in dropped]
        names = " and ".join(f"constraints[{index}]" for index in kept[:_NAMED])
        names += f" and {len(kept) - _NAMED:,} more" if len(kept) > _NAMED else ""
        fault = "conflict" if len(kept) > 1 else "cannot be met even alone"
        raise InfeasibleError(f"{error} Of them, {names} {fault}.") from None


def _rounds_to_a_code(
    added: AddedConstraints, box: ReducedForm, lengths: Floats, deadline: Deadline
) -> bool:
    whole = box.clip(np.ceil(lengths - 1e-6))
    is_code = added.problem.integer and fits_under(whole, box.radix)
    return is_code and broken_constraint(added, whole, deadline) is None


def _without_noise(duals: list[Any]) -> Iterator[list[Any]]:
    """The duals, and rounded ones: an error of 1e-9 matters over a million bits of length."""
    yield duals
    for digits in (7, 4):
        yield [np.round(dual, digits) for dual in duals]


def _halves(box: ReducedForm, lengths: Floats, gradient: Floats) -> list[ReducedForm] | None:
    """The box without the fraction of a bit that matters most. None if all lengths are whole."""
    fraction = np.abs(lengths - np.round(lengths))
    if fraction.max() < 1e-6:
        return None
    weight = np.abs(gradient) + 1e-3 * box.widths(lengths)
    symbol = int(np.where(fraction < 1e-6, -1, fraction * weight).argmax())
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[symbol], upper[symbol] = np.ceil(lengths[symbol]), np.floor(lengths[symbol])
    return [replace(box, upper=upper), replace(box, lower=lower)]
