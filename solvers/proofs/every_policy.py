"""A proof over every policy: its problem, and the search's tree of boxes as its evidence."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction

import numpy as np

from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.errors import InputError
from agecode.formulations.limits import LIMIT_NAMES, Limit
from agecode.formulations.numerics import EPS, Floats, Ints
from agecode.formulations.sending.box import Box, Split
from agecode.formulations.sending.demands import Demands, PolicyRequest
from agecode.formulations.sending.prices import Multipliers
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.bounds.corners import prices_at
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.branching import Leaf
from agecode.solvers.policy.solve import best_policy
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.statement import (
    JsonObject,
    Statement,
    Written,
    common_record,
    exact_lengths,
    pair_of,
    policy_record,
    rounding_notes,
    written,
)
from agecode.solvers.solution import Solution

# Between what a valid policy may miss a demand by, and the twice as much that the boxes cover.
_TOLERANCES = Fraction(3, 2)
_MARGIN = 1e-11  # of the bound, for the rounding of the file's numbers
_LONGEST_WHOLE_POINT = 2000
_LONGEST_REAL_POINT = 100.0  # bits; further out a codeword's room in the tree counts for nothing


def policy_statement(solution: Solution, request: PolicyRequest) -> Statement:
    """The statement of a solution among all the policies of its request."""
    if request.conics:
        raise InputError(
            "A proof over every policy covers only linear demands, and this policy has a curved "
            "term or a variable of your own: the checker does not know CVXPY. The solution's own "
            "lower_bound covers those, in floating point."
        )
    space = request.space
    problem = solution.problem
    record = common_record(problem, problem.form) | policy_record(problem, [])
    record |= {
        "limits": _limits_record(space),
        "groups": space.group_of.tolist(),
        "partial": bool(space.partial),
        "send": np.flatnonzero(request.required[space.group_of]).tolist(),
        "demands": _demands_record(request.demands, space.p),
    }
    if not space.wait:
        record["fastest_pace"] = written(PolicyModel(request).widest_limits.pace[1])
    exact = checker.ExactProblem(record, "every policy")
    return Statement(
        exact, exact_lengths(exact, solution), problem.form, tuple(rounding_notes(record))
    )


def policy_evidence(
    solution: Solution, request: PolicyRequest, deadline: Deadline
) -> tuple[Fraction, list[JsonObject]]:
    """A lower bound in digit times, with its evidence.

    A solution from SCIP or from a pickle has no tree of boxes, so one is searched for.
    """
    tree = None if solution._search is None else solution._search.tree
    if tree is None:
        with calling_cvxpy():
            tree = best_policy(
                PolicyModel(request), "clarabel", deadline, [], solution
            )._search.tree
    if tree is None or tree.bound <= 0:
        return Fraction(0), []
    bound = Fraction(
        checker.rounded(
            Fraction(tree.bound * (1 - _MARGIN) / request.space.base.duty_cycle), ROUND_FLOOR
        )
    )
    with np.errstate(all="ignore"):
        nodes = list(map(_node_record, tree.nodes))
    return bound, [{"twins": [chain.tolist() for chain in tree.twins]}, *nodes]


def _limits_record(space: PolicySpace) -> JsonObject:
    """The file's `limits`, for every symbol whether it is sent or not."""
    shortest, longest = (space.length_limits[name] for name in LIMIT_NAMES)

    def pair_for(symbol: object) -> list[Written | None]:
        return pair_of(_limit_of(symbol, shortest, 0.0), _limit_of(symbol, longest, math.inf))

    named = [symbol for each in (shortest, longest) if isinstance(each, Mapping) for symbol in each]
    own = {str(space.source.rank(symbol)): pair_for(symbol) for symbol in named}
    return {"others": pair_for(object()), **own}


def _limit_of(symbol: object, limit: Limit, default: float) -> float:
    if isinstance(limit, Mapping):
        return limit.get(symbol, default)
    return limit if isinstance(limit, float) else default


def _demands_record(demands: Demands, p: Floats) -> list[JsonObject]:
    count = demands.count
    factors, columns, starts = demands.entries
    records = []
    for row in range(demands.constant.size):
        at = slice(starts[row], starts[row + 1])
        parts: list[dict[str, Written]] = [{}, {}, {}, {}]
        firsts = [0, count, 2 * count, 2 * count + 1]
        for column, factor in zip(columns[at].tolist(), factors[at].tolist(), strict=True):
            kind = int(np.searchsorted(firsts, column, "right")) - 1
            parts[kind][str(column - firsts[kind])] = written(factor)
        chances, rates, airtime, ages = parts
        coverage: Written = 0
        if len(chances) == count > 1:
            of_row = factors[at] / p[columns[at]]
            if np.ptp(of_row) <= 4 * EPS * np.abs(of_row[0]):
                coverage = written(float(f"{of_row[0]:.15g}"))
                chances = {}
        tolerance = _TOLERANCES * Fraction(f"{demands.tolerance[row]:.2e}")
        records.append(
            {
                "name": demands.name_of(row),
                "chances": chances,
                "coverage": coverage,
                "rates": rates,
                "airtime": airtime.get("0", 0),
                "ages": ages,
                "relation": "==" if demands.is_equality[row] else "<=",
                "limit": written(-demands.constant[row]),
                "tolerance": f"{checker.rounded(tolerance, ROUND_CEILING, 2):e}",
            }
        )
    return records


def _node_record(node: Split | Leaf | None) -> JsonObject:
    if node is None:
        return {}
    if isinstance(node, Split):
        return {"split": node.kind, "at": node.at, "value": written(node.value)}
    box, multipliers = node
    is_row = box.limits.is_row
    of_rows, *of_limits = np.split(
        multipliers.rows, np.cumsum([is_row.sum(), box.other_limits[0].size])
    )
    ends = zip(multipliers.kraft, box.corners, strict=True)
    return {
        "pace": list(map(written, box.pace)),
        "by_flow": [np.flatnonzero(side).tolist() for side in box.by_flow],
        "weight": written(multipliers.objective),
        "c": written(multipliers.airtime),
        "beta": list(map(written, multipliers.kraft)),
        "slopes": list(map(written, multipliers.packets)),
        "mu": _by_place(np.flatnonzero(is_row), of_rows),
        "mu_of_limits": list(map(_by_place, box.other_limits, of_limits)),
        "points": [
            [_points(box, multipliers, beta, each) for each in flows] for beta, flows in ends
        ],
    }


def _by_place(places: Ints, values: Floats) -> dict[str, Written]:
    pairs = zip(places.tolist(), values.tolist(), strict=True)
    return {str(place): written(value) for place, value in pairs if value}


def _points(box: Box, multipliers: Multipliers, beta: float, flows: Floats) -> list[Written]:
    """A length near each symbol's best at these flows: an int if whole, and text if real."""
    space = box.space
    packets = space.shares(flows)
    best = prices_at(box, multipliers, beta).real_lengths(space, packets, box.lengths)
    real = np.minimum(best, _LONGEST_REAL_POINT / math.log2(space.radix))

    def point(is_sent: bool, length: float, as_real: float) -> Written:
        if not is_sent:
            return 0
        return round(length) if space.integer and length <= _LONGEST_WHOLE_POINT else repr(as_real)

    return list(map(point, (packets > 0).tolist(), best.tolist(), real.tolist()))
