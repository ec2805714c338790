"""Seeded models whose best codewords are long, or lie where a steep term has just died away."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import agecode as ac

from oracles import renewal_age

KINDS = ("terms that fall steeply", "long codewords")


@dataclass
class Far:
    """`term(lengths, f)` takes CVXPY or NumPy as f. It is capped, or else added to the age."""

    plain: ac.Problem
    term: object
    cap: float | None
    around: int

    def problem(self):
        def objective(code):
            return code.age + self.term(code.lengths, cp)

        def constraints(code):
            return [self.term(code.lengths, cp) <= self.cap]

        own = {"objective": objective} if self.cap is None else {"constraints": constraints}
        return ac.Problem(self.plain.source, self.plain.rate, integer=self.plain.integer, **own)

    def values(self, codes, leeway=0):
        """Infinite for lengths that are no code, or break the cap."""
        term = self.term(codes, np)
        ages = renewal_age(self.plain, codes.T)
        values = ages + term if self.cap is None else ages
        is_valid = (np.exp2(-codes).sum(axis=1) <= 1) & (codes > 0).all(axis=1)
        if self.cap is not None:
            is_valid &= term <= self.cap * (1 + leeway)
        return np.where(is_valid, values, np.inf)

    def least(self, found):
        """The best of all whole codes in a window, and of a grid around the lengths found."""
        steps = np.indices([11] * found.size).reshape(found.size, -1).T - 5.0
        sizes = [1] if self.plain.integer else [1, 0.1, 0.003]
        grids = [self.around + steps, *(found + size * steps for size in sizes)]
        with np.errstate(all="ignore"):
            return min(self.values(grid).min() for grid in grids)


def drawn(kind, seed, integer):
    rng = np.random.default_rng([seed, 8])
    count = rng.integers(2, 5)
    counts = sorted(rng.integers(1, 60, count), reverse=True)
    plain = ac.Problem(counts, 10 ** rng.uniform(-1, 1), integer=integer)
    is_steep = kind == KINDS[0]
    around = int(rng.integers(5, 35) if is_steep else rng.integers(40, 900))
    weights = rng.integers(1, 9, count).astype(float)
    targets = around + rng.uniform(-2, 2, count)
    slope = rng.uniform(0.7, 5)

    def term(lengths, f):
        if is_steep:
            return f.exp(slope * (targets - lengths)) @ weights
        return f.square(f.maximum(targets - lengths, 0)) @ weights

    return Far(plain, term, rng.choice([None, rng.uniform(1, 20)]), around)


def outcome(model, solver):
    """One of "certified", "uncertified", "error" and "wrong"."""
    try:
        solution = ac.solve(model.problem(), solver, time_limit=20)
    except ac.InfeasibleError:
        return "wrong"
    except ac.SolverError:
        return "error"
    found = solution.lengths.astype(float)
    least = model.least(found)
    is_as_stated = abs(model.values(found[None], leeway=1e-6)[0] - solution.value) <= 1e-9 * least
    if not is_as_stated or solution.lower_bound > least * (1 + 1e-12):
        return "wrong"
    if solution.status != "optimal":
        return "uncertified"
    return "certified" if solution.value <= least * (1 + 1e-6) else "wrong"
