"""The slack that a constraint gets in a proof, so that rounding cuts off no code that meets it."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal
from fractions import Fraction

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import EPS
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.checker import ExactProblem, ExactRow

# A computed float hardly ever has so few digits, so a number that does is taken to be exact.
_EXACT_DIGITS = 10
_RELATIVE_ERROR = Fraction(16 * EPS)  # of any other number


@dataclass(frozen=True)
class Precision:
    """How well one row of a constraint is known and met, in the units of its own two sides.

    `rounding` is the error of working it out in floats, which is large where its terms cancel.
    `tolerance` is how far beyond that a solver's lengths may miss it. Whole ones may not.
    """

    rounding: float
    tolerance: float


def slacks_of(
    exact: ExactProblem, lengths: list[Decimal], precisions: list[Precision]
) -> list[Decimal]:
    """The slack of each row of `exact`. Raises InputError if `lengths` would need a larger one."""
    words = exact.words(exact.k)
    longest = {word.place: _longest(word) for word in words}
    longest_of_all = max(longest.values())
    has_rounded_weights = any(_is_rounded(word.weight) for word in words)
    slacks = []
    for row, miss, precision in zip(exact.rows, exact.misses(lengths), precisions, strict=True):
        error = _error_of(row, longest, longest_of_all) + Fraction(precision.rounding)
        slack = max(Fraction(0), abs(miss) if row.is_equality else miss)
        if slack > error + Fraction(precision.tolerance):
            raise not_met(row.name)
        numbers = [*row.slopes.values(), row.mean, row.second, row.limit]
        has_moments = row.mean or row.second
        if any(map(_is_rounded, numbers)) or (has_moments and has_rounded_weights):
            slack = max(slack, error)
        slacks.append(checker.rounded(slack, ROUND_CEILING, 1))
    return slacks


def not_met(name: str) -> InputError:
    """The error for a solution whose lengths break the constraint or the limits of this name."""
    return InputError(
        f"The solution's lengths miss {name} by more than rounding, so no proof can cover them. "
        "If a value there has changed since the solve, solve again. If the lengths miss it by a "
        "hair, move its limit clear of them and solve again."
    )


def _is_rounded(number: Decimal) -> bool:
    return len(number.normalize().as_tuple().digits) > _EXACT_DIGITS


def _longest(word: checker.Word) -> Decimal:
    return Decimal(checker.MAX_LENGTH if word.high is None else min(word.high, checker.MAX_LENGTH))


def _error_of(row: ExactRow, longest: dict[int, Decimal], longest_of_all: Decimal) -> Fraction:
    """The most by which rounded numbers can move the row, at a code that is at its limit.

    Only such a code can be cut off. Its positive terms less its negative ones then come to the
    limit, so the kind that can grow less bounds the size of both.
    """
    terms = [slope * longest[place] for place, slope in row.slopes.items()]
    terms += [row.mean * longest_of_all, row.second * longest_of_all**2]
    positive = sum(term for term in terms if term > 0)
    negative = sum(-term for term in terms if term < 0)
    size_of_terms = 2 * min(positive, negative) + abs(row.limit)
    return _RELATIVE_ERROR * Fraction(size_of_terms + abs(row.limit))
