"""Evidence for real lengths under linear constraints, from a cone solver's multipliers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np

from agecode.formulations.errors import AgecodeError
from agecode.formulations.numerics import Floats
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.problem import Problem
from agecode.formulations.terms.expressions import RealLengths
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.in_floats import c_at, share_sent
from agecode.solvers.proofs.rows import FloatCosts, FloatRows
from agecode.solvers.proofs.statement import JsonObject, Statement, written

_HALVINGS = 70
_LOG_BETA_RANGE = (-80.0, 80.0)
_FIRST_GAP = Fraction(1, 4 * 10**9)  # digit times
_SHRINKAGES = (0, 1e-12, 1e-10, 1e-8, 1e-6)
_PAST = 1e-13  # of a length: a line's slope must stay above zero


def real_evidence(
    statement: Statement, problem: Problem, deadline: Deadline
) -> tuple[Fraction, list[JsonObject]]:
    """The best lower bound found for real lengths, in digit times, and its evidence."""
    rows = FloatRows(statement)
    found = [(Fraction(0), list[JsonObject]())]
    for t, mu in _suggestions(rows, statement, problem, deadline):
        found.append(_best_with(rows, statement, t, mu))
        if statement.value - found[-1][0] < checker.NEAR:
            break
    return max(found, key=lambda each: each[0])


def _suggestions(
    rows: FloatRows, statement: Statement, problem: Problem, deadline: Deadline
) -> Iterator[tuple[float, Floats]]:
    """Values to try for the checker's t and its multipliers mu.

    The first is as if no constraint were active. The others come from a cone solver.
    """
    form = rows.form
    t, _ = form.moments(np.array(statement.exact_lengths, float))
    yield t, np.zeros(rows.limit.size)
    with suppress(AgecodeError):
        best = solve_by(_on_rows(rows, problem), "clarabel", deadline)
        if best.multipliers:
            t, _ = problem.form.moments(best.lengths.astype(float))
            # A multiplier is the value saved, and p(θ) counts that in bit times, times the cycle.
            mu = np.array(best.multipliers[: rows.limit.size], float)
            mu *= problem.throughput * form.denominator_at(t)
            # The best mu can cancel a cost's whole slope. A hair more, and the cost falls without
            # end and bounds nothing. A little less is always safe, since a mu of zero is.
            for shrinkage in _SHRINKAGES:
                yield t, mu * (1 - shrinkage)


def _on_rows(rows: FloatRows, problem: Problem) -> Problem:
    """The problem with a constraint for each row of the file, so that each has a multiplier."""
    ranks = np.where(problem.ranks == EMPTY_RANK, len(problem.source), problem.ranks)
    position = {place: at for at, place in enumerate(ranks.tolist())}
    order = np.array([position[word.place] for word in rows.words])

    def constraints(code: RealLengths) -> list[cp.Constraint]:
        lengths = code.lengths[order]
        each_row = []
        for at, is_equality in enumerate(rows.is_equality):
            left = cp.sum(rows.slopes[[at]] @ lengths) + rows.mean[at] * code.mean
            if rows.second[at]:
                left += rows.second[at] * code.second_moment
            each_row.append(left == rows.limit[at] if is_equality else left <= rows.limit[at])
        return [*each_row, lengths >= rows.form.lower, lengths <= rows.form.upper]

    return replace(problem, constraints=constraints)


def _best_with(
    rows: FloatRows, statement: Statement, t: float, mu: Floats
) -> tuple[Fraction, list[JsonObject]]:
    """The highest lower bound that the checker accepts with this t and mu, and its evidence."""
    exact = rows.exact
    gap = _FIRST_GAP
    while gap < statement.value:
        bound = statement.value - gap
        beta, points = _kraft_multiplier(rows, rows.costs(rows.excess(bound), t, mu))
        point_at = {word.place: point for word, point in zip(rows.words, points, strict=True)}
        part = {
            "k": [exact.k, exact.k],
            "c": written(float(c_at(exact, exact.k, bound, Fraction(t)))),
            "mu": rows.written_mu(mu),
            "beta": written(rows.per_inner * beta * share_sent(exact, exact.k)),
            "points": [
                written(point_at[word.place]) for word in exact.always + exact.empty(exact.k)
            ],
        }
        with suppress(checker.Refused):
            if all(checker.by_multiplier(exact, bound, part)):
                return bound, [part]
        gap = max(4 * gap, gap + _shortfall(rows, bound, t, mu, beta, points))
    return Fraction(0), []


def _shortfall(
    rows: FloatRows, bound: Fraction, t: float, mu: Floats, beta: float, points: Floats
) -> Fraction:
    """About how much too high `bound` is, in digit times.

    Lowering it by that much spares the checker many hopeless tries.
    """
    form = rows.form
    m, _ = form.moments(points)
    least = form.inner_objective(points, rows.excess(bound))
    least -= form.age.curvature * form.mean_weight * (m - t) ** 2
    least += mu @ rows.misses(points) + beta * (form.widths(points).sum() - 1)
    in_digit_times = max(0.0, -least) / max(form.denominator_at(m), 1e-9) / form.duty_cycle
    return Fraction(1.1 * in_digit_times)


def _kraft_multiplier(rows: FloatRows, costs: FloatCosts) -> tuple[float, Floats]:
    """The multiplier β at which the best lengths just fill Kraft's sum, and those lengths."""
    from scipy.optimize import brentq

    def overflow(log_beta: float) -> float:
        return float(rows.form.widths(_best_lengths(rows, costs, np.exp(log_beta))).sum() - 1)

    low, high = _LOG_BETA_RANGE
    if overflow(low) <= 0 or overflow(high) >= 0:
        beta = float(np.exp(low if overflow(low) <= 0 else high))
    else:
        beta = float(np.exp(brentq(overflow, low, high, xtol=1e-14)))
    lengths = _best_lengths(rows, costs, beta) * (1 + _PAST) + _PAST
    return beta, np.minimum(rows.form.clip(lengths), checker.MAX_LENGTH)


def _best_lengths(rows: FloatRows, costs: FloatCosts, beta: float) -> Floats:
    """For each codeword, the length at which the slope of cost + β radix^−length passes zero."""
    form = rows.form
    low = form.lower
    high = np.minimum(form.upper, checker.MAX_LENGTH)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        pull = beta * form.log_radix * form.widths(middle)
        is_past = 2 * costs.square * middle + costs.linear - costs.rounding >= pull
        low = np.where(is_past, low, middle)
        high = np.where(is_past, middle, high)
    return np.asarray(high)
