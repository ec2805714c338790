"""What the simulator and the replay both check and count."""

from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.device import Sender, checked_sender
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.policies import Subset
from agecode.formulations.problem import EMPTY_RANK
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.transmitter import Deliveries
from agecode.solvers.certificate import solution_with
from agecode.solvers.solution import Solution, check_solution

TRACED = 200


def checked(
    solution: Solution, seed: int, threshold: float | None, sender: str | None
) -> tuple[int, float | None, Sender]:
    threshold = None if threshold is None else checks.number("The threshold", threshold, 0)
    by = solution._device.sender if sender is None else checked_sender(sender)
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
    return replace(solution_with(problem, lengths), _device=solution._device)


def count_traffic(counts: Ints, ranks: Ints, deliveries: Deliveries) -> None:
    np.add.at(counts[0], ranks, 1)
    np.add.at(counts[1], deliveries.carried[deliveries.carried != EMPTY_RANK], 1)


def traced(deliveries: Deliveries) -> Floats:
    return np.column_stack([deliveries.times[:TRACED], deliveries.born[:TRACED]])


def share_above(total: AgeTotals, threshold: float | None) -> float | None:
    return None if threshold is None else total.share_above
