"""The best policy under a user's constraints, as a user meets it."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.backend import running
from agecode.solvers.bounds.corners import BoxBound
from agecode.solvers.policy import relaxation

from policy_models import PolicyModel

Z = ac.Source.zipf
PUMP = {"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5}
WORTH = np.array([900, 60, 125, 500, 1000])
CHATTY = ac.Streams({"a": [8, 4, 2, 1], "b": [3, 1]}, shares={"a": 9, "b": 1})
UNEVEN = ac.Streams({"a": [484, 441, 36, 729], "b": [144, 784]}, shares={"a": 5, "b": 1})


def heard_of(interval):
    return {"constraints": lambda policy: [policy.rates >= 1 / interval]}


# The source, the rate, the arguments, and the least age with real and with whole lengths.
KNOWN = {
    "coverage": ([900, 80, 15, 5], 5, {"min_coverage": 0.95}, 0.9364795, 1.6193359),
    "flat coverage": ([10, 5, 4, 1], 10, {"min_coverage": 0.8}, 2.0321175, 2.2083333),
    "rates": (PUMP, 2, heard_of(500), 0.8234159, 1.9234553),
    "worth": (
        PUMP,
        2,
        {"constraints": lambda p: [WORTH @ p.chances >= 0.7 * 2585]},
        0.7228048,
        1.8745502,
    ),
    "airtime": (
        PUMP,
        2,
        {"overhead": 1, "send": ["alarm"], "constraints": lambda p: [p.airtime_share <= 0.5]},
        2.5307912,
        4.5,
    ),
    "a stream's age": (
        CHATTY,
        1,
        {"groups": "streams", "constraints": lambda p: [p.ages["b"] <= 15]},
        14.6204415,
        15.1387326,
    ),
    "streams": (UNEVEN, 10, {"groups": "streams"}, 5.9527714, 6.228706),
    "subset": (
        ac.Source.dyadic(10),
        0.5,
        {"partial": False, "constraints": lambda p: [cp.sum(p.chances) == 5]},
        3.8665928,
        None,
    ),
    "alpha": (
        Z(100, 0.2),
        0.6,
        {"send": range(70), "groups": [range(70, 100)]}
        | {"constraints": lambda p: [p.chance(99) >= 0.2]},
        10.87344,
        None,
    ),
    "30 rates": (Z(30, 1), 1, heard_of(1223), 4.978054, 5.027324),
    "100 rates": (Z(100, 1), 2, heard_of(9000), 3.528106, None),
}
SLOW = {"a stream's age", "streams", "100 rates", "30 rates"}


@pytest.mark.parametrize(
    ("name", "integer"),
    [
        pytest.param(name, integer, marks=[pytest.mark.long] if name in SLOW else [])
        for name, case in KNOWN.items()
        for integer in (False, True)
        if case[3 + integer]
    ],
)
def test_known_optima(name, integer):
    source, rate, keywords, *ages = KNOWN[name]
    best = ac.solve_policy(source, rate, integer=integer, time_limit=None, **keywords)
    known_to = 1e-5 if name == "100 rates" else 1e-6  # that reference has fewer sure digits
    assert (best.status, best.age) == ("optimal", pytest.approx(ages[integer], abs=known_to))
    proof = ac.prove(best)
    assert (proof.scope, proof.claim.splitlines()[0]) == ("every policy", "The proof holds.")
    assert proof.upper_bound - proof.lower_bound < 1e-6
    assert proof.upper_bound == pytest.approx(best.age, rel=1e-12)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_against_enumeration_and_local_searches(seed, integer):
    model = PolicyModel.drawn(seed, integer)
    least = model.least()
    best = model.solved(time_limit=60)
    assert model.verdict(best, least) == "certified"
    if not integer:  # the whole codes that are listed leave out some long ones
        assert best.age == pytest.approx(least, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
def test_thousands_of_symbols_are_bundled_and_still_bounded(integer):
    free = ac.solve_best(Z(2000, 1), 1, min_coverage=0.8, integer=integer)
    best = ac.solve_policy(Z(2000, 1), 1, min_coverage=0.8, integer=integer, time_limit=20)
    assert best.lower_bound <= best.age <= free.age + 1e-9
    assert best.gap < 0.01 * best.age
    assert best.coverage >= 0.8 - 1e-11


@pytest.fixture(scope="module")
def pump():
    link = {"bit_rate": 4, "overhead": 1, "loss": 0.2}
    return ac.solve_policy(PUMP, 8, integer=True, **link, **heard_of(150))


def test_the_simulator_measures_the_rates_and_the_age_that_were_promised(pump):
    updates = 4_000_000
    run = ac.simulate(pump, updates)
    rates = np.array([run.by_symbol[symbol].delivered for symbol in PUMP]) / (updates / 8)
    assert run.age == pytest.approx(pump.age, rel=0.01)
    assert rates == pytest.approx(pump.rates[[pump.symbols.index(each) for each in PUMP]], rel=0.05)
    assert run.airtime_share == pytest.approx(pump.airtime_share, rel=0.01)
    assert rates.min() == pytest.approx(1 / 150, rel=0.05)
    assert rates[2:] == pytest.approx(1 / 150, rel=0.05)


def test_the_simulator_measures_a_streams_age_and_the_airtime():
    def rules(policy):
        return [policy.ages["b"] <= 15.5, policy.airtime_share <= 0.3]

    best = ac.solve_policy(CHATTY, 1, groups="streams", constraints=rules, time_limit=1)
    run = ac.simulate(best, 2_000_000)
    assert best.ages["b"] <= 15.5
    assert run.ages == pytest.approx(best.ages, rel=0.02)
    assert run.airtime_share <= 0.303


def test_the_answer_is_an_ordinary_solution(pump, tmp_path, run):
    policy = pump.problem.policy
    assert isinstance(policy, ac.Chances)
    assert pickle.loads(pickle.dumps(pump)).problem.policy == policy
    assert ac.verify(pump.problem).agree
    assert ac.replay(pump, range(50), ["ok", "alarm"] * 25).delivered > 0
    pump.codebook().save(tmp_path / "code.json")
    assert ac.Codebook.load(tmp_path / "code.json") == pump.codebook()
    run("export code.json --output pump.h")
    assert "pump_chance" in (tmp_path / "pump.h").read_text()
    proof = ac.prove(pump)
    assert float(proof.upper_bound) == pytest.approx(pump.age)
    assert proof.scope == "every policy"
    proof.save(tmp_path / "proof.json")
    assert "saved code" in run("check proof.json --code code.json").out


def test_it_prints_each_chance_beside_its_length(pump):
    header, *rows = (line.split() for line in str(pump).splitlines()[1:7])
    assert header == ["symbol", "probability", "length", "chance"]
    shown = {row[0]: float(row[3]) for row in rows}
    assert shown == pytest.approx(pump.problem.policy.chances, rel=1e-3)
    assert pump.to_frame().chance.tolist() == pytest.approx([*shown.values()], rel=1e-3)


def test_a_limit_on_a_length_applies_only_if_its_symbol_is_sent():
    keywords = {"integer": True, "max_length": {"alarm": 1, "fault": 1}, "min_coverage": 0.95}
    best = ac.solve_policy(PUMP, 2, **keywords)
    assert (best.status, best.symbols) == ("optimal", ("ok", "warm"))
    assert ac.solve_policy(PUMP, 2, send=["alarm"], **keywords).codebook().codewords["alarm"] == "0"


def test_only_as_many_are_sent_as_fit():
    best = ac.solve_policy(Z(9, 0.3), 0.01, integer=True, max_length=2)
    assert (best.status, best.k) == ("optimal", 4)


@pytest.mark.parametrize(
    "rules",
    [
        lambda p: [p.chance("hot") >= 0.5, p.chance("hot") <= 0.4],
        lambda p: [p.coverage >= 0.95, p.chance("ok") + p.chance("warm") <= 0.5],
        lambda p: [p.rates >= 0.02],
        lambda p: [cp.sum(p.rates) >= 1.9],
        lambda p: [p.rate("ok") >= 0.5, p.airtime_share <= 0.1],
        lambda p: [p.chances <= 0],
        lambda p: [p.airtime_share <= 0],
        lambda p: [p.coverage >= np.inf],
        lambda p: [len(p.symbols) > 9],
    ],
)
def test_constraints_that_no_policy_meets(rules):
    with pytest.raises(ac.InfeasibleError):
        ac.solve_policy(PUMP, 2, constraints=rules, integer=True, time_limit=60)


def test_a_subset_that_cannot_be_and_symbols_that_do_not_fit():
    with pytest.raises(ac.InfeasibleError):
        ac.solve_policy([3, 2, 1], 1, partial=False, constraints=lambda p: cp.sum(p.chances) == 1.5)
    with pytest.raises(ac.InfeasibleError):
        ac.solve_policy(PUMP, 2, max_length=2, min_coverage=1)
    with pytest.raises(ac.InfeasibleError):
        ac.solve_policy(CHATTY, 1, constraints=lambda p: [p.ages["b"] <= 10])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_length": [3] * 5}, "one number or a mapping"),
        ({"groups": [["ok", "hot"], ["hot"]]}, "'hot' is in two groups"),
        ({"groups": "ok"}, "list of lists"),
        ({"groups": ["ok"]}, r"groups\[0\]"),
        ({"groups": [["cold"]]}, "no symbol 'cold'"),
        ({"groups": "streams"}, "needs Streams"),
        ({"solver": "highs"}, "no solver 'highs'"),
        ({"solver": "scip"}, "only with integer=True"),
        ({"partial": "no"}, "True or False"),
        ({"constraints": [1]}, "must be a callable"),
        ({"constraints": lambda p: [p.coverage]}, "not a CVXPY constraint.*policy.coverage"),
        ({"constraints": lambda p: [cp.max(p.rates) >= 0.1]}, r"constraints\[0\].*not convex"),
        ({"constraints": lambda p: [cp.sqrt(p.age) >= 2]}, "gain from a greater age"),
        ({"constraints": lambda p: [p.rates[0] >= cp.Variable(boolean=True)]}, "take none"),
        ({"objective": lambda p: p.information_rate}, "not convex"),
        ({"objective": lambda p: p.age - p.airtime_share}, "gain from a greater age or airtime"),
        ({"objective": lambda p: -p.coverage}, "has chances or the coverage"),
        ({"constraints": lambda p: [p.coverage >= cp.Variable()]}, "variable of your own"),
        ({"constraints": lambda p: [True, p.rates >= p.chances]}, r"constraints\[1\] mixes"),
        ({"constraints": lambda p: [p.airtime_share >= 0.2]}, "only upper limits"),
        ({"constraints": lambda p: [p.airtime_share == 0.2]}, "only upper limits"),
        ({"constraints": lambda p: [p.ages["ok"] <= 2]}, "needs Streams"),
        (
            {"constraints": lambda p: [p.lengths <= 2]},
            "no attribute 'lengths'. It has age, airtime_share",
        ),
    ],
)
def test_what_is_refused_by_name_before_any_solve(monkeypatch, keywords, message):
    monkeypatch.setattr(running, "run", None)
    with pytest.raises(ac.InputError, match=message):
        ac.solve_policy(PUMP, **{"rate": 2, **keywords})


def test_a_limit_of_infinity_is_no_limit():
    best = ac.solve_policy(PUMP, 2, min_coverage=0.95, constraints=lambda p: [p.rates <= np.inf])
    assert best.age == pytest.approx(ac.solve_policy(PUMP, 2, min_coverage=0.95).age)


def test_without_time_the_answer_is_feasible_with_a_true_gap():
    best = ac.solve_policy(PUMP, 2, min_coverage=0.95, time_limit=0)
    assert (best.status, best.timed_out) == ("feasible", True)
    assert best.lower_bound <= ac.solve_policy(PUMP, 2, min_coverage=0.95).age
    with pytest.raises(ac.SolverError, match="Allow more time"):
        ac.solve_policy(
            PUMP, 2, constraints=lambda p: [p.coverage == 0.5, p.rate("hot") == 0.01], time_limit=0
        )


def failing(*_):
    raise running.Failure("clarabel", "it is broken")


def test_a_solver_that_always_fails_shows_nothing(monkeypatch):
    monkeypatch.setattr(running, "run", failing)
    monkeypatch.setattr("agecode.solvers.policy.branching._MOST_FAILURES", 1)
    best = ac.solve_policy(PUMP, 2, min_coverage=0.95)
    assert (best.status, best.lower_bound) == ("feasible", 0)
    with pytest.raises(ac.SolverError, match="could not show that there is none"):
        ac.solve_policy(PUMP, 2, constraints=lambda p: [p.coverage == 0.5, p.rate("hot") == 0.01])


def test_a_box_on_which_the_solver_fails_keeps_its_parents_bound(monkeypatch):
    honest = relaxation._solved
    bounds = []

    def only_once(program, settings):
        if bounds:
            return None
        mixture = honest(program, settings)
        bounds.append(mixture.value)
        return mixture

    monkeypatch.setattr(relaxation, "_solved", only_once)
    best = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8)
    assert (best.status, best.lower_bound) == ("feasible", pytest.approx(bounds[0]))


def test_a_bound_that_a_valid_policy_contradicts_is_withdrawn(monkeypatch):
    monkeypatch.setattr(relaxation, "bound_in", lambda _, multipliers: BoxBound(99.0, multipliers))
    best = ac.solve_policy(PUMP, 2, min_coverage=0.95)
    assert (best.status, best.lower_bound) == ("feasible", 0)
    assert "bounds were withdrawn" in best.notes[0]


@pytest.mark.parametrize(
    ("chances", "message"),
    [({"ok": 1.5}, "chance of 'ok' must be between"), ([1, 1], "mapping"), ({"cold": 1}, "cold")],
)
def test_chances_are_checked(chances, message):
    with pytest.raises(ac.InputError, match=message):
        ac.Problem(PUMP, 1, ac.Chances(chances))


def test_a_symbol_whose_limits_cross_is_left_out():
    keywords = {"integer": True, "max_length": 2, "min_length": {"warm": 3}}
    best = ac.solve_policy(PUMP, 0.01, **keywords)
    others = {symbol: weight for symbol, weight in PUMP.items() if symbol != "warm"}
    twin = ac.solve_best(others, 0.01 * 0.94, integer=True, max_length=2)
    assert (best.status, best.symbols) == ("optimal", twin.symbols)
    assert best.age == pytest.approx(twin.age)
    with pytest.raises(ac.InfeasibleError):
        ac.solve_policy(PUMP, 0.01, send=["warm"], **keywords)


def test_a_cumulative_sum_is_linear():
    least = np.array([0, 1.5, 2, 2, 2.5])
    by_atom = ac.solve_policy(PUMP, 2, constraints=lambda p: [cp.cumsum(p.chances) >= least])
    by_matrix = ac.solve_policy(PUMP, 2, constraints=lambda p: [np.tri(5) @ p.chances >= least])
    assert (by_atom.status, by_atom.age) == ("optimal", pytest.approx(by_matrix.age, abs=1e-6))


@pytest.mark.parametrize(
    "rule",
    [
        lambda p: p.chance("ok") - p.chance("warm") + 0.1 + 0.2 <= 0.3,
        lambda p: p.chance("ok") * (0.1 + 0.2) <= 0.3 * p.chance("ok"),
    ],
)
def test_a_row_that_cancels_but_for_rounding_rules_out_nothing(rule):
    keywords = {"groups": [["ok", "warm"]], "send": ["ok"]}
    best = ac.solve_policy(PUMP, 2, constraints=rule, **keywords)
    assert best.age == pytest.approx(ac.solve_policy(PUMP, 2, **keywords).age, abs=1e-6)


def test_a_run_without_a_point_is_a_failure(monkeypatch):
    monkeypatch.setattr("agecode.formulations.cvx.compiled.Run.values", {})
    monkeypatch.setattr("agecode.formulations.cvx.compiled.Run.says_solved", False)
    monkeypatch.setattr("agecode.solvers.policy.branching._MOST_FAILURES", 0)
    assert ac.solve_policy(PUMP, 2, min_coverage=0.95).status == "feasible"


def test_limits_that_meet_but_for_the_rounding_of_their_constants():
    def rules(policy):
        return [policy.chance("hot") + 1e6 >= 1e6 + 0.3, policy.chance("hot") <= 0.3]

    assert ac.solve_policy(PUMP, 2, constraints=rules).problem.policy.chances["hot"] == 0.3


@pytest.mark.parametrize(
    "rule", [lambda p: p.chances >= p.coverage / 2, lambda p: np.tri(1000) @ p.chances >= 1]
)
def test_a_long_sum_in_a_thousand_rows_is_refused(rule):
    with pytest.raises(ac.InputError, match=r"constraints\[0\] is too large"):
        ac.solve_policy(Z(1000, 1), 1, constraints=rule)


def test_a_source_so_fast_that_the_solver_gives_up_on_some_boxes():
    def rule(policy):
        return [policy.airtime_share <= 1 - 4e-10]

    best = ac.solve_policy([7, 3], 1e8, overhead=0.5, constraints=rule, time_limit=1)
    assert best.lower_bound <= ac.solve_best([7, 3], 1e8, overhead=0.5).age <= best.age + 1e-9
