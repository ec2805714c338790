"""A solution's problem and code, in the exact numbers that a proof speaks of."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from agecode.formulations.errors import InputError
from agecode.formulations.problem import EMPTY_RANK, Problem
from agecode.formulations.symbols import show
from agecode.solvers.proofs.checker import Model, kraft_sum
from agecode.solvers.solution import Solution

Record = dict[str, Any]


def written(number: float) -> int | str:
    """A float as its shortest decimal."""
    number = float(number)
    return int(number) if number.is_integer() and abs(number) < 1e15 else repr(number)


def problem_record(problem: Problem, min_coverage: float | None) -> Record:
    """For this policy alone, or with a `min_coverage` for every k."""
    link = {name: getattr(problem, name) for name in ("rate", "overhead", "loss", "duty_cycle")}
    record: Record = {
        "weights": list(map(written, problem.source.weights.tolist())),
        **{name: written(value) for name, value in (link | {"digit_rate": problem.speed}).items()},
        "radix": problem.radix,
        "objective": problem.objective,
        "integer": bool(problem.integer),
        "unsent": problem.policy.unsent,
        "limits": _limits(problem),
    }
    if min_coverage is None:
        return record | {"send_probabilities": list(map(written, problem.send_probabilities))}
    send = {str(problem.source.rank(s)): show(s) for s in getattr(problem.policy, "send", ())}
    record |= {"k": problem.k, "alpha": written(getattr(problem.policy, "alpha", 0)), "send": send}
    # The search forgives rounding in the coverage, so its own k may fall just short.
    free = Model(record | {"min_coverage": 0}, "every k")
    covered = Fraction(free.sent[problem.k]) / Fraction(free.total)
    return record | {"min_coverage": min(written(min_coverage), str(covered), key=Fraction)}


def exact_lengths(model: Model, solution: Solution) -> list[Any]:
    """In the checker's order. Real ones grow by a last digit if they miss Kraft's inequality."""
    problem = solution.problem
    words = model.words(model.k)
    at = dict(zip(_places(problem), solution.lengths.tolist(), strict=True))
    for growth in (0, 1e-15, 1e-14, 1e-13):
        lengths = [
            written(min(at[w.place] + growth, math.inf if w.high is None else float(w.high)))
            for w in words
        ]
        if kraft_sum(model, list(map(Decimal, lengths)), up=True) <= 1:
            return lengths
    raise InputError(
        "These lengths meet Kraft's inequality only up to rounding, and max_length leaves no room "
        "to make that exact. Raise max_length slightly."
    )


def _places(problem: Problem) -> list[int]:
    return [len(problem.source) if rank == EMPTY_RANK else rank for rank in problem.ranks.tolist()]


def _limits(problem: Problem) -> Record:
    """Those of each codeword with its own, by its place among the weights, and of the others."""

    def pair(low: float, high: float) -> list[Any]:
        return [written(low), None if high == math.inf else written(high)]

    form = problem.form
    places = _places(problem)
    common = [0.0, math.inf]
    named: set[int] = set()
    for side, limit in enumerate((problem.min_length, problem.max_length)):
        if isinstance(limit, Mapping | tuple):
            named |= set(
                map(problem.position, limit) if isinstance(limit, Mapping) else range(len(limit))
            )
        elif isinstance(limit, float):
            common[side] = float(limit)
    own = {str(places[at]): pair(form.lower[at], form.upper[at]) for at in sorted(named)}
    return {"others": pair(*common), **own}
