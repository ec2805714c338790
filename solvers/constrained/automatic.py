"""What `auto` does with a user's terms."""

from dataclasses import replace

from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.errors import InfeasibleError
from agecode.formulations.objectives import OWN
from agecode.formulations.problem import Problem
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.structure.solved_terms import SolvedTerms
from agecode.formulations.terms.model import Model
from agecode.solvers.answer import Answer
from agecode.solvers.backend.settings import Settings
from agecode.solvers.catalog import Solver, named_solver, ready_solver
from agecode.solvers.cone.multipliers import zero_multipliers
from agecode.solvers.constrained.solve import least_value, model_of
from agecode.solvers.deadline import Deadline
from agecode.solvers.fast import fast_answer
from agecode.solvers.incumbent.completion import offer_completed
from agecode.solvers.incumbent.state import SearchState


def chosen_answer(problem: Problem, deadline: Deadline) -> tuple[Solver, Answer]:
    """The solver that `auto` takes under a user's terms, and its answer.

    If the optimum without the user's constraints meets them, it is the answer.
    """
    model = model_of(problem)
    if problem.goal is not OWN:
        free = replace(problem, constraints=None)
        fast = ready_solver("auto", free)
        answer = _if_valid(model, fast_answer(free, deadline), deadline)
        if answer is not None:
            return fast, answer
    # With whole lengths the choice depends on the terms, so it is made once they have been read.
    name = "auto" if problem.integer else ready_solver("auto", problem).name
    answer = least_value(model, Settings(name, deadline))
    return named_solver(answer.solver or name, problem), answer


def _if_valid(model: Model, free: Answer, deadline: Deadline) -> Answer | None:
    """The answer found without the constraints if it meets them, or else None.

    Constraints can only raise the optimum, so the answer's gap holds under them too.
    """
    state = SearchState(model)
    with calling_cvxpy():
        try:
            terms = ScaledTerms(model) if model.unknowns.own else None
        except InfeasibleError:
            return None  # the full solve checks that, and says why
        offer_completed(state, terms, free.lengths, deadline)
    if state.incumbent is None:
        return None
    own_values = tuple(zip(model.unknowns.own, state.incumbent.point.own, strict=True))
    multipliers = () if model.problem.integer else tuple(zero_multipliers(model))
    return replace(free, own_values=own_values, multipliers=multipliers, terms=SolvedTerms(model))
