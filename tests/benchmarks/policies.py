"""How near `solve_policy` comes to closing its gap within its default time, by size."""

import itertools
import math
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

import cvxpy as cp

import agecode as ac
from agecode.solvers.proofs import checker

# For each size: the rate, and the time within which every value must be delivered on average.
SIZES = {12: (1, 300), 30: (1, 1223), 100: (2, 9000), 300: (2, 30_000), 2000: (2, 4e5)}
BESIDE_SCIP = (12, 30)


def requests(count):
    """For each kind of constraint, the arguments of `solve_policy`."""
    source = ac.Source.zipf(count, 1)
    rate, interval = SIZES[count]
    worth = source.probabilities.copy()
    worth[[count // 2, 3 * count // 4, count - 1]] *= 50
    rules = {
        "rates": (rate, lambda policy: [policy.rates >= 1 / interval]),
        "worth": (1, lambda policy: [worth @ policy.chances >= 0.7 * worth.sum()]),
        "coverage": (1, lambda policy: [policy.coverage >= 0.8]),
    }
    return {
        kind: {"source": source, "rate": rate, "constraints": rule}
        for kind, (rate, rule) in rules.items()
    }


def curved_requests(count):
    """The same for demands that are not linear: on the entropy, and on fair rates."""
    source = ac.Source.zipf(count, 1)
    rules = {
        "entropy": lambda policy: [policy.information_rate >= 2 * policy.rates.sum()],
        "fairness": lambda policy: [
            cp.mean(cp.log(policy.rates)) >= -math.log(SIZES[count][1] / 3)
        ],
    }
    return {
        kind: {"source": source, "rate": 1, "constraints": rule} for kind, rule in rules.items()
    }


def timed(**arguments):
    """A cell of the table, and the seconds that the solve took."""
    started = time.perf_counter()
    best = ac.solve_policy(**arguments)
    seconds = time.perf_counter() - started
    is_optimal = best.status == "optimal"
    return (
        f"optimal in {seconds:.1f} s" if is_optimal else f"gap {best.gap / best.age:.4%}",
        seconds,
    )


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_gaps():
    ac.solve_policy([2, 1], 1, integer=True, solver="scip")  # so that no row pays for the imports
    print("\n| symbols | constraint | real lengths | whole lengths | whole, on SCIP |")
    print("|---|---|---|---|---|")
    ratios = []
    for count in SIZES:
        for kind, arguments in requests(count).items():
            whole, seconds = timed(**arguments, integer=True)
            on_scip = ""
            if count in BESIDE_SCIP:
                on_scip, of_scip = timed(**arguments, integer=True, solver="scip")
                ratios.append(seconds / of_scip)
            print_row(f"{count:,}", kind, timed(**arguments)[0], whole, on_scip)
        for kind, arguments in curved_requests(count).items() if count in BESIDE_SCIP else ():
            print_row(f"{count:,}", kind, timed(**arguments)[0], "", "")
    for rate in (1e4, 1e8, math.inf):
        arguments = {"source": ac.Source.zipf(8, 1), "rate": rate}
        arguments["constraints"] = lambda policy: [policy.rates >= 0.01]
        cells = [timed(**arguments, integer=integer)[0] for integer in (False, True)]
        print_row("8", f"rates of 0.01, at rate {rate:g}", *cells, "")
    print(f"\nOur time over SCIP's has a geometric mean of {geometric_mean(ratios):.2f}.")


def print_proofs():
    """Under a floor on the rates: proving, which checks once, and a referee's check."""
    print("\n| symbols | lengths | solve | prove and check, over the solve | file |")
    print("|---|---|---|---|---|")
    for count, integer in itertools.product((30, 100, 300), (False, True)):
        started = time.perf_counter()
        best = ac.solve_policy(**requests(count)["rates"], integer=integer)
        solved = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "proof.json")
            ac.prove(best).save(path)
            checker.check_file(path)
            megabytes = path.stat().st_size / 1e6
        ratio = (time.perf_counter() - solved) / (solved - started)
        cells = [count, "whole" if integer else "real", f"{solved - started:.1f} s", f"{ratio:.2f}"]
        print_row(*map(str, cells), f"{megabytes:.2f} MB")
