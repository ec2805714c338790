"""A user's constraints on a policy: what they are written on, and reading them as linear rows."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from agecode.formulations import checks
from agecode.formulations.cvx.compiling import Compiled, calling_cvxpy, compiling
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.sending.rows import Matrix, Range, Rows, with_limits_read_off
from agecode.formulations.sending.space import Design, PolicySpace
from agecode.formulations.streams import Streams
from agecode.formulations.terms.evaluation import Entries, entries_of
from agecode.formulations.terms.rewriting import sparse_form
from agecode.formulations.terms.rules import Rule, rules_of
from agecode.formulations.terms.slopes import jacobian
from agecode.formulations.terms.users_terms import checked_constraint, users_code

# By these shares of the size of its terms, a valid policy may miss a row.
_INEQUALITY_TOLERANCE = 1e-12
_EQUALITY_TOLERANCE = 1e-9
_MOST_COEFFICIENTS = 250_000  # of one constraint; each box's program would hold them all


class _Slopes(NamedTuple):
    """Some rows' coefficients on each kind of quantity, with their constant terms."""

    chances: Matrix
    rates: Matrix
    airtime: Floats
    ages: Floats
    constant: Floats


class PolicyVariables:
    """A policy as CVXPY expressions, in the problem's unit of time.

    `chances` and `rates` are aligned with `symbols`, which are all the source's, likeliest first.
    """

    def __init__(self, space: PolicySpace) -> None:
        count = space.p.size
        self._source = space.source
        # One variable holds everything, so that one matrix has all the coefficients.
        self._stacked = cp.Variable(2 * count + 1 + space.importance.size, name="policy")
        self.chances = self._stacked[:count]
        self.rates = self._stacked[count : 2 * count]
        self.airtime_share = self._stacked[2 * count]
        self.coverage = space.p @ self.chances

    @property
    def symbols(self) -> tuple[Hashable, ...]:
        return self._source.symbols

    def chance(self, symbol: Hashable) -> cp.Expression:
        """The chance that the symbol is sent when it finds the link idle."""
        return self.chances[self._source.rank(symbol)]

    def rate(self, symbol: Hashable) -> cp.Expression:
        """The symbol's deliveries per unit of time, after loss."""
        return self.rates[self._source.rank(symbol)]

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
    """The user's constraints, which judge each design as they were written, and their `limits`."""

    def __init__(
        self,
        space: PolicySpace,
        constraints: Callable[[Any], Any] | None,
        send: Iterable[Hashable],
        min_coverage: float,
    ) -> None:
        self.space = space
        self._variables = PolicyVariables(space)
        self._rules = _linear_rules(constraints, self._variables)
        coverage = checks.number("The minimum coverage", min_coverage, 0, 1)
        if 0 < coverage < 1:
            self._rules.append(Rule(self._variables.coverage >= coverage, len(self._rules)))
        # Rounding must not let the rarest go when all are asked for.
        required = np.full(space.group_count, float(coverage == 1))
        ranks = [space.source.rank(symbol) for symbol in send]
        required[space.group_of[ranks]] = 1
        self.limits = with_limits_read_off(self._rows(), Range(required, 1.0 * space.can_be_sent))

    def allows(self, design: Design) -> bool:
        """Whether the design meets every constraint as it was written, `send` and `partial`."""
        chances = design.chances
        is_partial = (chances > 0) & (chances < 1)
        is_required = self.limits.chances.low >= 1
        if (is_partial.any() and not self.space.partial) or (chances[is_required] < 1).any():
            return False
        if chances[~self.space.can_be_sent].any():
            return False
        values = {self._variables._stacked.id: self._values(design)}
        for rule in self._rules:
            misses = rule.misses(values)
            tolerance = _INEQUALITY_TOLERANCE if rule.is_inequality else _EQUALITY_TOLERANCE
            if (misses.values > tolerance * misses.size).any():
                return False
        return True

    def _values(self, design: Design) -> Floats:
        """What each of the policy's variables is at this design."""
        space = self.space
        speed = space.base.speed
        packets = space.shares(design.chances) * design.pace
        airtime = packets @ (design.lengths + space.overhead)
        rates = packets * space.arriving * speed
        return np.hstack([design.chances[space.group_of], rates, airtime, design.ages / speed])

    def _rows(self) -> Rows:
        """Every row of the rules, in flows and digit times."""
        space = self.space
        count = space.p.size
        speed = space.base.speed
        slopes = self._slopes()
        sizes = [rule.constraint.size for rule in self._rules]
        is_equality = np.repeat([not rule.is_inequality for rule in self._rules], sizes) > 0
        names = np.repeat([rule.name for rule in self._rules], sizes)
        on_chances = _has_entries(slopes.chances)
        _check_rows(slopes, on_chances, is_equality, names)
        to_groups = Matrix((np.ones(count), space.group_of, np.arange(count + 1)))
        on_symbols = slopes.chances + slopes.rates * (space.p * space.arriving * speed)
        on_flows = Matrix(on_symbols @ to_groups)
        # What rounding leaves of terms that cancel within a group is no coefficient.
        on_flows = Matrix(on_flows * (abs(on_flows) > 1e-14 * (abs(on_symbols) @ to_groups)))
        on_flows.eliminate_zeros()
        # The share of the time on air is 1 − wait · pace.
        on_pace = np.where(on_chances, slopes.constant, -slopes.airtime * space.wait)
        limit = np.where(on_chances, 0, -slopes.constant - slopes.airtime)
        rows = Rows(on_flows, on_pace, slopes.ages / speed, limit, is_equality)
        return rows.only(np.isfinite(slopes.constant))

    def _slopes(self) -> _Slopes:
        """The rules' coefficients and constant terms."""
        stacked = self._variables._stacked
        count = self.space.p.size
        sides = [cp.vec(rule.constraint.expr, order="F") for rule in self._rules]
        # The last row only makes sure that the variable is there.
        every = cp.hstack([*(side for side in sides if side.size), stacked[:1]])
        at_zero = entries_of([every], {stacked.id: np.zeros(stacked.size)})
        at_one = entries_of([every], {stacked.id: np.ones(stacked.size)})
        # What rounding leaves of terms that cancel is no term.
        matrix = _coefficients(every, stacked)
        is_real = abs(matrix).sum(axis=1) > at_one.rounding - at_zero.rounding
        matrix = Matrix(matrix * is_real[:, None])[:-1]
        matrix.eliminate_zeros()
        constant = _without_rounding(at_zero)[:-1]
        others = matrix[:, 2 * count :].toarray()
        chances = matrix[:, :count]
        return _Slopes(chances, matrix[:, count : 2 * count], others[:, 0], others[:, 1:], constant)


def _coefficients(rows: cp.Expression, variable: cp.Variable) -> Matrix:
    """The matrix of an affine vector. CVXPY's compiler is quickest, unless it adds variables."""
    with calling_cvxpy(), compiling():
        matrix = Compiled(cp.Problem(cp.Minimize(0), [rows <= 0]), "clarabel", {}).matrix
    if matrix.shape == (rows.size, variable.size):
        return matrix
    slopes = jacobian(rows, variable)
    if slopes is None:
        raise InputError(
            "CVXPY cannot give the coefficients of these constraints. Write them with sums and "
            "matrices, such as np.tri(n) @ policy.chances for a cumulative sum."
        )
    return Matrix(slopes.T)


def _without_rounding(entries: Entries) -> Floats:
    """Each value as the shortest decimal within its rounding, so that 1e6 + 0.3 − 1e6 is 0.3."""
    values = entries.values
    for decimals in range(15, -1, -1):
        rounded = np.round(entries.values, decimals)
        values = np.where(np.abs(rounded - entries.values) <= entries.rounding, rounded, values)
    return values


def _linear_rules(function: Callable[[Any], Any] | None, policy: PolicyVariables) -> list[Rule]:
    """What the user's function returns, or an error that names a constraint that is not linear."""
    if function is None:
        return []
    if not callable(function):
        raise InputError("constraints must be a callable, like lambda policy: [policy.rates >= 1].")
    with users_code("constraints", hint=""):
        returned = function(policy)
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    rules = []
    for index, constraint in enumerate(constraints):
        name = f"constraints[{index}]"
        checked = checked_constraint(name, constraint, example="[policy.coverage >= 0.9]")
        rule, *domain = rules_of(checked, index)
        if any(each is not policy._stacked for each in checked.variables()):
            raise InputError(
                f"{name} has a variable of your own, which solve_policy does not take."
            )
        if domain or not rule.is_affine:
            raise InputError(
                f"{name} is not linear, and solve_policy takes only constraints that are. For a "
                "limit on a maximum or a minimum, limit every entry, as in policy.rates >= 0.01."
            )
        _check_size(rule, len(policy._source))
        rules.append(rule)
    return rules


def _check_size(rule: Rule, symbols: int) -> None:
    """Raise InputError if the rule has a long sum in so many rows that no time limit would hold."""
    if rule.constraint.size * symbols <= _MOST_COEFFICIENTS:
        return
    repeated_sums: list[cp.Constraint] = []
    sparse_form(rule.constraint.expr, repeated_sums)
    numbers = sum(_entry_count(each.value) for each in rule.constraint.constants())
    if repeated_sums or numbers > _MOST_COEFFICIENTS:
        raise InputError(
            f"{rule.name} is too large: each of its {rule.constraint.size:,} rows has a sum over "
            f"many symbols, and the limit is {_MOST_COEFFICIENTS:,} coefficients. Write it for "
            "fewer symbols, such as one of each group."
        )


def _entry_count(value: Any) -> int:
    """How many entries of a dense or sparse array are not zero."""
    return int((value != 0).sum())


def _check_rows(slopes: _Slopes, on_chances: Mask, is_equality: Mask, names: Any) -> None:
    """Raise an error that names the first constraint with a row of a kind that is not taken."""
    on_times = np.column_stack([slopes.airtime, slopes.ages])
    on_others = _has_entries(slopes.rates) | on_times.any(axis=1)
    faults = {
        "mixes chances or coverage with rates, airtime or ages. One row takes either kind": (
            on_chances & on_others
        ),
        "limits the airtime or an age from below. They take only upper limits": (
            (on_times < 0).any(axis=1) | (is_equality & on_times.any(axis=1))
        ),
        "has an infinite coefficient": np.isnan(slopes.constant),
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"{names[where.argmax()]} {fault}.")
    misses = np.where(is_equality, np.abs(slopes.constant), slopes.constant)
    is_hopeless = (misses == np.inf) | ((misses > 0) & ~on_chances & ~on_others)
    if is_hopeless.any():
        name = names[is_hopeless.argmax()]
        raise InfeasibleError(f"The constraints are infeasible: no policy meets {name}.")


def _has_entries(matrix: Matrix) -> Mask:
    return np.asarray(np.diff(matrix.indptr) > 0)
