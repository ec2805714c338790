"""The checker's exact problem in floats, for the searches that suggest evidence."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.checker import ExactProblem, Word


class Unproven(Exception):
    """Raised when no evidence is found for a bound, which must then be lowered."""


def form_at(exact: ExactProblem, template: ReducedForm, k: int, words: list[Word]) -> ReducedForm:
    """The reduced form of the problem at k, on these words. `template` gives what no k changes."""
    coefficients = exact.coefficients(k)
    lower, upper = limits_of(words)
    return replace(
        template,
        p=shares_of(words, coefficients.packets),
        lower=lower,
        upper=upper,
        wait=float(coefficients.a),
        mean_weight=float(coefficients.w),
        floor=float(coefficients.floor),
    )


def excess_at(exact: ExactProblem, k: int, bound: Fraction) -> Fraction:
    """The checker's e: how far `bound` is above the part of the age that no code changes."""
    return exact.duty * bound - exact.coefficients(k).floor


def c_at(exact: ExactProblem, k: int, bound: Fraction, t: Fraction) -> Fraction:
    """The checker's c for this bound, with its tangent to m² at t."""
    coefficients = exact.coefficients(k)
    return 2 * coefficients.w * t + coefficients.w * coefficients.a - excess_at(exact, k, bound)


def share_sent(exact: ExactProblem, k: int) -> float:
    """The share of the updates that make a packet at this k. It is the scale of the checker's β."""
    return float(exact.coefficients(k).packets / Fraction(exact.total))


def shares_of(words: list[Word], total: Fraction) -> Floats:
    """Each word's weight as a share of `total`.

    They are divided as decimals, because the weights may be beyond the range of floats.
    """
    whole = checker.DOWN.divide(total.numerator, total.denominator)
    return np.maximum([float(checker.DOWN.divide(word.weight, whole)) for word in words], TINY)


def limits_of(words: list[Word]) -> tuple[Floats, Floats]:
    """The least length of each word, and the greatest."""
    lows = [word.low for word in words]
    highs = [math.inf if word.high is None else word.high for word in words]
    return np.array(lows, float), np.array(highs, float)
