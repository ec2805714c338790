"""What the searches on HiGHS and on SCIP do alike with each step's lengths and bound."""

import logging
import math

import numpy as np

from agecode.formulations.errors import RelaxationError, SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.cone_program import starting_point
from agecode.formulations.terms.point import Point
from agecode.solvers.deadline import Deadline
from agecode.solvers.dinkelbach import InnerBound
from agecode.solvers.incumbent.completion import offer_completed
from agecode.solvers.incumbent.remedies import refuse_if_falling
from agecode.solvers.incumbent.state import DISPROOF, Basis, Bound, Task
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

MAX_BINARIES = 200_000
_UNSEEN_COST = 1e-10  # in the program's unit, for each codeword
_RARE = 1e-8  # a symbol this rare can be several bits too long, unseen


def centre(task: Task) -> Point:
    """The point around which a program is scaled: the incumbent, if there is one."""
    best = task.state.incumbent
    return starting_point(task.terms) if best is None else best.point


def cost_to_beat(task: Task) -> float:
    """The incumbent's cost. Before there is one, any trial value will do."""
    if task.state.incumbent is not None:
        return task.state.incumbent.cost
    model = task.state.model
    cost = model.cost(model.unknowns.point(rounded_shannon(task.terms.form)))
    return cost if math.isfinite(cost) else 0.0


def first_depth(task: Task) -> int:
    """The number of levels that the code tree starts with."""
    form = task.terms.form
    ample = math.ceil((math.log2(form.p.size) + 8) / form.bits)
    depth = min(rounded_shannon(form).max(), ample) + 1
    if not task.terms.problem.has_own_terms:
        depth = max(depth, form.lower.max())
    return int(min(depth, form.upper.max()))


def check_size(task: Task, depth: int, solver: str) -> None:
    """Raise SolverError if a code tree of this depth would have too many binaries."""
    count = task.terms.form.p.size
    if depth * count > MAX_BINARIES:
        remedy = "Set max_length" if task.terms.problem.has_own_terms else "Use 'package-merge'"
        raise SolverError(
            f"This code is too large for '{solver}': {count:,} symbols by {depth} levels is over "
            f"{MAX_BINARIES:,} binaries. {remedy}, or send fewer symbols."
        )


def unseen_cost(task: Task) -> float:
    """How much too high a bound can be: a solver takes a cost under its tolerance for zero."""
    form = task.terms.form
    spare = 100 if form.p[-1] < _RARE else 10
    return max(1.0, form.mean_weight) * _UNSEEN_COST * (form.p.size + spare)


def claim_step(
    task: Task,
    cost: float,
    lengths: Floats,
    least_p: float,
    unit: float,
    basis: Basis,
    has_tiny_coefficients: bool,
) -> None:
    """Give the state one step and its bound.

    The solver's bound on p(θ) counts only if the user's own variables are well scaled. Raises
    RelaxationError if the best code so far lies below it.
    """
    state = task.state
    model = state.model
    if model.unknowns.own and (model.badly_scaled or has_tiny_coefficients):
        state.doubts_scale = True
    else:
        unseen = unseen_cost(task) * unit
        inner = InnerBound(cost, least_p, DISPROOF * unit + unseen)
        bound = Bound(inner.on_ratio(task.least_denominator) - unseen, basis, inner=inner)
        if not state.claim(bound):
            raise RelaxationError(f"a valid code lies below the bound from {basis.value}")
    value = model.ratio.inner_value(centre(task).with_lengths(lengths), cost)
    state.steps.append(Step(model.ratio.theta_at(cost), value / model.ratio.inner_unit, lengths))
    _log.debug("%s: %r", basis.name.lower(), state.steps[-1])


def note_failure(task: Task, error: SolverError, basis: Basis) -> None:
    """Keep the error for the notes. A program that was seen to be wrong loses its bounds."""
    _log.info("%s", error)
    task.state.failures.append(error)
    if isinstance(error, RelaxationError):
        task.state.withdraw_all(basis)


def offer(task: Task, lengths: Floats, deadline: Deadline) -> bool:
    """Offer these lengths to the state. Returns whether they became the incumbent."""
    state = task.state
    model = state.model
    point = model.unknowns.point(lengths)
    if state.is_endless(lengths) and not model.broken_rule(point, model.rules_on_lengths):
        shorter = np.minimum(lengths, lengths.max() // 10)
        refuse_if_falling(model, point.with_lengths(shorter), point)
    return offer_completed(state, task.terms, lengths, deadline)
