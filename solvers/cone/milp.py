"""Integer lengths by Dinkelbach's method over a mixed-integer linear program on HiGHS."""

import math

import numpy as np

from agecode.formulations.bounds import fits_under
from agecode.formulations.errors import InfeasibleError, SolverError
from agecode.formulations.integer_program import IntegerProgram
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.cone import backend
from agecode.solvers.cone.feasibility import broken_constraint
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.solution import Answer, Step

_CLOSED = 1e-10
_UNSEEN_COST = 1e-10  # bit times for each codeword
_MAX_BINARIES = 100_000
_NOTE = "The lower bound comes from HiGHS's own search, within its floating-point tolerances."


def least_age(problem: Problem, deadline: Deadline) -> Answer:
    """The integer lengths of least age, or the best found by the deadline."""
    form = problem.form
    shannon, start = form.shannon_lengths(), rounded_shannon(form)
    bound = form.excess(shannon) - real_gap(form, shannon)
    depth = int(max(min(start.max(), math.log2(start.size) + 8) + 1, form.lower.max()))
    program = _program(problem, int(min(depth, form.upper.max())))
    best = start if _is_valid(problem, start) else None
    excess = form.excess(start)
    means = [float(form.p @ shannon), float(form.p @ start)]
    steps: list[Step] = []
    while not deadline.passed:
        lengths, inner_bound = _solve_step(program, excess, means, deadline)
        if inner_bound is not None:
            bound = max(bound, excess + min(0.0, inner_bound) / (form.least_mean + form.wait))
        if lengths is None:
            break
        steps.append(Step(form.floor + excess, form.inner_objective(lengths, excess), lengths))
        reached, mean = form.excess(lengths), float(form.p @ lengths)
        improved = (best is None or reached < excess) and _is_valid(problem, lengths)
        if improved:
            best, excess = lengths, reached
        if best is not None and excess - bound <= _CLOSED:
            break
        if lengths.max() > program.depth:
            if 2 * program.depth * lengths.size > _MAX_BINARIES:
                break
            program = _program(problem, 2 * program.depth)
        elif not improved and mean in means:
            break  # the program is exact at this code, so solving it again would teach nothing
        means.append(mean)
    if best is None:
        cause = "time ran out" if deadline.passed else "its lengths break the added constraints"
        raise backend.failure("highs", cause)
    timed_out = deadline.passed and excess - bound > _CLOSED
    # HiGHS takes a cost under its tolerance for zero, so its bound can be that much too high.
    gap = max(0.0, excess - bound) + form.packets * _UNSEEN_COST * (best.size + 10)
    return Answer(best, gap, "HiGHS's search", None, tuple(steps), (), (_NOTE,), timed_out)


def _program(problem: Problem, depth: int) -> IntegerProgram:
    if depth * problem.ranks.size > _MAX_BINARIES:
        raise SolverError(
            f"This code is too large for 'highs': {problem.ranks.size:,} symbols by {depth} levels "
            f"is over {_MAX_BINARIES:,} binaries. Use 'package-merge', or send fewer symbols."
        )
    return IntegerProgram(problem, depth)


def _solve_step(
    program: IntegerProgram, excess: float, means: list[float], deadline: Deadline
) -> tuple[Floats | None, float | None]:
    """HiGHS's lengths and its lower bound on p(θ), where it has them."""
    linear, scale, constant = program.at(excess, means)
    program.chosen.value = None
    try:
        status = backend.run(linear, "highs", deadline)
    except SolverError:
        if deadline.passed:
            return None, None
        raise
    if status in backend.INFEASIBLE:
        raise InfeasibleError(
            "The constraints are infeasible: no integer lengths meet them together with Kraft's "
            "inequality (found by 'highs'). Relax one, or send fewer symbols."
        )
    dual = linear.solver_stats.extra_stats.mip_dual_bound
    lengths = program.lengths()
    # Stopped early, HiGHS can report zeros for both the lengths and the bound.
    return lengths, dual * scale + constant if lengths is not None and math.isfinite(dual) else None


def _is_valid(problem: Problem, lengths: Floats) -> bool:
    within = np.array_equal(problem.form.clip(lengths), lengths)
    return within and fits_under(lengths) and broken_constraint(problem, lengths) is None
