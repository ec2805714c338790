"""Seeded convex models of users, each written twice: in CVXPY, and in NumPy for enumeration."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.special import logsumexp

import agecode as ac

from oracles import every_code, renewal_age

LONGEST = 6


def exponential_penalty(gamma):
    def objective(code):
        b = 1 / (1 - gamma * code.wait)
        growth = code.probabilities @ cp.exp(gamma * code.service)
        numerator = (b * cp.square(cp.pos(growth - 1 / (2 * b))) - 1 / (4 * b)) / gamma
        return numerator, code.probabilities @ code.service + code.wait

    return objective


def worst_share(x, p, share):
    """The mean of the longest `share` of the packets, known as CVaR."""
    u = cp.Variable()
    return u + p @ cp.pos(x - u) / share


def enumerated_worst_share(x, p, share):
    return np.min([u + (x - u[:, None]).clip(0) @ p / share for u in x.T], axis=0)


# In each pair x is the lengths, p the probabilities, and a is from 0.1 to 1. NumPy gets many codes.
TERMS = {
    "longest": (lambda x, p, a: cp.max(x), lambda x, p, a: x.max(axis=1)),
    "spread": (lambda x, p, a: cp.max(x) - cp.min(x), lambda x, p, a: np.ptp(x, axis=1)),
    "two longest": (
        lambda x, p, a: cp.sum_largest(cp.hstack([x, 0, 0]), 2),
        lambda x, p, a: np.sort(x)[:, -2:].sum(axis=1),
    ),
    "distance": (lambda x, p, a: cp.norm1(x - 4 * a), lambda x, p, a: abs(x - 4 * a).sum(axis=1)),
    "norm": (
        lambda x, p, a: cp.norm(x - 4 * a),
        lambda x, p, a: np.linalg.norm(x - 4 * a, axis=1),
    ),
    "cube norm": (lambda x, p, a: cp.norm(x, 3), lambda x, p, a: np.linalg.norm(x, 3, axis=1)),
    "growth": (lambda x, p, a: p @ cp.exp(3 * a * x), lambda x, p, a: np.exp(3 * a * x) @ p),
    "soft longest": (lambda x, p, a: cp.log_sum_exp(a * x), lambda x, p, a: logsumexp(a * x, 1)),
    "excess": (
        lambda x, p, a: cp.sum(cp.pos(x - 3 * a) ** 1.5),
        lambda x, p, a: ((x - 3 * a).clip(0) ** 1.5).sum(axis=1),
    ),
    "variance": (
        lambda x, p, a: p @ cp.square(x - p @ x),
        lambda x, p, a: (x - (x @ p)[:, None]) ** 2 @ p,
    ),
    "inverse": (lambda x, p, a: cp.inv_pos(x[0] + a), lambda x, p, a: 1 / (x[:, 0] + a)),
    "logarithm": (lambda x, p, a: -cp.log(p @ x + a), lambda x, p, a: -np.log(x @ p + a)),
    "huber": (
        lambda x, p, a: cp.huber(x[-1] - x[0], a),
        lambda x, p, a: (d := abs(x[:, -1] - x[:, 0])) ** 2 - (d - a).clip(0) ** 2,
    ),
    "worst share": (worst_share, enumerated_worst_share),
}


# Objectives on three lengths, one for each kind of cone.
CONES = {
    "semidefinite": lambda x: cp.lambda_max(cp.diag(x) + np.ones((3, 3))),
    "odd power": lambda x: cp.power(x[0] + x[2], 1.23456),
    "geometric mean": lambda x: 2 * x[2] - 3 * cp.geo_mean(x, approx=False),
    "entropy": lambda x: cp.sum(cp.rel_entr(x, 6 - x)),
    "kink": lambda x: cp.max(x) + cp.norm(x - 2),
}


@dataclass
class Model:
    """Minimises the age, or (mean + weight · term) / (1 + slope · mean). A term may be capped."""

    source: ac.Source
    rate: float
    integer: bool
    objective: tuple | None
    capped: tuple | None
    scale: float

    @classmethod
    def drawn(cls, seed, integer):
        rng = np.random.default_rng([seed, 4])
        source = ac.Source(rng.lognormal(0, rng.uniform(0.3, 2), rng.integers(2, 6)))
        names, kind = rng.choice(list(TERMS), 2), rng.integers(3)
        objective = names[0], rng.uniform(0.1, 1), 10 ** rng.uniform(-1, 0.5), rng.choice([0, 0.3])
        a, met = rng.uniform(0.1, 1), rng.permutation(every_code(len(source), 4))[:1]
        cap = TERMS[names[1]][1](met, source.probabilities, a)[0] + rng.uniform(1e-3, 0.1)
        terms = objective if kind else None, (names[1], a, cap) if kind != 1 else None
        scale = 10 ** rng.choice([0, rng.uniform(-9, 9)])
        return cls(source, 10 ** rng.uniform(-1, 1), integer, *terms, scale)

    @property
    def keywords(self):
        def objective(code):
            numerator, denominator = self.ratio(0, code.lengths, code.probabilities)
            return self.scale * numerator, denominator

        def constraints(code):
            return [self.scale * self.overrun(0, code.lengths, code.probabilities) <= 0]

        own = {"objective": objective} if self.objective else {}
        own |= {"constraints": constraints} if self.capped else {}
        return {"integer": self.integer, "max_length": LONGEST, **own}

    def problem(self, k=None):
        return ac.Problem(self.source, self.rate, k and ac.HighestK(k), **self.keywords)

    def ratio(self, side, x, p):
        name, a, weight, slope = self.objective
        return x @ p + weight * TERMS[name][side](x, p, a), 1 + slope * (x @ p)

    def overrun(self, side, x, p):
        name, a, cap = self.capped
        return TERMS[name][side](x, p, a) - cap

    def least(self, k=None):
        """The value of a code that exists and is nearly the best, or infinity."""
        problem = self.problem(k)
        least = self._enumerated(problem) if self.integer else self._by_plain_cvxpy(problem)
        return least * (self.scale if self.objective else 1)

    def _enumerated(self, problem):
        p, codes = problem.probabilities, every_code(problem.k, LONGEST).astype(float)
        codes = codes[self.overrun(1, codes, p) <= 0] if self.capped else codes
        values = np.divide(*self.ratio(1, codes, p)) if self.objective else None
        return np.min(renewal_age(problem, codes.T) if values is None else values, initial=np.inf)

    def _by_plain_cvxpy(self, problem):
        p, a, x = problem.probabilities, problem.form.wait, cp.Variable(problem.k, nonneg=True)
        rules = [cp.sum(cp.exp(-np.log(2) * x)) <= 1, x <= LONGEST]
        rules += [self.overrun(0, x, p) <= 0] if self.capped else []
        age = p @ cp.square(x) / 2 + cp.square(p @ x + a), p @ x + a
        (numerator, denominator), theta = self.ratio(0, x, p) if self.objective else age, 0.0
        for _ in range(6):
            program = cp.Problem(cp.Minimize(numerator - theta * denominator), rules)
            with warnings.catch_warnings(action="ignore"):
                program.solve("CLARABEL", tol_feas=1e-10, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
            if "infeasible" in program.status:
                return np.inf
            theta = (theta * denominator.value + program.solution.opt_val) / denominator.value
        return float(theta)

    def verdict(self, solution, least):
        """ "wrong", "certified" or "uncertified". Plain CVXPY is itself good to about 1e-7."""
        size = max(abs(least), self.scale if self.objective else 1)
        doubt = (1e-12 if self.integer else 2e-7) * size
        is_off = solution.value - least > 1e-6 * size + doubt
        if solution.lower_bound > least + doubt or not self._is_as_stated(solution, size):
            return "wrong"
        return "uncertified" if solution.status != "optimal" else "wrong" if is_off else "certified"

    def _is_as_stated(self, solution, size):
        x, p = solution.lengths[None] * 1.0, solution.probabilities
        value = renewal_age(solution.problem, x[0]) if x.any() else solution.age
        value = self.scale * np.divide(*self.ratio(1, x, p))[0] if self.objective else value
        meets = not self.capped or self.overrun(1, x, p)[0] <= 1e-7 * max(1, abs(self.capped[2]))
        return meets and np.exp2(-x).sum() <= 1 and abs(value - solution.value) <= 1e-7 * size
