"""What a report says was gained: by dropping symbols, and in spite of the user's demands."""

from agecode.cli import report
from agecode.cli.request import Request
from agecode.cli.terminal import columns
from agecode.measuring.comparisons import Comparison, attempted, compare, sending_everything
from agecode.solvers.solution import Solution

_SECONDS = 2.0
_SMALL_GAIN = 0.01


def side_seconds(limit: float | None) -> float:
    """The seconds allowed for work beside the main solve, whose time limit is `limit`."""
    return _SECONDS if limit is None or limit > 60 else min(_SECONDS, limit / 4)


def comparisons(request: Request, solution: Solution, seconds: float) -> list[Comparison]:
    found = compare(solution, time_limit=seconds)
    design = request.design
    demands = {"--send": design.send, "--only": design.only, "--min-coverage": design.min_coverage}
    demands["--reserve"] = design.reserve
    flags = " and ".join(flag for flag, value in demands.items() if value)
    if flags and not design.replays:
        free = request.changed(send=None, only=None, min_coverage=None, reserve=None)
        row = attempted(f"without {flags}", lambda: free.solve(time_limit=seconds), free.searches)
        has_row_for_everything = solution.problem.send_probabilities.min() < 1
        found.insert(1 if has_row_for_everything else 0, row)
    return found


def comparison_lines(others: list[Comparison], solution: Solution) -> list[str]:
    rows = [["compared with", solution.problem.goal.name, "", ""]]
    for other in others:
        cells = ["none", ""]
        if other.value is not None:
            cells = [report.age_text(other.value), report.change_text(other.value, solution.value)]
        rows.append([other.name, *cells, other.remark])
    return ["", *columns(rows, "<<<<")] if others else []


def small_gain_notes(
    solution: Solution, seconds: float, others: list[Comparison] | None = None
) -> list[str]:
    """A note if symbols are dropped for next to nothing. The rows in `others` spare a solve."""
    if solution.problem.send_probabilities.min() == 1:
        return []
    everything = (
        others[0] if others else attempted("", lambda: sending_everything(solution, seconds))
    )
    if not everything.value:
        return []
    gain = 1 - solution.value / everything.value
    if gain >= _SMALL_GAIN:
        return []
    gains = f"only {100 * gain:.2g}%" if gain > 1e-12 else "nothing"
    return [f"In the model, dropping symbols gains {gains} over sending everything (--k all)."]
