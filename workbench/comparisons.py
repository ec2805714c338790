"""The codes that a solution is set beside."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from agecode.formulations.errors import AgecodeError, NoRoomError
from agecode.formulations.policies import SendAll
from agecode.solvers.dispatch import solve
from agecode.solvers.integer.textbook import textbook_codes
from agecode.solvers.solution import Solution, age_of, check_solution, value_of


@dataclass(frozen=True)
class Comparison:
    """`age` is None where there is none, and `remark` then says why."""

    name: str
    age: float | None
    value: float | None
    remark: str = ""


def compare(solution: Solution, *, time_limit: float | None = 2.0) -> list[Comparison]:
    """Other codes for the same source and link."""
    check_solution(solution)
    problem, found = solution.problem, []
    if problem.send_probabilities.min() < 1:
        found.append(
            attempted("sending everything", lambda: sending_everything(solution, time_limit))
        )
    if problem.integer:
        real = replace(problem, integer=False)
        bound = attempted("real lengths, same symbols", lambda: solve(real, time_limit=time_limit))
        found.append(replace(bound, remark=bound.remark or "a bound, not a code"))
        for name, lengths in textbook_codes(problem.probabilities).items():
            remark = "" if problem.constraints is None else "ignores the added constraints"
            if (problem.form.clip(lengths) != lengths).any():
                remark = "breaks the length limits"
            age, value = age_of(problem, lengths), value_of(problem, lengths)
            found.append(Comparison(f"{name}, same symbols", age, value, remark))
    return found


def sending_everything(solution: Solution, time_limit: float | None) -> Solution:
    if solution.problem.send_probabilities.min() == 1:
        return solution
    return solve(replace(solution.problem, policy=SendAll()), time_limit=time_limit)


def attempted(name: str, find: Callable[[], Solution], with_k: bool = False) -> Comparison:
    """The row of another solution, or of the reason that there is none."""
    try:
        other = find()
    except NoRoomError:
        return Comparison(name, None, None, "does not fit under the maximum length")
    except AgecodeError as error:
        return Comparison(name, None, None, f"not computed: {error}")
    remarks = [f"k = {other.k}"] if with_k else []
    if other.status != "optimal":
        remarks.append("best found")
    return Comparison(name, other.age, other.value, ", ".join(remarks))
