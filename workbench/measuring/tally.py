"""What the simulator and the replay both check and count."""

import numpy as np

from agecode.formulations import checks
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.problem import EMPTY_RANK
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.transmitter import Deliveries
from agecode.solvers.solution import Solution, check_solution

TRACED = 200


def checked(solution: Solution, seed: int, threshold: float | None) -> tuple[int, float | None]:
    check_solution(solution)
    threshold = None if threshold is None else checks.number("The threshold", threshold, 0)
    return checks.whole("The seed", seed, 0), threshold


def count_traffic(counts: Ints, ranks: Ints, deliveries: Deliveries) -> None:
    np.add.at(counts[0], ranks, 1)
    np.add.at(counts[1], deliveries.carried[deliveries.carried != EMPTY_RANK], 1)


def traced(deliveries: Deliveries) -> Floats:
    return np.column_stack([deliveries.times[:TRACED], deliveries.born[:TRACED]])


def share_above(total: AgeTotals, threshold: float | None) -> float | None:
    if threshold is None:
        return None
    return total.above / total.span if total.span else 0.0
