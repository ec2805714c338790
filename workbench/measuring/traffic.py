"""What a run records of its deliveries: how many each value had, and the first few in full."""

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.problem import EMPTY_RANK
from agecode.measuring.transmitter import Deliveries

TRACED = 200


def count_traffic(counts: Ints, ranks: Ints, deliveries: Deliveries) -> None:
    """Add each value's arrivals to the first row of `counts`, and its deliveries to the second."""
    np.add.at(counts[0], ranks, 1)
    np.add.at(counts[1], deliveries.carried[deliveries.carried != EMPTY_RANK], 1)


def traced(deliveries: Deliveries) -> Floats:
    """Rows of a delivery's time and its update's birth, for the first few."""
    return np.column_stack([deliveries.times[:TRACED], deliveries.born[:TRACED]])
