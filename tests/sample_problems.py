"""Sources and problems shared by the tests and the benchmarks."""

import itertools
import math
import operator
from dataclasses import replace
from importlib.util import find_spec

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.choice import Choice

NO_ECOS = pytest.mark.skipif(find_spec("ecos") is None, reason="ecos is optional from Python 3.13")
CONE_SOLVERS = ["clarabel", pytest.param("ecos", marks=NO_ECOS), "scs"]
SOURCES = {
    "zipf": ac.Source.zipf(100, 0.4),
    "steep zipf": ac.Source.zipf(60, 2),
    "uniform": ac.Source([1] * 12),
    "dyadic": ac.Source.dyadic(10),
    "spiked": ac.Source([0.95] + [0.05 / 40] * 40),
    "two symbols": ac.Source([3, 1]),
    "one symbol": ac.Source([5]),
}
SHAPES = ("zipf", "dirichlet", "lognormal", "spiked", "ties", "geometric", "wide", "counts")


def random_weights(rng, n, shape):
    if shape == "zipf":
        return np.arange(1.0, n + 1) ** -rng.uniform(0, 3)
    if shape == "dirichlet":
        return rng.dirichlet(np.full(n, 10 ** rng.uniform(-1, 1))) + 1e-300
    if shape == "lognormal":
        return rng.lognormal(0, rng.uniform(0.1, 5), n)
    if shape == "spiked":
        return np.append(n * 10 ** rng.uniform(0, 8), rng.uniform(0.5, 1, n - 1))
    if shape == "ties":
        return rng.integers(1, 4, n).astype(float)
    if shape == "geometric":
        return np.maximum(rng.uniform(0.3, 0.99) ** np.arange(n), 1e-300)
    if shape == "wide":
        return 10 ** -rng.uniform(0, rng.choice([12, 50, 300]), n)
    return rng.integers(1, 1000, n).astype(float)


def random_problem(seed, max_size, integer=False):
    """A seeded problem of any shape, policy and rate, sometimes with overhead or bounds."""
    rng = np.random.default_rng(seed)
    n = round(max_size ** rng.uniform(0, 1))
    source = ac.Source(random_weights(rng, n, SHAPES[seed % len(SHAPES)]))
    rate = math.inf if rng.random() < 0.1 else 10 ** rng.uniform(-9 if seed % 3 else -2, 6)
    k = int(rng.integers(1, n + 1))
    policies = [
        None,
        ac.HighestK(k),
        ac.Randomized(k, rng.uniform()),
        ac.EmptySymbol(k, resets_age=True),
        ac.EmptySymbol(k, resets_age=False),
    ]
    design = {"overhead": rng.choice([0, 0, 0, 8, 1000])}
    bounds = rng.integers(8)
    if bounds in (0, 2):
        design["max_length"] = math.ceil(math.log2(n + 1)) + int(rng.integers(0, 4))
    if bounds in (1, 2):
        design["min_length"] = int(rng.integers(1, math.ceil(math.log2(n + 1)) + 1))
    return ac.Problem(source, rate, policies[rng.integers(5)], integer=integer, **design)


def on_a_random_link(seed, max_size, integer=False):
    """The same with loss, a duty cycle down to 0.001, or the peak age: one of them or several."""
    problem, rng = random_problem(seed, max_size, integer), np.random.default_rng([seed, 2])
    link = {"loss": rng.uniform(0, 0.9)}
    if problem.policy.unsent != "no-reset":
        link |= {"duty_cycle": max(10 ** rng.uniform(-3.5, 0), 0.001), "objective": "peak"}
    kept = [name for name in link if rng.random() < (0.3 if name == "objective" else 0.6)]
    return replace(problem, **{name: link[name] for name in kept or list(link)[:2]})


def random_search(seed, max_size, integer=False, named_limits=True):
    """A seeded source and rate, with a few of the keywords of `solve_best` together."""
    rng = np.random.default_rng([seed, 3])
    n = round(max_size ** rng.uniform(0, 1) ** 0.5)
    source = ac.Source(random_weights(rng, n, SHAPES[seed % len(SHAPES)]))
    rate = rng.choice([math.inf, 1e-9, 10 ** rng.uniform(-2, 1.5)], p=[0.1, 0.05, 0.85])
    bits, symbol = int(rng.integers(1, 7)), source.symbols[rng.integers(n)]
    named = named_limits and rng.random() < 0.3
    options = {
        "send": [source.symbols[at] for at in rng.integers(n, size=rng.integers(1, 3))],
        "min_coverage": rng.choice([rng.uniform(), 1], p=[0.9, 0.1]),
        "min_length": {symbol: bits} if named else int(rng.integers(1, bits + 1)),
        "max_length": {symbol: bits} if named else bits,
        "overhead": rng.choice([1, 8, 1000]),
        "loss": rng.uniform(0, 0.9),
        "bit_rate": 3,
        "objective": "peak",
        "duty_cycle": 10 ** rng.uniform(-3, 0),
    }
    used = {n: v for n, v in options.items() if rng.random() < (0.1 if n == "duty_cycle" else 0.25)}
    return source, rate, used | {"integer": integer}


def restated_limits(seed, max_size, integer=False):
    """A seeded problem with a maximum length said as a constraint, and its twin with `max_length`.

    The constraint is scaled by 1e-9 to 1e9. Its last form is curved, so it is no plain limit.
    """
    free = replace(random_problem(seed, max_size, integer), min_length=None, max_length=None)
    rng = np.random.default_rng([seed, 1])
    bits = math.ceil(math.log2(len(free.symbols) + 1)) + int(rng.integers(0, 4))
    scale = 10 ** rng.uniform(-9, 9)
    forms = [
        lambda c: [c.lengths * scale <= bits * scale],
        lambda c: [cp.max(c.lengths + free.overhead) * scale <= (bits + free.overhead) * scale],
        lambda c: [cp.abs(c.lengths) * scale <= bits * scale],
    ]
    return replace(free, constraints=forms[rng.integers(3)]), replace(free, max_length=bits)


def tight_linear_constraint(seed):
    """A small integer problem whose constraint some code meets exactly, and its least age.

    The constraint has a constant on both sides, and is scaled. The age is found by enumeration.
    """
    rng, depth = np.random.default_rng(seed), 6
    n = int(rng.integers(2, 6))
    weights = rng.random(n) ** rng.choice([1, 4])
    if rng.random() < 0.3:
        weights[-2:] *= 10 ** rng.uniform(-10, -6)
    rate, overhead = rng.choice([np.inf, 2, 0.1]), rng.choice([0, 8, 1000])
    free = ac.Problem(-np.sort(-weights), rate, integer=True, max_length=depth, overhead=overhead)
    p = free.probabilities
    codes = np.array(list(itertools.product(range(1, depth + 1), repeat=n)), float)
    codes = codes[(2**-codes).sum(axis=1) <= 1]
    met = codes[rng.integers(len(codes))]
    offset, scale = rng.choice([0, 10, 1e3, 1e4]), 10 ** rng.uniform(-9, 9)
    kind, signed, one = rng.integers(5), rng.integers(-3, 4, n), np.eye(n)[rng.integers(n)]
    slopes = np.array([signed, p, one, rng.integers(0, 3, n), rng.integers(0, 3, n)][kind], float)
    slopes[0] += not slopes.any()
    is_equality = kind == 4 or (kind == 2 and rng.random() < 0.5)
    relation = operator.eq if is_equality else operator.le

    def rule(code):
        return [relation((slopes @ code.lengths + offset) * scale, (slopes @ met + offset) * scale)]

    service = codes[relation((codes - met) @ slopes, 0)] + overhead
    cycle = service @ p + 1 / rate
    return replace(free, constraints=rule), float((cycle + service**2 @ p / (2 * cycle)).min())


def choice_of(source, rate, send=(), min_coverage=0, **design):
    return Choice(source, rate, None, None, send, min_coverage, design)


def problems(source, rate, policies, send=(), min_coverage=0, **design):
    """Those of the policies that meet the demands."""
    for policy in policies:
        try:
            problem = ac.Problem(source, rate, policy, **design)
        except ac.InputError:  # no room, or a limit names a symbol that is not sent
            continue
        wanted = problem.send_probabilities[[source.rank(symbol) for symbol in send]]
        wanted = problem.send_probabilities if min_coverage == 1 else wanted
        if problem.coverage >= min_coverage * (1 - 1e-12) and (wanted == 1).all():
            yield problem


def each_k(source, rate, **keywords):
    send = keywords.get("send", ())
    policies = (ac.HighestK(k, send=send) for k in range(max(1, len(set(send))), len(source) + 1))
    return [ac.solve(problem) for problem in problems(source, rate, policies, **keywords)]


def each_subset(source, rate, **keywords):
    sizes = range(1, len(source) + 1)
    subsets = (ac.Subset(s) for k in sizes for s in itertools.combinations(source.symbols, k))
    return list(problems(source, rate, subsets, **keywords))


def with_a_random_radix(seed, max_size, integer=False):
    """A problem on a random link, or a plain one, whose limits and overhead count digits."""
    problem = (random_problem, on_a_random_link)[seed % 2](seed, max_size, integer)
    radix = int(np.random.default_rng([seed, 5]).choice([3, 3, 4, 5, 10, 16, 256]))
    return replace(problem, radix=radix, digit_rate=[None, 7][seed % 3 == 0])


def random_streams(seed, most, integer=False):
    """One to five streams at fixed chances, on any link that streams allow."""
    rng = np.random.default_rng([seed, 31])
    names = range(rng.integers(1, 6))
    sizes = rng.integers(1, max(2, most // len(names)) + 1, len(names))
    sources = {name: rng.random(sizes[name]) ** rng.choice([1, 4]) + 1e-6 for name in names}
    shares, importance = ({name: 10 ** rng.uniform(-1.5, 1.5) for name in names} for _ in "ab")
    chances = {name: rng.choice([1, rng.uniform(0.02, 1)]) for name in names}
    link = {
        "overhead": rng.choice([0, 0, 3]),
        "loss": rng.choice([0, 0, 0.4]),
        "radix": int(rng.choice([2, 2, 3, 16])),
        "digit_rate": rng.choice([1, 50]),
        "max_length": rng.choice([None, None, 1 + math.ceil(math.log2(sizes.sum() + 1))]),
    }
    rate = rng.choice([10 ** rng.uniform(-2, 3), math.inf], p=[0.9, 0.1])
    streams = ac.Streams(sources, shares, importance)
    return ac.Problem(streams, rate, ac.Thinned(chances), integer=integer, **link)
