"""The ages that a solution is set beside: what was gained, and what the user's demands cost."""

from dataclasses import dataclass, replace

from agecode.cli.request import Request
from agecode.formulations.errors import AgecodeError, NoRoomError
from agecode.solvers.dispatch import solve
from agecode.solvers.integer.textbook import textbook_codes
from agecode.solvers.solution import Solution, age_of

_SECONDS = 2.0


@dataclass(frozen=True)
class Comparison:
    """`age` is None where there is none, and `remark` then says why."""

    name: str
    age: float | None
    remark: str = ""


def comparisons(request: Request, solution: Solution, limit: float | None) -> list[Comparison]:
    """`limit` is the main solve's: these take only a part of it again."""
    seconds = _SECONDS if limit is None or limit > 60 else min(_SECONDS, limit / 4)
    design, problem = request.design, solution.problem
    free = request.changed(send=None, only=None, min_coverage=None)
    found = []
    if problem.send_probabilities.min() < 1:
        everything = free.changed(k="all", alpha=None, empty_symbol=None)
        found.append(_solved("sending everything", everything, seconds))
    demands = {"--send": design.send, "--only": design.only, "--min-coverage": design.min_coverage}
    if flags := " and ".join(flag for flag, value in demands.items() if value):
        found.append(_solved(f"without {flags}", free, seconds))
    if problem.integer:
        real = solve(replace(problem, integer=False))
        found.append(Comparison("real lengths, same symbols", real.age, "a bound, not a code"))
        for name, lengths in textbook_codes(problem.probabilities).items():
            outside = (problem.form.clip(lengths) != lengths).any()
            remark = "breaks the length limits" if outside else ""
            found.append(Comparison(f"{name}, same symbols", age_of(problem, lengths), remark))
    return found


def _solved(name: str, request: Request, seconds: float) -> Comparison:
    try:
        other = request.solve(time_limit=seconds)
    except NoRoomError:
        return Comparison(name, None, "does not fit under the maximum length")
    except AgecodeError as error:
        return Comparison(name, None, f"not computed: {error}")
    remarks = [f"k = {other.k}"] if request.searches else []
    if other.status != "optimal":
        remarks.append("best found")
    return Comparison(name, other.age, ", ".join(remarks))
