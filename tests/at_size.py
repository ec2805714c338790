"""Users' models with whole lengths at real sizes, with the least value known for each."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import agecode as ac


def queue_delay(rate):
    return lambda c: c.mean + rate / 2 * c.second_moment_over(1 - rate * c.mean)


def delay_problem(count, rate, **design):
    return ac.Problem(ac.Source.zipf(count, 1.5), rate, objective=queue_delay(rate), **design)


@dataclass(frozen=True)
class AtSize:
    """`value` is the optimum if `is_proven`, and otherwise that of the best code known."""

    count: int
    terms: dict
    value: float
    is_proven: bool

    @property
    def problem(self):
        return ac.Problem(ac.Source.zipf(self.count, 1.1), 1, integer=True, **self.terms)


def _deviation(c):
    return c.mean + 0.4 * cp.norm(cp.multiply(c.probabilities**0.5, c.lengths - c.mean))


def _smooth(c):
    return c.age + 0.3 * cp.sum_squares(cp.diff(c.lengths, 2))


def _exponential_mean(c):
    return cp.log_sum_exp(np.log(c.probabilities) + 0.7 * c.lengths) / 0.7


MODELS = {
    "mean and deviation": AtSize(40, {"objective": _deviation}, 4.846529, True),
    "age and range": AtSize(
        200, {"objective": lambda c: c.age + 0.1 * cp.ptp(c.lengths)}, 10.056207, True
    ),
    "age and smoothness, small": AtSize(7, {"objective": _smooth}, 4.850918, True),
    "age and smoothness": AtSize(40, {"objective": _smooth}, 8.545658, False),
    "exponential mean": AtSize(40, {"objective": _exponential_mean}, 4.843621, False),
    "deviation limited": AtSize(
        40, {"constraints": lambda c: [cp.std(c.lengths) <= 0.6]}, 7.839145, False
    ),
    "harmonic mean limited": AtSize(
        40, {"constraints": lambda c: [cp.harmonic_mean(c.lengths) >= 6.2]}, 7.641599, False
    ),
}
