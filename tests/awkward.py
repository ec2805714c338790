"""Seeded models in spellings that invite a false claim. Each has a plain twin to be judged by."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

import agecode as ac

from oracles import every_code
from terms import Model


@dataclass
class Awkward(Model):
    """The user writes `spelling(code)`. It means that `meaning(side, x, p)` is at most zero."""

    spelling: object = None
    meaning: object = None

    @property
    def keywords(self):
        return super().keywords | {"constraints": self.spelling}

    def overrun(self, side, x, p):
        return self.meaning(side, x, p)


def drawn(kind, seed, integer):
    """None where the kind needs whole lengths."""
    if kind == "booleans" and not integer:
        return None
    rng = np.random.default_rng([seed, 6])
    models = (Model.drawn(each, integer) for each in range(100 * seed, 100 * seed + 100))
    plain = replace(next(model for model in models if model.capped), scale=1)
    spelling, meaning = KINDS[kind](plain, rng)
    return Awkward(**vars(plain), spelling=spelling, meaning=meaning)


def outcome(model, solver):
    """One of "certified", "uncertified", "error" and "wrong"."""
    least = model.least()
    try:
        solution = ac.solve(model.problem(), solver, time_limit=20)
    except ac.InfeasibleError:
        return "certified" if least == np.inf else "wrong"
    except ac.SolverError:
        return "error"
    return model.verdict(solution, least) if least < np.inf else "wrong"


def _any_scale(rng):
    return 10 ** rng.choice([0, rng.uniform(-3, 3), rng.uniform(-12, 12)])


def _overrun(plain, code):
    return plain.overrun(0, code.lengths, code.probabilities)


def _cancelling(plain, rng):
    factor, scale, is_equality = rng.uniform(0.1, 9), _any_scale(rng), rng.random() < 0.3

    def spelling(code):
        weights = factor * code.probabilities
        nothing = weights @ code.lengths / weights.sum() - code.mean
        alone = scale * nothing == 0 if is_equality else scale * nothing <= 0
        return [alone, _overrun(plain, code) + nothing <= 0]

    return spelling, plain.overrun


def _never_binding(plain, rng):
    far, scale = 10 ** rng.uniform(2, 12), _any_scale(rng)

    def spelling(code):
        idle = [code.mean, code.second_moment, cp.norm(code.lengths), cp.max(code.lengths)]
        return [_overrun(plain, code) <= 0, *(scale * each <= scale * far for each in idle)]

    return spelling, plain.overrun


def _matrix(plain, rng):
    count, scale = len(plain.source), _any_scale(rng) ** 0.5
    f = rng.normal(size=(count, 3))

    def largest(x, p):
        return np.linalg.eigvalsh(np.einsum("ij,ci,ik->cjk", f, x * p, f))[:, -1]

    met = rng.permutation(every_code(count, 4))[:1]
    cap = largest(met, plain.source.probabilities)[0] + rng.uniform(1e-3, 0.1)

    def spelling(code):
        weighted = cp.diag(cp.multiply(code.probabilities, code.lengths))
        return [cp.lambda_max((scale * f).T @ weighted @ (scale * f)) <= cap * scale**2]

    def meaning(side, x, p):
        if side == 1:
            return largest(x, p) - cap
        return cp.lambda_max(sum(p[i] * x[i] * np.outer(f[i], f[i]) for i in range(count))) - cap

    return spelling, meaning


def _attributes(plain, rng):
    """Each gives a number that may be zero or more."""
    slacks = [
        lambda: cp.Variable(nonneg=True),
        lambda: -cp.Variable(nonpos=True),
        lambda: cp.Variable(bounds=[0, 1e15]),
        lambda: cp.trace(cp.Variable((2, 2), PSD=True)),
    ]
    slack, scale = slacks[rng.integers(len(slacks))], _any_scale(rng)
    return lambda code: [_overrun(plain, code) + scale * slack() <= 0], plain.overrun


def _two_attributes(plain, rng):
    """Each gives a number that may be zero or less, though it is one by default."""
    slacks = [
        lambda: cp.Variable(nonpos=True, bounds=[-3, 3]),
        lambda: cp.Variable(2, nonneg=True, sparsity=([0],))[1],
        lambda: cp.Variable((2, 2), nonneg=True, diag=True)[0, 1],
        lambda: cp.Variable((2, 2), nonpos=True, symmetric=True)[0, 1],
    ]
    if plain.integer:
        slacks.append(lambda: cp.Variable(integer=True, nonpos=True))
        slacks.append(lambda: cp.Variable(integer=True, bounds=[-2, 0.5]))
    slack, scale = slacks[rng.integers(len(slacks))], 10 ** rng.uniform(-2, 2)
    return lambda code: [_overrun(plain, code) <= scale * slack()], plain.overrun


def _edge_of_a_domain(plain, rng):
    """The factor is one, made of a Parameter that is nearly or just at the edge of a domain."""
    load = cp.Parameter(value=1 - 10 ** rng.uniform(-12, 0))
    room = 1 - load.value
    factors = [
        lambda: room * cp.inv_pos(1 - load),
        lambda: cp.sqrt(1 - load) / room**0.5,
        lambda: 1 + cp.sqrt(load - load.value),
        lambda: cp.quad_over_lin(room**0.5, 1 - load),
    ]
    factor = factors[rng.integers(len(factors))]
    return lambda code: [_overrun(plain, code) + 1 <= factor()], plain.overrun


def _booleans(plain, rng):
    """At most so many codewords are longer than two bits."""
    big, allowed = 10 ** rng.choice([1, rng.uniform(1, 12)]), int(rng.integers(0, 4))

    def spelling(code):
        is_long = cp.Variable(code.lengths.size, boolean=True)
        return [code.lengths <= 2 + big * is_long, cp.sum(is_long) <= allowed]

    return spelling, lambda side, x, p: (x > 2).sum(axis=1) - allowed


def _chain(plain, rng):
    """The last link holds the overrun to zero, or leaves it free."""
    factors, binds = [_any_scale(rng) for _ in range(rng.integers(1, 4))], rng.random() < 0.5

    def spelling(code):
        links = [_overrun(plain, code), *(cp.Variable() for _ in factors)]
        rules = [a <= factor * b for a, factor, b in zip(links, factors, links[1:], strict=False)]
        return [*rules, links[-1] <= 0] if binds else rules

    return spelling, plain.overrun if binds else lambda side, x, p: x @ p - 100


KINDS = {
    "rows that cancel": _cancelling,
    "constraints that never bind": _never_binding,
    "matrices": _matrix,
    "variables with attributes": _attributes,
    "variables with two attributes": _two_attributes,
    "Parameters at the edge of a domain": _edge_of_a_domain,
    "booleans": _booleans,
    "chains of variables": _chain,
}
