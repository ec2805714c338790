"""A lower bound for every k at once, from entropy alone."""

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import TINY, Floats, running_sum
from agecode.formulations.reduced import excess_age


def entropy_bounds(choice: Choice) -> Floats:
    """For each of `choice.k`, the age if every packet took the least possible mean time."""
    problem = choice.base
    with np.errstate(under="ignore"):
        m = problem.overhead + _entropies(choice)
        a, weight, floor = problem.link_terms(choice.coverage)
        return np.asarray((floor + excess_age(m, m * m, a, weight)) / problem.bit_rate)


def _entropies(choice: Choice) -> Floats:
    """That of the packets' distribution, in bits."""
    p, family, at = choice.probabilities, choice.family, slice(choice.first - 1, choice.last)
    sums, mass = running_sum(_information(p))[at], choice.coverage
    if family.alpha:
        sums += _after_each(_information(family.alpha * p))[at]
    if family.empty_symbol:
        return np.asarray(sums + _information(_after_each(p)[at]))
    return np.asarray(np.maximum(sums / mass + np.log2(mass), 0))


def _information(p: Floats) -> Floats:
    return np.asarray(-p * np.log2(np.maximum(p, TINY)))


def _after_each(values: Floats) -> Floats:
    return np.append(running_sum(values[::-1])[-2::-1], 0.0)
