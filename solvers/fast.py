"""The two solvers that need no CVXPY: Lambert W for real lengths, package-merge for whole ones."""

from agecode.formulations.problem import Problem
from agecode.solvers.answer import Answer
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer import hull_search
from agecode.solvers.lambert.kkt import optimum


def fast_answer(problem: Problem, deadline: Deadline) -> Answer:
    """The best lengths, with their gap, for a problem that has no terms of the user's own."""
    if problem.integer:
        return hull_search.least_age(problem.form, deadline)
    point = optimum(problem.form)
    gap = real_gap(problem.form, point.lengths)
    beta = point.beta / problem.form.inner_unit
    return Answer(point.lengths, gap, "closed form", beta)
