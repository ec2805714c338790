"""The cone path's second opinion on k, for `agecode verify`."""

from dataclasses import dataclass

from agecode.cli import report
from agecode.cli.request import Request
from agecode.formulations.errors import SolverError
from agecode.solvers.deadline import Deadline
from agecode.solvers.solution import Solution


@dataclass(frozen=True)
class KCheck:
    """The best k beside the relaxed one, with a `bound` on every policy.

    `relaxed_k` and `bound` are None where the cone solver failed, and `failure` says why.
    """

    best: Solution
    relaxed_k: float | None = None
    bound: float | None = None
    failure: str = ""

    @property
    def contradicts(self) -> bool:
        return self.bound is not None and self.bound > self.best.value

    @property
    def record(self) -> dict[str, float | None]:
        return {"relaxed_k": self.relaxed_k, "policy_bound": self.bound}

    @property
    def rows(self) -> list[list[str]]:
        if self.relaxed_k is None or self.bound is None:
            return [["relaxed k", f"not found. {self.failure}"]]
        value = self.best.value
        name = self.best.problem.goal.name
        gain = max(0.0, value - self.bound)
        share = f" ({100 * gain / value:.2g}%)" if value else ""
        lengths = ", even with real lengths" if self.best.problem.integer else ""
        return [
            [
                "relaxed k",
                f"{self.relaxed_k:.2f} beside the chosen {self.best.k}, "
                "if a symbol could be sent in part",
            ],
            [
                "any policy",
                f"{name} at least {report.age_text(self.bound)}: no subset or randomized policy "
                f"gains more than {gain:.2g}{share}{lengths}",
            ],
        ]


def check_k(request: Request, best: Solution, seconds: float) -> KCheck | None:
    """The cone path's check of k. None unless the model chose k, in a convex choice."""
    if request.design.replays or not request.choice.is_convex:
        return None
    from agecode.solvers.cone.relaxed_k import relaxed_choice  # importing CVXPY takes a second

    try:
        found = relaxed_choice(request.choice, best.k, Deadline(seconds))
    except SolverError as error:
        return KCheck(best, failure=str(error))
    return KCheck(best, found.k, found.bound)
