"""A solution's problem and code, in the exact numbers that a proof speaks of."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from agecode.formulations.errors import InputError
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.problem import Problem
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.streams import Streams
from agecode.formulations.symbols import show
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.checker import ExactProblem
from agecode.solvers.proofs.slack import Precision, not_met, slacks_of
from agecode.solvers.solution import Solution

if TYPE_CHECKING:
    from agecode.formulations.structure.linear_rows import LinearRow

JsonObject = dict[str, Any]
Written = int | str
Scope = Literal["every policy", "every k", "this policy"]

_SURELY_TYPED = 14  # significant digits; a float with more was probably rounded from something else
_GROWTHS = (0, 1e-15, 1e-14, 1e-13)  # of real lengths; all are below the checker's LAST_DIGIT


@dataclass(frozen=True, eq=False)
class Statement:
    """The problem and the code as the file has them, and as the checker reads them.

    `form` is the problem's reduced form, with the length limits that its constraints imply.
    """

    exact: ExactProblem
    lengths: list[Written]
    form: ReducedForm
    notes: tuple[str, ...]

    @cached_property
    def exact_lengths(self) -> list[Decimal]:
        return checker.numbers(self.lengths)

    @cached_property
    def value(self) -> Fraction:
        """The code's exact age, or its peak age, in digit times."""
        return self.exact.value(self.exact.k, self.exact_lengths)


def statement_of(solution: Solution, min_coverage: float | None) -> Statement:
    """The statement of a solution: for its policy alone, or with a `min_coverage` for every k."""
    problem = solution.problem
    form, rows = _read_constraints(solution)
    record = common_record(problem, form)
    notes = []
    if min_coverage is None:
        record |= policy_record(problem, rows)
    else:
        record |= _search_record(problem, record, min_coverage)
        if record["min_coverage"] != written(min_coverage):
            notes.append(
                f"In exact arithmetic this code covers a hair less than {min_coverage:g}, so the "
                "proof's least coverage is rounded down to that of the code."
            )
    scope: Scope = "this policy" if min_coverage is None else "every k"
    exact = ExactProblem(record, scope)
    lengths = exact_lengths(exact, solution)
    if rows:
        precisions = [Precision(row.rounding, row.tolerance) for row in rows]
        notes += _allow_slack(exact, lengths, precisions)
        exact = ExactProblem(record, scope)
    return Statement(exact, lengths, form, (*rounding_notes(record), *notes))


def written(number: float) -> Written:
    """A float as the proof file has it: an int, or the text of its shortest decimal."""
    number = float(number)
    return int(number) if number.is_integer() and abs(number) < 1e15 else repr(number)


def _read_constraints(solution: Solution) -> tuple[ReducedForm, "list[LinearRow]"]:
    """The limits that the user's constraints set when they were solved, and their other rows.

    A solution that does not remember them, like one from an older pickle, has them read now. Raises
    InputError, naming the constraint, if its lengths do not meet one.
    """
    problem = solution.problem
    if problem.constraints is None:
        return problem.form, []
    if solution._terms is not None and solution._terms.problem is problem:
        return solution._terms.as_linear()
    from agecode.formulations.cvx.compiling import calling_cvxpy
    from agecode.formulations.structure.solved_terms import SolvedTerms
    from agecode.formulations.terms.model import Model  # these import CVXPY

    with calling_cvxpy():
        model = Model(problem)
        point = model.unknowns.point(solution.lengths.astype(float))
        broken = model.broken_rule(point, model.rules_on_lengths)
    if broken is not None:
        raise not_met(broken.name)
    return SolvedTerms(model).as_linear()


def common_record(problem: Problem, form: ReducedForm) -> JsonObject:
    """The keys of the file's `problem` that both scopes have.

    Every option of the link goes in, and the checker refuses one that it does not know.
    """
    link = vars(problem.link) | {"digit_rate": problem.speed}
    del link["bit_rate"]  # the same speed under its other name
    return {
        "weights": list(map(written, problem.source.weights.tolist())),
        "rate": written(problem.rate),
        **{name: written(value) for name, value in link.items()},
        "objective": problem.objective,
        "integer": bool(problem.integer),
        "unsent": problem.policy.unsent,
        "limits": _given_limits(problem) if form is problem.form else _all_limits(problem, form),
    }


def policy_record(problem: Problem, rows: "list[LinearRow]") -> JsonObject:
    """The keys of the file's `problem` for the scope "this policy"."""
    record: JsonObject = {"send_probabilities": list(map(written, problem.send_probabilities))}
    if rows:
        places = _places(problem)
        record["constraints"] = [_row_record(row, places) for row in rows]
    source = problem.source
    if isinstance(source, Streams):
        record["streams"] = {
            "names": [show(name) for name in source.names],
            "importance": list(map(written, source.importance.values())),
            "of_symbols": source.stream_of.tolist(),
        }
    return record


def _row_record(row: "LinearRow", places: list[int]) -> JsonObject:
    pairs = zip(row.positions.tolist(), row.slopes.tolist(), strict=True)
    return {
        "name": row.name,
        "lengths": {str(places[position]): written(slope) for position, slope in pairs},
        "mean": written(row.mean),
        "second_moment": written(row.second),
        "relation": "==" if row.is_equality else "<=",
        "limit": written(row.limit),
        "slack": 0,
    }


def _search_record(problem: Problem, common: JsonObject, min_coverage: float) -> JsonObject:
    """The keys of the file's `problem` for the scope "every k"."""
    required = getattr(problem.policy, "send", ())
    record: JsonObject = {
        "k": problem.k,
        "alpha": written(getattr(problem.policy, "alpha", 0)),
        "send": {str(problem.source.rank(symbol)): show(symbol) for symbol in required},
    }
    # The search forgives rounding in the coverage, so its own k may fall just short.
    free = ExactProblem(common | record | {"min_coverage": 0}, "every k")
    covered = Fraction(free.sent[problem.k]) / Fraction(free.total)
    return record | {"min_coverage": min(written(min_coverage), str(covered), key=Fraction)}


def exact_lengths(exact: ExactProblem, solution: Solution) -> list[Written]:
    """The solution's lengths in the checker's order.

    Whole ones are never changed. Real ones may move by a last digit, to meet their limits and
    Kraft's inequality exactly.
    """
    length_at = dict(zip(_places(solution.problem), solution.lengths.tolist(), strict=True))
    words = exact.words(exact.k)
    for word in words:
        length = length_at[word.place]
        if abs(_within(word, length) - length) > _GROWTHS[-1]:
            raise not_met("a limit on a length")
    for growth in _GROWTHS[:1] if exact.integer else _GROWTHS:
        lengths = [written(_within(word, length_at[word.place] + growth)) for word in words]
        if checker.kraft_sum(list(map(Decimal, lengths)), exact.radix, up=True) <= 1:
            return lengths
    if exact.integer:
        raise not_met("Kraft's inequality")
    raise InputError(
        "These lengths meet Kraft's inequality only up to rounding, and max_length leaves no room "
        "to make that exact. Raise max_length slightly."
    )


def _within(word: checker.Word, length: float) -> float:
    longest = math.inf if word.high is None else float(word.high)
    return min(max(length, float(word.low)), longest)


def _allow_slack(
    exact: ExactProblem, lengths: list[Written], precisions: list[Precision]
) -> list[str]:
    """Write each row's slack into the problem. Returns a note that names those with one."""
    slacks = slacks_of(exact, checker.numbers(lengths), precisions)
    with_slack = []
    for record, slack in zip(exact.problem["constraints"], slacks, strict=True):
        if slack:
            record["slack"] = f"{slack:e}"
            with_slack.append(record["name"])
    if not with_slack:
        return []
    names = ", ".join(checker.some_of(list(dict.fromkeys(with_slack)), "and {} more"))
    return [f"Floats hold {names} only nearly, so the claim allows a slack, and says how much."]


def rounding_notes(record: JsonObject) -> list[str]:
    """A note that names the keys of the problem with rounded floats, if there are any."""

    def is_rounded(value: object) -> bool:
        is_decimal = isinstance(value, str) and checker.DECIMAL.fullmatch(value)
        return bool(is_decimal) and len(Decimal(str(value)).as_tuple().digits) > _SURELY_TYPED

    keys = [key for key, value in record.items() if any(map(is_rounded, checker.scalars_of(value)))]
    if not keys:
        return []
    return [
        f"The proof is about the numbers in its file. Those under {', '.join(map(repr, keys))} are "
        "floats rounded to 17 digits or fewer, so a third is 0.3333333333333333."
    ]


def _places(problem: Problem) -> list[int]:
    """Each codeword's place among the weights. The empty codeword's is after the last."""
    return [len(problem.source) if rank == EMPTY_RANK else rank for rank in problem.ranks.tolist()]


def pair_of(low: float, high: float) -> list[Written | None]:
    return [written(low), None if high == math.inf else written(high)]


def _given_limits(problem: Problem) -> JsonObject:
    """The file's `limits`, from the problem's `min_length` and `max_length`.

    A codeword with limits of its own is listed by its place, and the rest are "others".
    """
    named: set[int] = set()
    for limit in (problem.min_length, problem.max_length):
        if isinstance(limit, Mapping):
            named |= set(map(problem.position, limit))
        elif isinstance(limit, tuple):
            named |= set(range(len(limit)))
    shortest = problem.min_length if isinstance(problem.min_length, float) else 0.0
    longest = problem.max_length if isinstance(problem.max_length, float) else math.inf
    form = problem.form
    places = _places(problem)
    own = {str(places[at]): pair_of(form.lower[at], form.upper[at]) for at in sorted(named)}
    return {"others": pair_of(shortest, longest), **own}


def _all_limits(problem: Problem, form: ReducedForm) -> JsonObject:
    """The file's `limits`, where constraints have narrowed them to those of `form`.

    The commonest pair of limits stands for the "others".
    """
    pairs = list(zip(form.lower.tolist(), form.upper.tolist(), strict=True))
    ((common, _),) = Counter(pairs).most_common(1)
    places = zip(_places(problem), pairs, strict=True)
    own = {str(place): pair_of(*pair) for place, pair in places if pair != common}
    return {"others": pair_of(*common), **own}
