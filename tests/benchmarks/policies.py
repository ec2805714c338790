"""How near `solve_policy` comes to closing its gap within its default time, by size."""

import itertools
import tempfile
import time
from pathlib import Path

import agecode as ac
from agecode.solvers.proofs import checker

# For each size: the rate, and the time within which every value must be delivered on average.
SIZES = {6: (1, 100), 12: (1, 300), 30: (1, 1223), 100: (2, 9000), 300: (2, 30_000), 2000: (2, 4e5)}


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


def cell(arguments, integer):
    started = time.perf_counter()
    best = ac.solve_policy(**arguments, integer=integer)
    if best.status == "optimal":
        return f"optimal in {time.perf_counter() - started:.1f} s"
    return f"gap {best.gap / best.age:.3%}"


def print_gaps():
    print("\n| symbols | constraint | real lengths | whole lengths |\n|---|---|---|---|")
    for count in SIZES:
        for kind, arguments in requests(count).items():
            cells = [cell(arguments, integer) for integer in (False, True)]
            print(f"| {count:,} | {kind} | {' | '.join(cells)} |", flush=True)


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
        print(f"| {' | '.join(map(str, cells))} | {megabytes:.2f} MB |", flush=True)
