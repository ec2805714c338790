"""The codes that a solution is set beside."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from agecode.formulations.errors import AgecodeError, NoRoomError
from agecode.formulations.policies import SendAll
from agecode.formulations.problem import Problem
from agecode.measuring.baselines import Baseline, textbook_baselines
from agecode.solvers.certificate import value_of
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.solution import Solution, check_solution


@dataclass(frozen=True)
class Comparison:
    """Another code beside a solution: one row of what `compare` returns.

    Attributes
    ----------
    name : str
        Which code it is.
    age, value : float or None
        Its average age, and the objective at it. They are None if there is no such code.
    remark : str
        Why there is none, or what to keep in mind.

    Examples
    --------
    >>> import agecode as ac
    >>> row = ac.compare(ac.solve(ac.Problem([1, 1], 1, ac.HighestK(1))))[0]
    >>> row.name, row.age
    ('sending everything', 2.25)
    """

    name: str
    age: float | None
    value: float | None
    remark: str = ""


def compare(solution: Solution, *, time_limit: float | None = 2.0) -> list[Comparison]:
    """Set a solution beside other codes for the same source and link.

    Parameters
    ----------
    solution : Solution
        The code to compare with.
    time_limit : float or None, default 2
        Seconds for each other code that needs a solve.

    Returns
    -------
    list of Comparison
        The best code that sends everything, if this one does not. For integer lengths also real
        lengths, Huffman's code, Shannon's and a fixed-length one, all for the same symbols.

    Raises
    ------
    InputError
        If `solution` is not a Solution.

    Examples
    --------
    >>> import agecode as ac
    >>> rows = ac.compare(ac.solve(ac.Problem([4, 2, 1, 1], 1, integer=True)))
    >>> rows[-1].name, round(rows[-1].age, 3)
    ('fixed length, same symbols', 3.667)
    """
    check_solution(solution)
    problem = solution.problem
    found = []
    if problem.send_probabilities.min() < 1:
        everything = attempted(
            "sending everything", lambda: sending_everything(solution, time_limit)
        )
        found.append(everything)
    if problem.integer:
        real = replace(problem, integer=False)
        bound = attempted("real lengths, same symbols", lambda: _solved(real, time_limit))
        found.append(replace(bound, remark=bound.remark or "a bound, not a code"))
        for name, baseline in textbook_baselines(problem).items():
            found.append(_textbook_row(f"{name}, same symbols", problem, baseline))
    return found


def sending_everything(solution: Solution, time_limit: float | None) -> Solution:
    if solution.problem.send_probabilities.min() == 1:
        return solution
    return _solved(replace(solution.problem, policy=SendAll()), time_limit)


def _solved(problem: Problem, time_limit: float | None) -> Solution:
    """A problem's solution. Unlike `solve`, this leaves the values of a user's variables alone."""
    return solve_by(problem, "auto", Deadline(time_limit))


def _textbook_row(name: str, problem: Problem, baseline: Baseline) -> Comparison:
    lengths = baseline.lengths
    remark = "" if problem.constraints is None else "ignores the added constraints"
    if not baseline.meets_limits:
        remark = "breaks the length limits"
    age = problem.age_at(lengths)
    try:
        return Comparison(name, age, value_of(problem, lengths), remark)
    except AgecodeError as error:
        return Comparison(name, age, None, f"no value: {error}")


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
