"""Reading a user's terms on a policy: the linear rows as demands, and the rest as curves."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations import checks
from agecode.formulations.cvx.constraints import as_rows
from agecode.formulations.cvx.trees import Term
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.sending.demands import (
    EQUALITY_TOLERANCE,
    INEQUALITY_TOLERANCE,
    Demands,
    PolicyRequest,
    quantities,
)
from agecode.formulations.sending.rows import Matrix, PolicyLimits, limits_of
from agecode.formulations.sending.space import Design, PolicySpace
from agecode.formulations.terms.aligned import check_order, unseen
from agecode.formulations.terms.coefficients import coefficients_of, term_counts
from agecode.formulations.terms.point import Unknowns
from agecode.formulations.terms.policy_curves import CompiledCurves, CurvedTerms
from agecode.formulations.terms.policy_variables import (
    PolicyVariables,
    gains_from_times,
    quantities_used,
)
from agecode.formulations.terms.rewriting import without_indicators
from agecode.formulations.terms.rules import Rule, domain_rules, rules_of
from agecode.formulations.terms.symmetry import treat_rates_alike
from agecode.formulations.terms.users_terms import (
    check_continuous,
    checked_constraint,
    checked_objective,
    users_code,
)

Function = Callable[[Any], Any]

_MOST_COEFFICIENTS = 250_000  # in the rows that have several; each box's program holds them all
_MOST_CURVED_SYMBOLS = 5_000  # each box's program has a cone for each
_AT_ONCE = 200  # constraints that are read between two looks at the clock
_NO_WHOLE_VARIABLES = "A policy's terms take none."


@dataclass(frozen=True, eq=False)
class PolicyModel:
    """A request, with the user's terms as they were written, which judge each design too.

    Designs are looked for within `limits`. Bounds speak of `widest_limits`, which hold every design
    that the tolerance accepts. `places` has each demand's entry in its constraint, and `shapes` the
    shape of each constraint.
    """

    request: PolicyRequest
    linear_rules: Sequence[Rule] = ()
    curves: Sequence[CompiledCurves] = ()
    shapes: Sequence[tuple[int, ...]] = ()
    places: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @property
    def space(self) -> PolicySpace:
        return self.request.space

    @cached_property
    def limits(self) -> PolicyLimits:
        return limits_of(self.request, self.request.demands)

    @cached_property
    def widest_limits(self) -> PolicyLimits:
        return limits_of(self.request, self.request.demands.loosened())

    @property
    def with_objective(self) -> CurvedTerms | None:
        """The curved terms that hold the user's objective, if there is one."""
        return next((each.terms for each in self.curves if each.terms.objective is not None), None)

    def allows(self, design: Design) -> bool:
        """Whether the design meets the request's linear demands."""
        return self.request.allows(design)

    def allows_as_written(self, design: Design) -> bool:
        """Whether the design meets those as the user wrote them. It guards against a misreading."""
        values = quantities(self.space, design)
        for rule in self.linear_rules:
            misses = rule.misses({each.id: values for each in rule.constraint.variables()})
            tolerance = INEQUALITY_TOLERANCE if rule.is_inequality else EQUALITY_TOLERANCE
            if (misses.values > tolerance * misses.size + misses.rounding).any():
                return False
        return True


def read_model(
    space: PolicySpace,
    constraints: Function | None,
    send: Iterable[Hashable],
    min_coverage: float,
    objective: Function | None = None,
    check_time: Callable[[], None] = lambda: None,
) -> PolicyModel:
    """The model of these arguments. `check_time` is called as the constraints are read."""
    coverage = checks.number("The minimum coverage", min_coverage, 0, 1)
    # Rounding must not let the rarest go when all are asked for.
    required = np.full(space.group_count, coverage == 1)
    required[space.group_of[[space.source.rank(symbol) for symbol in send]]] = True
    reader = _Reader(space)
    for index, constraint in enumerate(_returned_by(constraints, reader.policy)):
        check_time()
        reader.add_constraint(index, constraint)
    if objective is not None:
        reader.add_objective(objective)
    demands = _least_coverage(space, coverage)
    places = np.zeros(0, np.int64)
    for first in reversed(range(0, len(reader.linear), _AT_ONCE)):
        check_time()
        rules, terms = zip(*reader.linear[first : first + _AT_ONCE], strict=True)
        more, their_places = _demands_of(rules, np.concatenate(terms), reader.policy, space)
        demands = more.joined(demands)
        places = np.append(their_places, places)
    curves = reader.curves()
    conics = tuple(each.conic for each in curves)
    request = PolicyRequest(space, required, demands, conics, objective is not None)
    return PolicyModel(request, [rule for rule, _ in reader.linear], curves, reader.shapes, places)


def _returned_by(function: Function | None, policy: PolicyVariables) -> list[Any]:
    if function is None:
        return []
    if not callable(function):
        raise InputError("constraints must be a callable, like lambda policy: [policy.rates >= 1].")
    with users_code("constraints", hint=""):
        returned = function(policy)
        return list(returned) if isinstance(returned, Iterable) else [returned]


class _Reader:
    """Checks each of the user's terms, and files it as linear or as curved."""

    def __init__(self, space: PolicySpace) -> None:
        self.space = space
        self.policy = PolicyVariables(space)
        self.linear: list[tuple[Rule, Floats]] = []  # each with the number of terms in each row
        self.shapes: list[tuple[int, ...]] = []
        self._curved: dict[bool, list[Rule]] = {True: [], False: []}  # by whether on the chances
        self._objective: cp.Expression | None = None
        self._coefficients = 0.0

    def add_constraint(self, index: int, constraint: Any) -> None:
        name = f"constraints[{index}]"
        checked = checked_constraint(name, constraint, example="[policy.coverage >= 0.9]")
        check_order(name, checked, self.policy, "policy")
        rule = Rule(as_rows(checked), index)
        self.shapes.append(checked.shape if rule.has_rows else ())
        if rule.is_affine and not self._own_in([checked]):
            self._add_linear(rule)
        else:
            self._curved[self._is_on_chances(name, checked)] += rules_of(checked, index)

    def add_objective(self, function: Function) -> None:
        with users_code("objective", hint=""):
            returned = function(unseen(self.policy))
        objective = checked_objective(returned, "policy.age")
        check_order("the objective", objective, self.policy, "policy")
        if self._is_on_chances("The objective", objective <= 0):
            raise InputError(
                "The objective has chances or the coverage, which are not convex together with "
                "the lengths. Write it in the rates, or put those in a constraint."
            )
        self._curved[False] += domain_rules(objective, None)
        self._objective = without_indicators(objective)

    def curves(self) -> list[CompiledCurves]:
        """The curved terms of each kind that has any."""
        found = []
        for is_on_chances, rules in self._curved.items():
            objective = None if is_on_chances else self._objective
            terms = [rule.constraint for rule in rules] + ([] if objective is None else [objective])
            if terms:
                unknowns = Unknowns(self.policy._stacked, self._own_in(terms))
                units = quantities(self.space, self.space.usual_design())
                units = np.where(units > 0, units, 1.0)
                alike = treat_rates_alike(rules, objective, self.policy)
                found.append(CurvedTerms(is_on_chances, alike, rules, objective, unknowns, units))
        return list(map(CompiledCurves, found))

    def _add_linear(self, rule: Rule) -> None:
        terms = term_counts(rule.constraint.expr)
        self._coefficients += np.minimum(terms[terms > 1], self.space.p.size + 1).sum()
        if self._coefficients > _MOST_COEFFICIENTS:
            raise InputError(
                f"{rule.name} is too large: with it, the rows that sum over symbols have "
                f"{self._coefficients:,.0f} coefficients, and the limit is {_MOST_COEFFICIENTS:,}. "
                "Write them for fewer symbols, such as one of each group."
            )
        self.linear.append((rule, terms))

    def _is_on_chances(self, name: str, constraint: cp.Constraint) -> bool:
        """Whether a curved term is on the chances. Raises InputError if it is not taken at all."""
        count = self.space.p.size
        if count > _MOST_CURVED_SYMBOLS:
            raise InputError(
                f"{name} is not linear, which needs a source of at most "
                f"{_MOST_CURVED_SYMBOLS:,} symbols."
            )
        check_continuous(name, constraint, _NO_WHOLE_VARIABLES)
        own = self._own_in([constraint])
        if any(each.is_complex() for each in own):
            raise InputError(f"{name} has a complex variable. A policy's terms take real ones.")
        is_chance = quantities_used(constraint, self.policy) < count
        if is_chance.any() and (own or not is_chance.all()):
            others = "a variable of your own" if is_chance.all() else _others(self.space)
            raise InputError(
                f"{name} mixes chances or coverage with {others}. One constraint takes either kind."
            )
        if gains_from_times(constraint, self.policy):
            raise InputError(
                f"{name} could gain from a greater age or airtime, which would reward waste. Those "
                "can only be limited from above, or minimised."
            )
        return bool(is_chance.any())

    def _own_in(self, terms: list[Term]) -> tuple[cp.Variable, ...]:
        by_id = {variable.id: variable for term in terms for variable in term.variables()}
        by_id.pop(self.policy._stacked.id, None)
        return tuple(by_id.values())


def _others(space: PolicySpace) -> str:
    return f"rates, the airtime or {'an' if space.stream_count > 1 else 'the'} age"


def _least_coverage(space: PolicySpace, coverage: float) -> Demands:
    """The demand of `min_coverage`, which has no row at 0 or 1."""
    rows = int(0 < coverage < 1)
    others = np.zeros(space.p.size + 1 + space.stream_count)
    matrix = Matrix(np.tile(np.append(-space.p, others), (rows, 1)))
    columns = (np.full(rows, each) for each in (coverage, False, INEQUALITY_TOLERANCE, -1))
    return Demands.of(space.p.size, matrix, *columns)


def _demands_of(
    rules: Sequence[Rule], terms: Floats, policy: PolicyVariables, space: PolicySpace
) -> tuple[Demands, Ints]:
    """The rows of these rules, with each one's place in its own. Errors name the first at fault."""
    read = coefficients_of([rule.constraint.expr for rule in rules], policy._stacked, terms)
    sizes = [rule.constraint.size for rule in rules]
    is_equality = np.repeat([not rule.is_inequality for rule in rules], sizes)
    kept = np.flatnonzero(is_equality | (read.constant != -np.inf))
    tolerance = np.where(is_equality, EQUALITY_TOLERANCE, INEQUALITY_TOLERANCE) + read.doubt
    owners = np.repeat([rule.index or 0 for rule in rules], sizes)
    columns = (each[kept] for each in (read.constant, is_equality, tolerance, owners))
    demands = Demands.of(space.p.size, read.matrix[kept], *columns)
    on_times = np.column_stack([demands.on_airtime, demands.on_ages])
    has_others = (np.diff(demands.on_rates.indptr) > 0) | on_times.any(axis=1)
    faults = {
        "has an infinite coefficient": np.isnan(demands.constant),
        "has terms that cancel so far that rounding would decide it. Write it without them": (
            read.is_lost[kept]
        ),
        f"mixes chances or coverage with {_others(space)}. One row takes either kind": (
            demands.has_chances & has_others
        ),
        "limits the airtime or an age from below. There can be only upper limits": (
            (on_times < 0).any(axis=1) | (demands.is_equality & on_times.any(axis=1))
        ),
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"{demands.name_of(int(where.argmax()))} {fault}.")
    misses = np.where(demands.is_equality, np.abs(demands.constant), demands.constant)
    is_hopeless = (misses == np.inf) | ((misses > 0) & ~demands.has_chances & ~has_others)
    if is_hopeless.any():
        name = demands.name_of(int(is_hopeless.argmax()))
        raise InfeasibleError(f"The constraints are infeasible: no policy meets {name}.")
    return demands, np.concatenate(list(map(np.arange, sizes)))[kept]
