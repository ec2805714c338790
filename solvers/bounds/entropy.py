"""Shannon's code at every k at once. No code has a smaller mean, which bounds both ages."""

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import TINY, Floats, running_sum
from agecode.formulations.objectives import AVERAGE_AGE, OWN


def entropy_bounds(choice: Choice) -> Floats:
    """For each of `choice.k`, the objective if every packet took the least possible mean time.

    For the peak age with real lengths and no limits that is the optimum itself.
    """
    problem = choice.base
    if problem.goal is OWN:
        return np.full(choice.k.size, -np.inf)
    m, _ = _shannon_moments(choice)
    a, weight, floor = problem.link_terms(choice.coverage)
    with np.errstate(under="ignore"):
        excess = problem.form.age.least_excess(m, a, weight)
    return np.asarray((floor + excess) / problem.throughput)


def shannon_ages(choice: Choice) -> Floats:
    """For each of `choice.k`, the average age of the lengths −log2 p."""
    a, weight, floor = choice.base.link_terms(choice.coverage)
    with np.errstate(under="ignore"):
        excess = AVERAGE_AGE.excess(*_shannon_moments(choice), a, weight)
    return np.asarray((floor + excess) / choice.base.throughput)


def _shannon_moments(choice: Choice) -> tuple[Floats, Floats]:
    """E[S] and E[S²], from the lengths' differences to the first's so that nothing cancels."""
    p = np.maximum(choice.probabilities, TINY)
    family = choice.family
    form = choice.base.form

    def terms(weights: Floats) -> list[Floats]:
        longer = (np.log2(p[0]) - np.log2(np.maximum(weights, TINY))) / form.bits
        return [weights, weights * longer, weights * longer**2]

    with np.errstate(under="ignore"):
        sums = [np.append(0.0, running_sum(each)) for each in terms(p[1:])]
        if family.alpha:
            sums = [s + _after_each(t) for s, t in zip(sums, terms(family.alpha * p), strict=True)]
        elif family.empty_symbol:
            sums = [s + t for s, t in zip(sums, terms(_after_each(p)), strict=True)]
        others, first, second = (each[choice.first - 1 : choice.last] for each in sums)
        mass = p[0] + others
        service = choice.base.overhead + np.log1p(others / p[0]) / form.log_radix  # the likeliest's
        m = np.maximum(service + first / mass, 0)
        return m, np.maximum(service * (m + first / mass) + second / mass, 0)


def _after_each(values: Floats) -> Floats:
    return np.append(running_sum(values[::-1])[-2::-1], 0.0)
