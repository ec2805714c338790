"""For seeded problems, how often each solver ends certified, uncertified or in an error.

An answer is wrong if it is called optimal while further from the optimum than its tolerance, if
its lower bound is above the optimum, or if a problem that has a code is called infeasible. The
optimum is enclosed in ball arithmetic for real lengths; for integer lengths each solver is held
against the other's code, or against enumeration. Users' terms are held against enumeration and
plain CVXPY. The best policy is held against local searches for each set of symbols sent.

A number as the argument replaces the 1,000 seeds. --by-kind prints a row for each kind of problem:

- Plain problems have eight shapes of source, with weights down to 1e-300 and rates from 1e-9 to
  infinity. They mix policies, overheads and length limits. Three more kinds add a loss up to 0.9,
  a duty cycle down to 0.001 or the peak age; a radix up to 256; or up to five streams.
- A length limit as a constraint is `max_length` in CVXPY, times 1e-9 to 1e9. A tight linear
  constraint is scaled likewise, and some code meets it exactly.
- A user's convex terms go into a constraint, an objective or both, on 2 to 5 symbols.
- The kinds of awkward.py spell a model in a way that invites a false claim, with scales from 1e-12
  to 1e12, and are held against a plain twin. Some with booleans have no code. HiGHS says so, but
  we cannot confirm it, and that counts as an error.
- The kinds of far_models.py have terms that fall steeply, or codewords of 40 to 900 bits. They
  are held against grids of codes.
"""

import argparse
import io
import math
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path

import cvxpy as cp

import agecode as ac
from agecode.formulations.errors import UnsuitedError

sys.path.insert(0, str(Path(__file__).parents[1]))
from wide_policy_models import drawn_widely

import awkward
import far_models
import policy_models
from moment_models import drawn_with_least
from sample_problems import (
    on_a_random_link,
    random_problem,
    random_streams,
    restated_limits,
    tight_linear_constraint,
    with_a_random_radix,
)
from terms import Model

TOLERANCES = {"lambert": 1e-10, "package-merge": 1e-10}
SOLVERS = {False: ("lambert", "clarabel", "ecos", "scs"), True: ("package-merge", "highs", "scip")}
CONE_SOLVERS = SOLVERS[False][1:]
OUTCOMES = ("certified", "uncertified", "error", "wrong")


def twice(draw):
    return lambda *arguments: (draw(*arguments),) * 2


# For each kind: what draws a problem and a twin without added constraints that has the same
# optimum, the most symbols with real and with integer lengths, and the share of the seeds.
KINDS = {
    "plain": (twice(random_problem), {False: 2000, True: 100}, 1),
    "loss, duty cycle or peak age": (twice(on_a_random_link), {False: 300, True: 40}, 0.5),
    "another radix, with those": (twice(with_a_random_radix), {False: 300, True: 40}, 0.5),
    "several streams": (twice(random_streams), {False: 300, True: 40}, 0.5),
    "a length limit as a constraint": (restated_limits, {False: 300, True: 40}, 0.5),
}


def outcomes(job):
    warnings.simplefilter("error")
    kind, seed = job
    with redirect_stdout(io.StringIO()):  # SCS prints
        return OTHERS[kind][0](seed) if kind in OTHERS else against_proof(kind, seed)


def failure(error):
    return "error" if isinstance(error, ac.SolverError) else "wrong"


def against_enumeration(seed):
    problem, least = tight_linear_constraint(seed)
    return {solver: against_least(problem, solver, least) for solver in ("highs", "scip")}


def against_listed_codes(seed):
    problem, least = drawn_with_least(seed)
    return {"package-merge": against_least(problem, "package-merge", least)}


def against_least(problem, solver, least):
    try:
        solution = ac.solve(problem, solver, time_limit=20)
    except (ac.SolverError, ac.InfeasibleError) as error:
        is_shown = isinstance(error, ac.InfeasibleError) and least == math.inf
        return "certified" if is_shown else failure(error)
    optimal = solution.status == "optimal"
    is_off = abs(solution.value - least) > 1e-6 * (solution._unit or 1)
    wrong = solution.lower_bound > least + 1e-12 or (optimal and is_off)
    return "wrong" if wrong else "certified" if optimal else "uncertified"


def against_model(seed, searches):
    found = {}
    for solver in ("clarabel", "highs") if searches else (*CONE_SOLVERS, "highs", "scip"):
        model = Model.drawn(seed + searches * 10**6, solver not in CONE_SOLVERS)
        try:
            least = min(map(model.least, range(1, len(model.source) + 1) if searches else [None]))
        except cp.SolverError:
            continue  # plain CVXPY failed, so there is nothing to judge by
        try:
            if searches:
                solution = ac.solve_best(model.source, model.rate, time_limit=20, **model.keywords)
            else:
                solution = ac.solve(model.problem(), solver, time_limit=20)
            found[solver] = model.verdict(solution, least)
        except UnsuitedError:
            continue
        except (ac.SolverError, ac.InfeasibleError) as error:
            found[solver] = failure(error)
    return found


def against_twin(kind, seed):
    found = {}
    for solver in ("clarabel", "highs"):
        model = awkward.drawn(kind, seed, solver == "highs")
        with suppress(cp.SolverError):  # plain CVXPY failed, so there is nothing to judge by
            found |= {solver: awkward.outcome(model, solver)} if model else {}
    return found


def against_far_codes(kind, seed):
    return {
        solver: far_models.outcome(far_models.drawn(kind, seed, solver == "highs"), solver)
        for solver in ("clarabel", "highs")
    }


def against_other_policies(draw, seed):
    return {"clarabel": policy_models.outcome(draw(seed // 2, integer=bool(seed % 2)))}


# For each other kind: what judges it, and the share of the seeds.
OTHERS = {
    "a tight linear constraint": (against_enumeration, 0.5),
    "a user's convex terms": (partial(against_model, searches=False), 0.3),
    "the same, and the search for k": (partial(against_model, searches=True), 0.1),
    "terms in the two moments": (against_listed_codes, 0.3),
    **{kind: (partial(against_twin, kind), 0.1) for kind in awkward.KINDS},
    **{kind: (partial(against_far_codes, kind), 0.1) for kind in far_models.KINDS},
    "the best policy": (partial(against_other_policies, policy_models.PolicyModel.drawn), 0.2),
    "the best policy, any link or terms": (partial(against_other_policies, drawn_widely), 0.3),
}


def against_proof(kind, seed):
    found = {}
    draw, sizes, _ = KINDS[kind]
    for integer, solvers in SOLVERS.items():
        (problem, twin), solutions = draw(seed, sizes[integer], integer), {}
        for solver in solvers[problem is not twin :]:
            try:
                solutions[solver] = ac.solve(problem, solver, time_limit=20)
            except (ac.SolverError, ac.InfeasibleError) as error:
                found[solver] = failure(error)
        known = solutions.values() if problem is twin else [ac.solve(twin, time_limit=20)]
        best = min(known, key=lambda solution: solution.value)
        proof = ac.certify(twin, best.lengths, rigorous=True)
        for solver, solution in solutions.items():
            optimal, optimum = solution.status == "optimal", proof.upper_bound
            allowed = TOLERANCES.get(solver, 1e-6) / problem.throughput + 2e-15 * optimum
            is_off = not proof.lower_bound - allowed <= solution.value <= optimum + allowed
            wrong = solution.lower_bound > optimum or (optimal and is_off)
            found[solver] = "wrong" if wrong else "certified" if optimal else "uncertified"
    return found


def print_table(tally, kinds, by_kind):
    labels = ["problems", "solver"] if by_kind else ["solver"]
    rows = [[*labels, *OUTCOMES]]
    for group in [[kind] for kind in kinds] if by_kind else [kinds]:
        for solver in (*SOLVERS[False], *SOLVERS[True]):
            counts = [sum(tally[kind, solver, each] for kind in group) for each in OUTCOMES]
            if any(counts):
                rows.append([*group, solver, *counts] if by_kind else [solver, *counts])
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    print(header, "|---" * len(rows[0]) + "|", *body, sep="\n")


def main(count, by_kind):
    shares = {kind: details[-1] for kind, details in (KINDS | OTHERS).items()}
    jobs = [(kind, seed) for kind, share in shares.items() for seed in range(round(count * share))]
    tally = Counter()
    with ProcessPoolExecutor() as pool:
        for (kind, seed), found in zip(jobs, pool.map(outcomes, jobs), strict=True):
            tally.update((kind, *each) for each in found.items())
            for solver, outcome in found.items():
                if outcome != "certified":
                    print(f"{kind}, seed {seed}: {solver} {outcome}", file=sys.stderr)
    print_table(tally, list(shares), by_kind)
    return any(
        outcome == "wrong" or (solver == "lambert" and outcome != "certified")
        for _, solver, outcome in tally
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("seeds", type=int, nargs="?", default=1000)
    parser.add_argument("--by-kind", action="store_true")
    arguments = parser.parse_args()
    sys.exit(main(arguments.seeds, arguments.by_kind))
