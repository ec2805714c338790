"""Seeded terms in the two moments and the extreme lengths, in CVXPY and for enumeration."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import agecode as ac

from oracles import every_code, renewal_age

LONGEST = 6
NUMPY = SimpleNamespace(square=np.square, abs=np.abs, exp=np.exp, maximum=np.maximum)
# Each takes the code, CVXPY or NumPy, and a number from 0.1 to 1.
TERMS = [
    lambda c, f, a: c.mean + a / 10 * c.second_moment_over(1 - a / 3 * c.mean),
    lambda c, f, a: c.age + a * c.mean,
    lambda c, f, a: f.square(c.age) - 9 * a * c.mean,
    lambda c, f, a: c.second_moment - 8 * a * c.mean,
    lambda c, f, a: f.abs(c.mean - 4 * a) + c.second_moment / 50,
    lambda c, f, a: f.maximum(c.on_air, a * c.second_moment),
    lambda c, f, a: f.exp(a * c.mean) + c.second_moment_over(c.mean + a),
    lambda c, f, a: c.on_air,
    lambda c, f, a: -c.mean,
    lambda c, f, a: c.age + a * (c.longest - c.shortest),
    lambda c, f, a: c.mean + a * f.square(c.longest) / 9,
]


def _in_cvxpy(code):
    names = "mean", "second_moment", "second_moment_over", "age"
    view = SimpleNamespace(**{name: getattr(code, name) for name in names})
    view.on_air = code.probabilities @ code.service
    view.longest, view.shortest = cp.max(code.lengths), cp.min(code.lengths)
    return view


def _in_numpy(problem, codes):
    p = problem.probabilities
    view = SimpleNamespace(mean=codes @ p, second_moment=codes**2 @ p)
    view.second_moment_over = lambda x: np.where(x > 0, view.second_moment / x, np.inf)
    view.age = renewal_age(problem, codes.T)
    view.on_air = (view.mean + problem.overhead) / problem.speed
    view.longest, view.shortest = codes.max(axis=1), codes.min(axis=1)
    return view


def drawn_with_least(seed):
    """A problem with whole lengths, and its optimum. That is infinite if no code is valid."""
    rng = np.random.default_rng([seed, 7])
    weights = rng.choice([rng.lognormal(0, 1.5, 5), rng.integers(1, 4, 5)])[: rng.integers(2, 6)]
    link = {"radix": int(rng.choice([2, 2, 3])), "overhead": rng.choice([0, 0, 2])}
    link |= {"integer": True, "max_length": LONGEST, "loss": rng.choice([0, 0.3])}
    free = ac.Problem(weights, 10 ** rng.uniform(-1, 1), **link)
    codes = every_code(weights.size, LONGEST, free.radix).astype(float)
    view = _in_numpy(free, codes)
    (minimised, capped), (a, b) = rng.choice(TERMS, 2), rng.uniform(0.1, 1, 2)
    kind, slope, terms = rng.integers(3), rng.choice([0, 0, 0.3]), {}
    values = view.age
    if kind > 0:
        terms["objective"] = lambda c: (minimised(_in_cvxpy(c), cp, a), 1 + slope * c.mean)
        values = minimised(view, NUMPY, a) / (1 + slope * view.mean)
    if kind != 1:
        sizes = capped(view, NUMPY, b)
        cap = np.quantile(np.minimum(sizes, 1e3), rng.uniform(0, 0.3)) + rng.normal(0, 0.05)
        terms["constraints"] = lambda c: [capped(_in_cvxpy(c), cp, b) <= cap]
        values = values[sizes <= cap]
    return ac.Problem(weights, free.rate, **link, **terms), np.min(values, initial=np.inf)
