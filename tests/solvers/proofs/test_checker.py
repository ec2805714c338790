"""The checker cannot be fooled: whatever it accepts is true, by enumeration or by a solver."""

import copy
import json
import math
import random
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest

import agecode as ac
from agecode.solvers.proofs import checker

from oracles import every_code, mean_of_streams, renewal_value

NO_VERTEX = [
    ([60, 35, 14, 9, 9, 2], 10),
    ([50, 19, 19, 12, 5, 4, 2, 2], 2),
    ([39, 18, 13, 6, 5, 4, 2, 1, 1], 1),
    ([145, 68, 34, 27, 25], math.inf),
]
W = [9, 5, 3, 3, 1]
STREAMS = ac.Streams({"a": [5, 2, 1], "b": [3, 1]}, {"a": 4, "b": 1}, {"b": 3})


def constrained(rules, integer=False):
    return ac.solve(ac.Problem(W, 2, integer=integer, constraints=rules))


SOLUTIONS = [
    *(lambda w=w, r=r: ac.solve(ac.Problem(w, r, integer=True)) for w, r in NO_VERTEX),
    lambda: ac.solve(ac.Problem([1] * 5, 2, integer=True)),
    lambda: ac.solve(ac.Problem([1], math.inf, integer=True)),
    lambda: ac.solve(
        ac.Problem(W, 1, ac.EmptySymbol(2, False), min_length=1.2, max_length={0: 1.3})
    ),
    lambda: ac.solve_best(W, 0.4, integer=True, max_length=2, loss=0.2),
    lambda: ac.solve_best(W, 0.3, integer=True, send=[4], radix=3, overhead=1),
    lambda: ac.solve_best(W, 0.5, integer=True, alpha=0.1, objective="peak", duty_cycle=0.5),
    lambda: ac.solve_best(W, 0.6, min_coverage=0.5, duty_cycle=0.7),
    lambda: ac.solve_best(W, 2, empty_symbol="reset", objective="peak"),
    lambda: constrained(lambda c: [c.lengths[1] + c.lengths[4] <= 4], integer=True),
    lambda: constrained(lambda c: [c.lengths[2] == c.lengths[3] + 1, c.mean >= 2.3], integer=True),
    lambda: constrained(lambda c: [c.lengths[4] <= c.mean + 0.5], True),
    lambda: constrained(lambda c: [c.lengths[1] + c.lengths[4] <= 4.5, c.second_moment <= 5.3]),
    lambda: constrained(lambda c: [c.lengths[0] == c.lengths[1] + 0.1]),
    lambda: ac.solve(ac.Problem(STREAMS, 2, ac.Thinned({"a": 0.25}), integer=True, loss=0.2)),
    lambda: ac.solve(ac.Problem(STREAMS, 1, ac.Thinned({"a": 0.5}), overhead=1)),
]


@pytest.fixture(autouse=True)
def exact_decimals():
    with localcontext(checker.EXACT):
        yield


@cache
def proof_of(at):
    return json.dumps(ac.prove(SOLUTIONS[at]())._record)


def accepts(proof):
    try:
        return bool(checker.check(proof))
    except checker.Refused:
        return False


def policy_at(problem, source, chances):
    class Written(ac.Policy):
        unsent, resets_age = problem["unsent"], problem["unsent"] == "reset"

        def send_probabilities(self, _):
            return [chances[symbol] for symbol in source.symbols]

    return Written()


def streams_of(written, weights):
    sources = {stream: {} for stream in range(len(written["names"]))}
    for place, stream in enumerate(written["of_symbols"]):
        sources[stream][place] = weights[place]
    shares = {stream: sum(own.values()) for stream, own in sources.items()}
    importance = [float(each) or 1e-50 for each in written["importance"]]
    return ac.Streams(sources, shares, dict(enumerate(importance)))


def rules_of(rows, places, code):
    """On CVXPY's expressions, or on arrays with a column for each code."""
    rules = []
    for row in rows:
        miss = float(row["mean"]) * code.mean - float(row["limit"])
        if float(row["second_moment"]):
            miss = miss + float(row["second_moment"]) * code.second_moment
        for place, slope in row["lengths"].items():
            miss = miss + float(slope) * code.lengths[places.index(int(place))]
        rules.append(miss <= float(row["slack"]) + 1e-13)
        if row["relation"] == "==":
            rules.append(miss >= -float(row["slack"]) - 1e-13)
    return rules


def meet(problem, codes):
    p = problem.probabilities
    columns = SimpleNamespace(lengths=codes.T, mean=codes @ p, second_moment=codes**2 @ p)
    return np.all(problem.constraints(columns), axis=0)


def problems_of(proof):
    """By k, each problem that the claim speaks of, built without the checker."""
    written = proof["problem"]

    def real(value):
        return math.inf if value in ("inf", None) else float(Fraction(value))

    weights = [Fraction(each) for each in written["weights"]]
    source, count = ac.Source(list(map(float, weights))), len(weights)
    place_of = {at: at for at in range(count)} | {ac.EMPTY: count}
    if "streams" in written:
        source = streams_of(written["streams"], list(map(float, weights)))
        place_of = {pair: pair[1] for pair in source.symbols}
    link = {name: real(written[name]) for name in ("digit_rate", "overhead", "loss", "duty_cycle")}
    link |= {name: written[name] for name in ("radix", "integer", "objective")}
    choices = {None: list(map(real, written.get("send_probabilities", [])))}
    if proof["scope"] == "every k":
        order = sorted(range(count), key=lambda at: (str(at) not in written["send"], -weights[at]))
        alpha, choices = Fraction(written["alpha"]), {}
        for k in range(max(1, len(written["send"])), count + 1):
            chances = [1 if at in order[:k] else alpha for at in range(count)]
            if np.dot(chances, weights) >= Fraction(written["min_coverage"]) * sum(weights):
                choices[k] = list(map(float, chances))
    for k, chances in choices.items():
        policy = policy_at(written, source, {s: chances[place_of[s]] for s in source.symbols})
        places = [place_of[symbol] for symbol in ac.Problem(source, 1, policy).symbols]
        if written.get("constraints"):
            link["constraints"] = partial(rules_of, written["constraints"], places)
        pairs = [written["limits"].get(str(at), written["limits"]["others"]) for at in places]
        low, high = ([real(pair[side]) for pair in pairs] for side in (0, 1))
        try:
            yield (
                k,
                ac.Problem(
                    source, real(written["rate"]), policy, min_length=low, max_length=high, **link
                ),
            )
        except ac.InfeasibleError:
            continue


def least_value(problem):
    if not problem.integer or problem.ranks.size > 6:
        solution = ac.solve(problem)
        return solution.value + 1e-9 * problem.has_own_terms  # it meets them within a tolerance
    codes = every_code(problem.ranks.size, 6, problem.radix)
    if problem.constraints is not None:
        codes = codes[meet(problem, codes)]
    codes = codes[(problem.form.clip(codes) == codes).all(axis=1)]
    if isinstance(problem.source, ac.Streams):
        return mean_of_streams(problem, codes.T).min()
    return renewal_value(problem, codes.T).min() if len(codes) else ac.solve(problem).value


def in_proofs_order(problem, proof):
    """A proof for one policy lists its lengths by their weights' places."""
    if not isinstance(problem.source, ac.Streams):
        return problem.symbols
    exact = checker.ExactProblem(proof["problem"], proof["scope"])
    pair_at = {pair[1]: pair for pair in problem.symbols}
    return [pair_at[word.place] for word in exact.words(exact.k)]


def assert_true(proof):
    problems = dict(problems_of(proof))
    assert Fraction(proof["lower_bound"]) <= min(map(least_value, problems.values())) * (1 + 1e-13)
    lengths = [float(Fraction(each)) for each in proof["lengths"]]
    problem = problems[proof["problem"].get("k")]
    assert problem.constraints is None or meet(problem, np.array([lengths]))
    by_symbol = dict(zip(in_proofs_order(problem, proof), lengths, strict=True))
    own = ac.certify(replace(problem, constraints=None), by_symbol, time_limit=0)
    assert own.value <= Fraction(proof["upper_bound"]) * (1 + 1e-13)


def places_in(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places_in(value[key])


def changed(value, rng):
    if isinstance(value, bool) or value is None:
        return rng.choice([not value, 3])
    if isinstance(value, int):
        return value + rng.choice([-1, 1, 2])
    if isinstance(value, list) and value:
        at = rng.randrange(len(value))
        return rng.choice([value[:at] + value[at + 1 :], value[: at + 1] + value[at:], value[::-1]])
    if isinstance(value, dict):
        return rng.choice(
            [{}, value.get("shorter", {"k": value.get("k")}), value.get("longer", {})]
        )
    try:
        moved = Fraction(value) * (
            1 + rng.choice([-1, 1]) * Fraction(1, 10 ** rng.choice([1, 3, 7]))
        )
    except (TypeError, ValueError):
        return rng.choice(
            ["age", "peak", "drop", "reset", "no-reset", "every k", "this policy", "1"]
        )
    return str(moved) if "/" in value else repr(float(moved))


@pytest.mark.long
@pytest.mark.parametrize("at", range(len(SOLUTIONS)))
def test_whatever_is_accepted_after_a_change_is_true(at):
    rng, outcomes = random.Random(at), []
    assert_true(json.loads(proof_of(at)))
    count = len(list(places_in(json.loads(proof_of(at)))))
    for place in [*range(count)] * 3:
        proof = json.loads(proof_of(at))
        holder, key = list(places_in(proof))[place]
        holder[key] = changed(holder[key], rng)
        if rng.random() < 0.5:  # so that only the lower bound can refuse it
            proof["upper_bound"] = "1000"
        outcomes.append(accepts(proof))
        if outcomes[-1]:
            assert_true(proof)
    assert set(outcomes) == {False, True}


@pytest.mark.long
@pytest.mark.parametrize("at", range(len(SOLUTIONS)))
def test_no_evidence_supports_a_bound_just_too_high(at):
    """Not even with any one part of the evidence changed, dropped or stretched to help."""
    rng, true = random.Random(at), json.loads(proof_of(at))
    value = Fraction(true["upper_bound"])
    assert not accepts(true | {"upper_bound": str(value - Fraction(1, 10**30))})
    for rise in (Fraction(1, 10**9), Fraction(1, 100)):
        false = true | {"lower_bound": str(value + rise)}
        assert not accepts(false)
        for place in [*range(len(list(places_in([true["evidence"]]))))] * 3:
            evidence = [copy.deepcopy(true["evidence"])]
            holder, key = list(places_in(evidence))[place]
            holder[key] = changed(holder[key], rng)
            assert not accepts(false | {"evidence": evidence[0]})


@pytest.mark.parametrize("at", range(4))
def test_an_optimum_that_is_no_vertex_needs_its_splits(at):
    proof = json.loads(proof_of(at))
    assert proof["lower_bound"] == proof["upper_bound"]
    assert "split" in proof["evidence"][0]["tree"]


def exact_problem_of(weights, **design):
    return checker.ExactProblem(
        ac.prove(ac.solve(ac.Problem(weights, 1, **design)))._record["problem"], "this policy"
    )


@pytest.mark.parametrize("seed", range(60))
def test_a_merge_at_any_depth_is_below_every_code(seed):
    rng = random.Random(seed)
    weights, radix = [rng.choice([1, 2, 30, 900]) for _ in range(4)], rng.choice([2, 2, 3])
    exact = exact_problem_of(weights, integer=True, radix=radix, min_length={0: rng.choice([1, 3])})
    words, c = exact.words(4), Fraction(rng.randint(-7, 30), 3)
    codes = [
        x
        for x in every_code(4, 6, radix).tolist()
        if all(n >= w.low for n, w in zip(x, words, strict=True))
    ]
    slopes = {rng.randrange(4): Fraction(rng.randint(-40, 400), 7)} if seed % 2 else {}
    cost = checker.cost_of(exact, c, [])._replace(slopes=slopes)

    def total(code):
        pairs = zip(words, code, strict=True)
        return sum(
            int(w.weight) * (n * n + 2 * c * n) + slopes.get(w.place, 0) * n for w, n in pairs
        )

    least = min(map(total, codes))
    assert checker.least_whole_sum(cost, words, 8, radix) == least
    for depth in (1, 2, 3):
        with suppress(checker.Refused):  # a negative slope may still fall there
            assert checker.least_whole_sum(cost, words, depth, radix) <= least
    with pytest.raises(checker.Refused, match="still falls"):
        checker.least_whole_sum(checker.cost_of(exact, Fraction(-5), []), words, 3, radix)


@pytest.mark.parametrize("seed", range(60))
def test_a_term_from_any_point_is_below_every_length(seed):
    rng, integer = random.Random(seed), seed % 3 == 0
    exact = exact_problem_of(
        [3, 1], integer=integer, duty_cycle=0.5, objective=rng.choice(["age", "peak"])
    )
    word, c, beta = (
        checker.Word(3, 1, 9, 0),
        rng.randint(-9, 9),
        Decimal(rng.randint(1, 900)),
    )
    grid = np.arange(1, 10) if integer else np.linspace(1, 9, 801)
    slope = rng.randint(-9, 9) * (seed % 2)
    costs = grid if exact.is_peak else grid**2 + 2 * c * grid
    least = (3 * costs + slope * grid + float(beta) * 2.0**-grid).min()
    cost = checker.cost_of(exact, Decimal(c), [])._replace(slopes={0: slope})
    found = []
    for point in range(1, 10):
        try:
            found.append(checker.least_term(exact, cost, word, beta, Decimal(point)))
        except checker.Refused:
            assert integer
    assert max(found) <= least + 1e-12


def test_the_branches_of_a_split_cover_every_code_in_order():
    exact = exact_problem_of([5, 3, 3, 3], integer=True, max_length={3: 4})
    words = exact.words(4)
    for at, length in np.ndindex(4, 4):
        branches = checker.branches(words, checker.twins_of(exact, words, at), at, length + 1)
        for code in every_code(4, 4).tolist():
            inside = [
                all(w.low <= n <= (w.high or 9) for w, n in zip(h, code, strict=True))
                for h in branches
            ]
            assert any(inside) or code[1] > code[2]


def test_widths_are_enclosed():
    for radix, root in [(4, 2), (9, 3), (256, 16)]:
        low, high = (Fraction(checker.width(Decimal("2.5"), radix, up)) for up in (False, True))
        assert low < Fraction(1, root**5) < high < low * (1 + Fraction(1, 10**26))


def test_limits_that_just_fit_leave_room():
    exact = exact_problem_of([3, 2, 1], integer=True)
    for highs, has_none in [
        ([1, 2, 2], False),
        ([1, 1, None], True),
        ([1, 2, None], False),
        ([1, 1, 9], True),
    ]:
        assert (
            checker.has_no_room(exact, [checker.Word(1, 1, high, 0) for high in highs]) == has_none
        )


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-9],
        lambda text: "[" * 10**6,
        lambda text: text.replace('"rate": 10', '"rate": "1e999999999"'),
        lambda text: text.replace('"rate": 10', '"rate": 10.0'),
        lambda text: text.replace('"rate": 10', '"rate": 1' + "0" * 10**6),
        lambda text: text.replace('"rate": 10', '"rate": 9, "rate": 10'),
        lambda text: text.replace('"rate": 10', '"rate": 10, "constraints": 1'),
        lambda text: text.replace('"depth": ', '"depth": 99999999'),
        lambda text: text.replace('"lengths": [2', '"lengths": [2000000000'),
        lambda text: (
            text.replace(
                '"tree": ', '"tree": ' + '{"split": 0, "length": 9, "shorter": {}, "longer": ' * 300
            )[:-3]
            + "}" * 300
            + "}]}"
        ),
    ],
)
def test_a_damaged_file_is_refused(damage, write):
    assert checker.check_file(write(proof_of(0)))
    with pytest.raises(checker.Refused):
        checker.check_file(write(damage(proof_of(0))))


@pytest.mark.parametrize("lengths", [[1, 3, 3], [3, 1, 4], ["2.5", 2, 2], [2, 1, 1]])
def test_lengths_that_are_no_code_are_refused(lengths):
    solution = ac.solve(ac.Problem([3, 2, 1], 1, integer=True, min_length={0: 2}, max_length=3))
    proof = ac.prove(solution)._record | {"upper_bound": "1000"}
    assert (accepts(proof), accepts(proof | {"lengths": lengths})) == (True, False)


def test_evidence_of_the_wrong_kind_or_for_too_few_k_is_refused():
    def record(solution):
        return ac.prove(solution)._record

    whole = record(ac.solve(ac.Problem(W, 1, integer=True)))
    assert not accepts(whole | {"problem": whole["problem"] | {"integer": False}})
    # k = 1 is not the best, so its own evidence must not pass for all.
    every = record(ac.solve_best(W, 0.1, integer=True))
    first = record(ac.solve(ac.Problem(W, 0.1, ac.HighestK(1), integer=True)))
    (part,), false = first["evidence"], every | {"lower_bound": first["lower_bound"]}
    for evidence in ([part], [part | {"k": [1, 5]}], [part, {"k": [2, 5]}]):
        assert not accepts(false | {"evidence": evidence})
    assert not accepts(every | {"evidence": every["evidence"][1:]})


def test_no_room_at_one_end_of_a_range_is_not_enough():
    limited = ac.prove(ac.solve_best(W, 0.1, integer=True, max_length=2))._record
    assert limited["evidence"][-1] == {"k": [5, 5]}
    assert not accepts(limited | {"evidence": [{"k": [1, 5]}], "lower_bound": "99"})


def test_a_free_codeword_does_not_get_a_bound_above_zero():
    free = ac.prove(ac.solve(ac.Problem([1], math.inf, max_length=0)))._record
    part = {"k": [1, 1], "c": -1, "beta": 0, "points": [0]}
    assert not accepts(free | {"lower_bound": 1, "evidence": [part]})


def test_a_line_that_falls_without_end_bounds_nothing():
    exact, word = exact_problem_of([3, 1], objective="peak"), checker.Word(1, 0, None, 0)
    falling = checker.cost_of(exact, Decimal(0), [])._replace(linear=Decimal("-0.001"))
    with pytest.raises(checker.Refused, match="without end"):
        checker.least_term(exact, falling, word, Decimal(9), Decimal(1))


def test_a_coverage_that_is_just_met_counts():
    assert "from 2 to 4" in ac.prove(ac.solve_best([7, 1, 1, 1], 0.1, min_coverage=0.8)).claim


def test_a_codeword_is_not_shortened_where_that_costs_more():
    """Each costs (length − 3)² − 9, so the least has both at 3, and leaves room unused."""
    exact = exact_problem_of([1, 1], integer=True)
    cost = checker.cost_of(exact, Fraction(-3), [])
    assert checker.least_whole_sum(cost, exact.words(2), 5, 2) == -18


@pytest.mark.parametrize(
    "change",
    [{"overhead": -1}, {"loss": "-0.5"}, {"rate": -2}, {"radix": 1}, {"weights": [3, -1]}],
    ids=str,
)
def test_a_number_below_its_range_is_refused(change):
    record = ac.prove(ac.solve(ac.Problem([3, 1], 1, integer=True)))._record
    with pytest.raises(checker.Refused, match="is not a number that is allowed there"):
        checker.check(record | {"problem": record["problem"] | change})


def test_the_manuals_merge():
    exact = exact_problem_of([5, 3, 1, 1], integer=True, max_length=3)
    cost = checker.cost_of(exact, Fraction(0), [])
    assert checker.least_whole_sum(cost, exact.words(4), 3, 2) == 35


def bound_on_a_term(square, linear, beta, point, radix, high=40):
    cost = checker.Cost(Decimal(square), Decimal(linear), Decimal(0), {}, 0)
    word = checker.Word(1, Decimal(0), Decimal(high), 0)
    with localcontext(checker.EXACT):
        return float(checker.least_real_term(cost, word, Decimal(beta), Decimal(point), radix))


def test_no_length_is_below_the_bound_on_its_term_wherever_the_point_lies():
    rng = np.random.default_rng(0)
    lengths = np.linspace(0, 40, 4001)
    for _ in range(1000):
        square = float(rng.choice([0, 1e-9, 1]))
        linear = rng.uniform(-0.5, 2)
        beta = 10 ** rng.uniform(-1, 2)
        radix = int(rng.choice([2, 3, 256]))
        terms = square * lengths**2 + linear * lengths + beta * float(radix) ** -lengths
        bound = bound_on_a_term(square, linear, beta, rng.uniform(0, 8), radix)
        assert bound <= terms.min() + 1e-12


def test_a_term_without_a_square_is_bounded_closely_from_just_before_its_best_length():
    best = math.log2(8 * math.log(2))
    bound = bound_on_a_term(0, 1, 8, best - 1e-7, radix=2, high=10**6)
    assert bound == pytest.approx(best + 1 / math.log(2), abs=1e-12)
