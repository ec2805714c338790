"""The 95% interval of a simulated age, and when not to trust it."""

import math

import numpy as np

from agecode.measuring.by_stream import Grouping
from agecode.measuring.receiver import AgeTotals
from agecode.solvers.solution import Solution

_FEW_DELIVERIES = 1000
_FEW_SENDS = 100  # from here on a count is near enough to normal
_MATTERS = 0.25  # of the interval's half-width
_NEGLIGIBLE = 1e-6  # of the age


def interval_of(batches: list[list[AgeTotals]], grouping: Grouping) -> tuple[float, float]:
    """The age's 95% interval, from a ratio of batch means. A batch has each stream's totals."""
    from scipy.special import stdtrit

    totals = summed(batches)
    total = grouping.mean_totals(totals)
    if not all(each.span for each in totals):
        return total.age, total.age

    def residual(batch: list[AgeTotals]) -> float:
        pairs = zip(batch, totals, strict=True)
        return grouping.mean([(part.area - own.age * part.span) / own.span for part, own in pairs])

    count = max(2, min(len(batches), total.deliveries))
    error = math.hypot(*map(residual, batches)) * math.sqrt(count / (count - 1))
    half = float(stdtrit(count - 1, 0.975)) * error + 1e-12 * total.age  # a fixed cycle only rounds
    return total.age - half, total.age + half


def summed(parts: list[list[AgeTotals]]) -> list[AgeTotals]:
    """Each stream's totals over parts that follow one another."""
    return [sum(own, AgeTotals()) for own in zip(*parts, strict=True)]


def interval_notes(solution: Solution, total: AgeTotals, half_width: float) -> list[str]:
    """Notes on why an interval may mislead: what is rare can be missing from every batch."""
    if total.deliveries < _FEW_DELIVERIES:
        return [
            f"With only {total.deliveries + 1} deliveries the interval is rough. Simulate more."
        ]
    if not total.span:
        return []
    problem = solution.problem
    order = np.argsort(-solution.lengths, kind="stable")
    busy = (solution.lengths[order] + problem.overhead) / problem.throughput
    expected = problem.probabilities[order] * total.deliveries / (1 - problem.loss)
    longer = busy - problem.probabilities[order] @ busy
    added_area = longer * (longer / 2 + total.age)
    rare = np.cumsum(expected) < _FEW_SENDS
    variances = expected * added_area**2
    at_stake = min(float(expected[rare] @ added_area[rare]), math.sqrt(variances[rare].sum()))
    # A run that did meet a rare codeword has a wide interval, and that is no comfort.
    idle = total.span / total.deliveries - float(problem.probabilities[order] @ busy)
    usual = 2 * math.sqrt(variances[~rare].sum() + total.deliveries * idle**4)
    noise = min(half_width * total.span, usual)
    if at_stake <= max(_MATTERS * noise, _NEGLIGIBLE * total.area):
        return []
    return [
        f"The interval may be too narrow: the longest codewords matter to the age, but are sent "
        f"too rarely, about {expected[rare].sum():.2g} times in a run this long. Simulate more."
    ]
