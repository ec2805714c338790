"""A user's constraints on a policy: what they are written on, and reading them as linear rows."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations import checks
from agecode.formulations.cvx.constraints import as_rows
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.order import Order
from agecode.formulations.sending.demands import (
    EQUALITY_TOLERANCE,
    INEQUALITY_TOLERANCE,
    Demands,
    PolicyRequest,
    quantities,
)
from agecode.formulations.sending.rows import Matrix, limits_of
from agecode.formulations.sending.space import Design, PolicySpace
from agecode.formulations.streams import Streams
from agecode.formulations.terms.aligned import Aligned, check_order
from agecode.formulations.terms.coefficients import coefficients_of, term_counts
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.users_terms import checked_constraint, users_code

_MOST_COEFFICIENTS = 250_000  # in the rows that have several; each box's program holds them all
_AT_ONCE = 200  # constraints that are read between two looks at the clock


class PolicyVariables(Aligned):
    """A policy as CVXPY expressions, in the problem's unit of time.

    `chances` and `rates` are aligned with `symbols`, which are all the source's, likeliest first.
    """

    def __init__(self, space: PolicySpace) -> None:
        count = space.p.size
        super().__init__(Order(space.source, np.arange(count)), space.p)
        self._source = space.source
        # One variable holds everything, so that one matrix has all the coefficients.
        self._stacked = cp.Variable(2 * count + 1 + space.importance.size, name="policy")
        self.chances = self._stacked[:count]
        self.rates = self._stacked[count : 2 * count]
        self.airtime_share = self._stacked[2 * count]
        self.coverage = self._ours(space.p) @ self.chances

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        listed = {each for each in dir(self) if not each.startswith(("_", "note_"))}
        if not isinstance(self._source, Streams):
            listed.remove("ages")
        raise InputError(f"A policy has no attribute {name!r}. It has {', '.join(sorted(listed))}.")

    def chance(self, symbol: Hashable) -> cp.Expression:
        """The chance that the symbol is sent when it finds the link idle."""
        return self._stacked[self._source.rank(symbol)]

    def rate(self, symbol: Hashable) -> cp.Expression:
        """The symbol's deliveries per unit of time, after loss."""
        return self._stacked[len(self._source) + self._source.rank(symbol)]

    @property
    def ages(self) -> dict[Hashable, cp.Expression]:
        """Each stream's average age."""
        if not isinstance(self._source, Streams):
            raise InputError(
                "policy.ages needs Streams as the source. The age of one source is what "
                "solve_policy minimises."
            )
        first = 2 * len(self._source) + 1
        return {name: self._stacked[first + at] for at, name in enumerate(self._source.names)}


class PolicyModel:
    """A request, with the user's constraints as they were written, which judge each design too.

    Designs are looked for within `limits`. Bounds speak of `widest_limits`, which hold every
    design that the tolerance accepts.
    """

    def __init__(self, request: PolicyRequest, rules: Sequence[Rule] = ()) -> None:
        self.request = request
        self.space = request.space
        self.limits = limits_of(request, request.demands)
        self.widest_limits = limits_of(request, request.demands.loosened())
        self._rules = rules

    def allows(self, design: Design) -> bool:
        """Whether the design meets the request."""
        return self.request.allows(design)

    def allows_as_written(self, design: Design) -> bool:
        """Whether the design meets the user's own terms too. It guards against a misreading."""
        values = quantities(self.space, design)
        for rule in self._rules:
            misses = rule.misses({each.id: values for each in rule.constraint.variables()})
            tolerance = INEQUALITY_TOLERANCE if rule.is_inequality else EQUALITY_TOLERANCE
            if (misses.values > tolerance * misses.size + misses.rounding).any():
                return False
        return True


def read_model(
    space: PolicySpace,
    constraints: Callable[[Any], Any] | None,
    send: Iterable[Hashable],
    min_coverage: float,
    check_time: Callable[[], None] = lambda: None,
) -> PolicyModel:
    """The model of these arguments. `check_time` is called as the constraints are read."""
    coverage = checks.number("The minimum coverage", min_coverage, 0, 1)
    # Rounding must not let the rarest go when all are asked for.
    required = np.full(space.group_count, coverage == 1)
    required[space.group_of[[space.source.rank(symbol) for symbol in send]]] = True
    policy = PolicyVariables(space)
    counted = list(_linear_rules(constraints, policy, check_time))
    demands = _least_coverage(space, coverage)
    for first in reversed(range(0, len(counted), _AT_ONCE)):
        check_time()
        rules, terms = zip(*counted[first : first + _AT_ONCE], strict=True)
        demands = _demands_of(rules, np.concatenate(terms), policy).joined(demands)
    return PolicyModel(PolicyRequest(space, required, demands), [rule for rule, _ in counted])


def _least_coverage(space: PolicySpace, coverage: float) -> Demands:
    """The demand of `min_coverage`, which has no row at 0 or 1."""
    rows = int(0 < coverage < 1)
    others = np.zeros(space.p.size + 1 + space.importance.size)
    matrix = Matrix(np.tile(np.append(-space.p, others), (rows, 1)))
    columns = (np.full(rows, each) for each in (coverage, False, INEQUALITY_TOLERANCE))
    return Demands.of(space.p.size, matrix, *columns, ("min_coverage",) * rows)


def _linear_rules(
    function: Callable[[Any], Any] | None, policy: PolicyVariables, check_time: Callable[[], None]
) -> Iterator[tuple[Rule, Floats]]:
    """Each of the user's constraints with the terms in each row, or an error that names it."""
    if function is None:
        return
    if not callable(function):
        raise InputError("constraints must be a callable, like lambda policy: [policy.rates >= 1].")
    with users_code("constraints", hint=""):
        returned = function(policy)
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    coefficients = 0.0
    for index, constraint in enumerate(constraints):
        check_time()
        name = f"constraints[{index}]"
        checked = checked_constraint(name, constraint, example="[policy.coverage >= 0.9]")
        check_order(name, checked, policy, "policy")
        rule = Rule(as_rows(checked), index)
        if any(each is not policy._stacked for each in checked.variables()):
            raise InputError(
                f"{name} has a variable of your own, which solve_policy does not take."
            )
        if not rule.is_affine:
            raise InputError(
                f"{name} is not linear, and solve_policy takes only constraints that are. For a "
                "limit on a maximum or a minimum, limit every entry, as in policy.rates >= 0.01."
            )
        terms = term_counts(rule.constraint.expr)
        coefficients += np.minimum(terms[terms > 1], len(policy._source) + 1).sum()
        if coefficients > _MOST_COEFFICIENTS:
            raise InputError(
                f"{name} is too large: with it, the rows that sum over symbols have "
                f"{coefficients:,.0f} coefficients, and the limit is {_MOST_COEFFICIENTS:,}. Write "
                "them for fewer symbols, such as one of each group."
            )
        yield rule, terms


def _demands_of(rules: Sequence[Rule], terms: Floats, policy: PolicyVariables) -> Demands:
    """The rows of these rules, or an error that names the first of a kind that is not taken."""
    read = coefficients_of([rule.constraint.expr for rule in rules], policy._stacked, terms)
    sizes = [rule.constraint.size for rule in rules]
    is_equality = np.repeat([not rule.is_inequality for rule in rules], sizes)
    kept = np.flatnonzero(is_equality | (read.constant != -np.inf))
    owners = np.repeat(np.arange(len(rules)), sizes)[kept]
    names = [rule.name for rule in rules]
    tolerance = np.where(is_equality, EQUALITY_TOLERANCE, INEQUALITY_TOLERANCE) + read.doubt
    demands = Demands.of(
        len(policy._source),
        read.matrix[kept],
        read.constant[kept],
        is_equality[kept],
        tolerance[kept],
        tuple(map(names.__getitem__, owners.tolist())),
    )
    times = "the airtime or an age" if isinstance(policy._source, Streams) else "the airtime"
    on_times = np.column_stack([demands.on_airtime, demands.on_ages])
    has_others = (np.diff(demands.on_rates.indptr) > 0) | on_times.any(axis=1)
    faults = {
        "has an infinite coefficient": np.isnan(demands.constant),
        "has terms that cancel so far that rounding would decide it. Write it without them": (
            read.is_lost[kept]
        ),
        f"mixes chances or coverage with rates or {times}. One row takes either kind": (
            demands.has_chances & has_others
        ),
        f"limits {times} from below. There can be only upper limits": (
            (on_times < 0).any(axis=1) | (demands.is_equality & on_times.any(axis=1))
        ),
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"{demands.names[where.argmax()]} {fault}.")
    misses = np.where(demands.is_equality, np.abs(demands.constant), demands.constant)
    is_hopeless = (misses == np.inf) | ((misses > 0) & ~demands.has_chances & ~has_others)
    if is_hopeless.any():
        name = demands.names[is_hopeless.argmax()]
        raise InfeasibleError(f"The constraints are infeasible: no policy meets {name}.")
    return demands
