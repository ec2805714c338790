"""A problem as its user wrote it: the only judge of whether a code is valid, and of its worth.

Nothing here is rescaled or rewritten, and no solver is called.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.trees import Term, Values
from agecode.formulations.errors import InputError
from agecode.formulations.kraft import MAX_LENGTH, fit_in_a_tree, kraft_overflow
from agecode.formulations.numerics import EPS, Floats, Ints
from agecode.formulations.objectives import OWN
from agecode.formulations.problem import Problem
from agecode.formulations.terms.edges import edge_rules
from agecode.formulations.terms.evaluation import Entries, entries_of
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.point import Point, Unknowns
from agecode.formulations.terms.ratios import AgeRatio, OwnRatio, Ratio
from agecode.formulations.terms.rewriting import without_indicators
from agecode.formulations.terms.rules import Rule, domain_rules, rules_of
from agecode.formulations.terms.sensitivity import (
    bits_until_met,
    local_change_per_bit,
    middling_lengths,
)
from agecode.formulations.terms.units import Response, RowUnits, own_units
from agecode.formulations.terms.users_terms import (
    check_continuous,
    users_code,
    users_constraints,
    users_objective,
)

# Bits by which a point may miss a constraint that cannot be met strictly, like an equality.
REAL_TOLERANCE = 1e-7
INTEGER_TOLERANCE = 1e-10  # whole lengths are exact
MILD_SCALE = 1e7  # a variable is well scaled if one bit is worth from 1/this to this much of it


class Model:
    """A problem's terms as written, which judge each point and give its cost.

    `written` is the user's list of constraints, and `rules` holds those and their domains.
    """

    def __init__(
        self, problem: Problem, with_objective: bool = True, keep_parameters: bool = False
    ) -> None:
        self.problem = problem
        self.code = RealLengths(problem)
        self.written = users_constraints(self.code, keep_parameters)
        has_objective = with_objective and problem.goal is OWN
        objective = users_objective(self.code, keep_parameters) if has_objective else ()
        self.unknowns = Unknowns(self.code.offset, self._own_in([*self.written, *objective]))
        self.rules = [rule for at, each in enumerate(self.written) for rule in rules_of(each, at)]
        self.ratio: Ratio = AgeRatio(problem.form)
        if objective:
            top, bottom = objective
            domain = domain_rules(top, None)
            self.rules += domain
            self.ratio = OwnRatio(without_indicators(top), bottom, domain, self.unknowns)
        if problem.integer:
            for index, term in [*enumerate(self.written), *((None, each) for each in objective)]:
                self.rules += edge_rules(term, index, self.code.offset)
        self._responses: dict[Rule, Response] = {}

    @cached_property
    def rules_on_lengths(self) -> list[Rule]:
        """The rules that have no variable of the user's own."""
        return [rule for rule in self.rules if not self.unknowns.own_in(rule.constraint)]

    @property
    def is_convex(self) -> bool:
        """Whether the terms would be convex with real lengths."""
        try:
            self.check_continuous()
        except InputError:
            return False
        return True

    def with_real_lengths(self) -> "Model":
        """The same terms, without the demand that lengths be whole."""
        real = copy.copy(self)
        real.problem = replace(self.problem, integer=False)
        real.ratio = self.ratio.on(real.problem.form)
        return real

    def check_continuous(self) -> None:
        """Raise InputError if a term would not be convex with real lengths."""
        for index, constraint in enumerate(self.written):
            check_continuous(f"constraints[{index}]", constraint)
        for top in self.ratio.numerators:
            check_continuous("The objective", top)

    def cost(self, point: Point) -> float:
        with users_code("objective"):
            return self.ratio.cost(point)

    def is_code(self, lengths: Floats) -> bool:
        """Whether the lengths meet Kraft's inequality and the problem's own limits."""
        form = self.problem.form
        if not ((form.lower <= lengths) & (lengths <= form.upper)).all():
            return False
        if self.problem.integer:
            return bool(lengths.max() <= MAX_LENGTH) and fit_in_a_tree(lengths, form.radix)
        return kraft_overflow(lengths, form.radix) <= 8 * EPS

    def broken_rule(self, point: Point, among: list[Rule] | None = None) -> Rule | None:
        """The first rule that the point misses by more than the tolerance, if there is one."""
        with users_code("constraints"):
            for rule in self.rules if among is None else among:
                if not self._meets(rule, point):
                    return rule
        return None

    def inequality_miss(self, point: Point) -> float:
        """The most bits by which the point misses an inequality, however few."""
        values = self.unknowns.values_at(point)
        greatest = 0.0
        for rule in self.rules:
            misses = rule.misses(values).values if rule.is_inequality else np.zeros(0)
            if (misses > 0).any():
                row_units = self.row_units(rule)
                in_bits = (misses / row_units.units)[~row_units.is_flat]
                greatest = max(greatest, float(in_bits.max(initial=0)))
        return greatest

    def tolerance(self, rule: Rule) -> float:
        """The bits by which a valid point may miss this rule.

        A domain has none, because a function gives a wrong number just outside it.
        """
        if rule.is_domain and rule.is_inequality:
            return 0.0
        is_exact = self.problem.integer and not self.unknowns.own_in(rule.constraint)
        return INTEGER_TOLERANCE if is_exact else REAL_TOLERANCE

    def row_units(self, rule: Rule) -> RowUnits:
        return RowUnits.of(rule, self._response(rule), self.own_units)

    @cached_property
    def own_units(self) -> dict[int, float]:
        """How much of each of the user's variables does what one bit does."""
        if not self.unknowns.own:
            return {}
        responses = [self._response(rule) for rule in self.rules]
        for top in self.ratio.numerators:
            entries = partial(entries_of, [top])
            with users_code("objective"):
                responses.append(Response.of(top, entries, self.unknowns, self._middling))
        return own_units(responses)

    @property
    def badly_scaled(self) -> list[int]:
        """The positions of the user's variables whose natural size is far from one."""
        limit = math.log(MILD_SCALE)
        return [at for at, unit in self.own_units.items() if abs(math.log(unit)) > limit]

    def _meets(self, rule: Rule, point: Point) -> bool:
        misses = rule.misses(self.unknowns.values_at(point))
        beyond_rounding = misses.values - misses.rounding
        if not (beyond_rounding > 0).any():
            return True
        tolerance = self.tolerance(rule)
        row_units = self.row_units(rule)
        units = row_units.units
        if rule.is_affine:  # a flat row is a constant, which no tolerance in bits can mend
            return bool((beyond_rounding <= tolerance * units * ~row_units.is_flat).all())
        if (beyond_rounding > tolerance * units).any():
            return False
        local = self._local_units(rule, point)
        units = np.where(local > 0, local, np.where(row_units.is_flat, misses.size, units))
        return bool((beyond_rounding <= tolerance * units).all())

    def _local_units(self, rule: Rule, point: Point) -> Floats:
        def measure(lengths: Floats) -> Entries:
            return rule.entries(self.unknowns.values_at(point.with_lengths(lengths)))

        changes = local_change_per_bit(measure, point.lengths)
        return changes if rule.has_rows else changes.max(keepdims=True)

    def _response(self, rule: Rule) -> Response:
        """How the rule's rows respond at middling lengths, or where their steep fall ends."""

        def after(bits: int) -> Response:
            point = self._middling.with_lengths(self._middling.lengths + bits)
            return Response.of(rule.constraint, rule.entries, self.unknowns, point)

        if rule not in self._responses:
            with users_code("constraints"):
                falls = self._falls(rule)
                response = after(0)
                for bits in np.unique(falls[falls > 0]):
                    response = response.with_rows_of(after(bits), falls == bits)
            self._responses[rule] = response
        return self._responses[rule]

    def _falls(self, rule: Rule) -> Ints:
        """For each row, how many bits past middling lengths it ends a steep fall; mostly none."""

        if rule.is_affine or not rule.is_inequality:
            return np.zeros(1, np.int64)
        return self._falls_of(rule.entries)

    def _falls_of(self, entries: Callable[[Values], Entries]) -> Ints:
        def measure(lengths: Floats) -> Entries:
            return entries(self.unknowns.values_at(self._middling.with_lengths(lengths)))

        return bits_until_met(measure, self._middling.lengths)

    @cached_property
    def longest_fall(self) -> int:
        """The bits past middling lengths at which the last steeply falling term has died away."""
        with users_code("constraints"):
            falls = [self._falls(rule) for rule in self.rules]
        with users_code("objective"):
            falls += [self._falls_of(partial(entries_of, [top])) for top in self.ratio.numerators]
        return max((int(each.max(initial=0)) for each in falls), default=0)

    @cached_property
    def _middling(self) -> Point:
        return self.unknowns.point(middling_lengths(self.problem.form))

    def _own_in(self, terms: list[Term]) -> tuple[cp.Variable, ...]:
        by_id = {variable.id: variable for term in terms for variable in term.variables()}
        by_id.pop(self.code.offset.id, None)
        return tuple(by_id.values())
