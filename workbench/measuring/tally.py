"""What the simulator and the replay both check and count."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from agecode.formulations import checks
from agecode.formulations.device import Sender, checked_sender
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.policies import Subset
from agecode.formulations.problem import EMPTY_RANK
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.transmitter import Deliveries
from agecode.solvers.certificate import solution_with, warn_of_order
from agecode.solvers.solution import Solution, check_solution

TRACED = 200


class _Unchosen(str):
    """Reads as "blocking", but is known by its identity from a caller's own choice of that."""


#: The default sender: the solution's own, which is "blocking" unless it comes from `tune`.
OWN_SENDER = cast(Sender, _Unchosen("blocking"))


def checked(
    solution: Solution, seed: int, threshold: float | None, sender: str
) -> tuple[int, float | None, Sender]:
    threshold = None if threshold is None else checks.number("The threshold", threshold, 0)
    by = solution._device.sender if sender is OWN_SENDER else checked_sender(sender)
    return checks.whole("The seed", seed, 0), threshold, by


def code_to_measure(solution: Solution, lengths: Any) -> Solution:
    """The solution, or other lengths on its link. Its limits were for the design, so they go."""
    check_solution(solution)
    if lengths is None:
        return solution
    free: dict[str, Any] = dict.fromkeys(("min_length", "max_length", "constraints"))
    problem = replace(solution.problem, integer=False, objective="age", **free)
    if hasattr(lengths, "items") and problem.policy.unsent == "drop":
        listed = [symbol for symbol, _ in lengths.items()]
        if set(listed) > set(problem.symbols):
            problem = replace(problem, policy=Subset(listed))
    given = solution_with(problem, lengths)
    warn_of_order(problem, lengths)
    return replace(given, _device=solution._device)


def count_traffic(counts: Ints, ranks: Ints, deliveries: Deliveries) -> None:
    np.add.at(counts[0], ranks, 1)
    np.add.at(counts[1], deliveries.carried[deliveries.carried != EMPTY_RANK], 1)


def traced(deliveries: Deliveries) -> Floats:
    return np.column_stack([deliveries.times[:TRACED], deliveries.born[:TRACED]])


def share_above(total: AgeTotals, threshold: float | None) -> float | None:
    return None if threshold is None else total.share_above
