"""For 1,000 seeded sources, how often each solver ends certified, uncertified or in an error.

An answer is wrong if it is called optimal while further from the optimum than its tolerance, or
if its lower bound is above the optimum. The optimum is enclosed in ball arithmetic for real
lengths; for integer lengths each solver is held against the other's code.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import agecode as ac

sys.path.insert(0, str(Path(__file__).parents[1]))
from shelf import random_problem

TOLERANCES = {"lambert": 1e-10, "package-merge": 1e-10}
GROUPS = (
    (False, 2000, ("lambert", "clarabel", "ecos", "scs")),
    (True, 100, ("package-merge", "highs")),
)
OUTCOMES = ("certified", "uncertified", "error", "wrong")


def outcomes(seed):
    warnings.simplefilter("error")
    found = {}
    for integer, max_size, solvers in GROUPS:
        problem, solutions = random_problem(seed, max_size, integer), {}
        for solver in solvers:
            try:
                solutions[solver] = ac.solve(problem, solver, time_limit=20)
            except ac.SolverError:
                found[solver] = "error"
        best = min(solutions.values(), key=lambda solution: solution.age)
        optimum = ac.certify(problem, best.lengths, rigorous=True).upper_bound
        for solver, solution in solutions.items():
            optimal = solution.status == "optimal"
            allowed = TOLERANCES.get(solver, 1e-6) + 2e-15 * optimum
            wrong = solution.lower_bound > optimum or (optimal and solution.age > optimum + allowed)
            found[solver] = "wrong" if wrong else "certified" if optimal else "uncertified"
    return found


def main(count):
    tally = Counter()
    with ProcessPoolExecutor() as pool:
        for seed, found in enumerate(pool.map(outcomes, range(count))):
            tally.update(found.items())
            for solver, outcome in found.items():
                if outcome != "certified":
                    print(f"seed {seed}: {solver} {outcome}", file=sys.stderr)
    print(f"| solver | {' | '.join(OUTCOMES)} |\n|---|---|---|---|---|")
    for solver in (solver for *_, solvers in GROUPS for solver in solvers):
        print(f"| {solver} | {' | '.join(str(tally[solver, each]) for each in OUTCOMES)} |")
    return any(outcome == "wrong" for _, outcome in tally) or tally["lambert", "certified"] < count


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1000))
