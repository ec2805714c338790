"""Times each job beside its yardstick, and prints the ratio, peak memory and growth.

Give words as arguments to run only the jobs whose names hold one of them.
"""

import compileall
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pandas as pd
from bitarray import bitarray, decodetree
from bitarray.util import huffman_code
from scipy.special import wrightomega

import agecode as ac
from agecode.solvers.milp import thinning
from agecode.solvers.proofs import checker

sys.path.insert(0, str(Path(__file__).parents[1]))
from at_size import MODELS, delay_problem
from benchmarks import devices, policies, tuning
from oracles import papers_method

RATE = 0.3
FOLDER = tempfile.TemporaryDirectory()


def solving(solver="auto", integer=False):
    def prepare(n):
        source = ac.Source.zipf(n, 1)

        def run():
            solution = ac.solve(ac.Problem(source, RATE, integer=integer), solver)
            assert solution.status == "optimal"

        return run

    return prepare


def sweeping(n):
    source = ac.Source.zipf(n, 1)
    return lambda: ac.sweep_k(source, RATE)


def choosing(n):
    source = ac.Source.zipf(n, 1)
    return lambda: ac.solve_best(source, RATE)


@cache
def flattest_rate(n):
    """Of 16 rates, the one at which most values of k are within 0.05 bit times of the best.

    That is about what whole lengths cost, so real lengths can rule none of those out.
    """

    def rivals(rate):
        age = ac.sweep_k(ac.Source.zipf(n, 1), rate).age
        return np.count_nonzero(age <= age.min() + 0.05)

    return max(np.geomspace(0.01, 0.2, 16), key=rivals)


def on_the_flattest_curve(choose):
    def prepare(n):
        source, rate = ac.Source.zipf(n, 1), flattest_rate(n)

        def run():
            if choose:
                assert ac.solve_best(source, rate, integer=True).status == "optimal"
            else:
                ac.solve(ac.Problem(source, rate, integer=True))

        return run

    return prepare


def constrained_problem(kind, n):
    """Whole lengths under one linear constraint, which the freshest code breaks."""
    free = ac.Problem(ac.Source.zipf(n, 1), 5, integer=True)
    ends = (ac.solve(replace(free, objective=goal)).lengths for goal in ("age", "peak"))
    halfway = free.probabilities @ sum(ends) / 2
    rules = {
        "pair": lambda code: [code.lengths[-1] + code.lengths[n // 2] <= 9],
        "mean": lambda code: [code.mean <= halfway],
    }
    return replace(free, constraints=rules[kind])


def constrained(kind, every_pair=False):
    def prepare(n):
        problem = constrained_problem(kind, n)

        def run():
            with patch.object(thinning, "_WORTH_THINNING", np.inf) if every_pair else nullcontext():
                assert ac.solve(problem, "highs").status == "optimal"

        return run

    return prepare


def proving_constrained(kind):
    def prepare(n):
        solution = ac.solve(constrained_problem(kind, n))

        def run():
            proof = ac.prove(solution)
            assert proof.upper_bound - proof.lower_bound < 1e-9
            checker.check(proof._record)

        return run

    return prepare


def thinning_streams(integer):
    def prepare(n):
        sources = {j: ac.Source.zipf(n // 20, 0.5 + j / 20) for j in range(20)}
        streams = ac.Streams(sources, shares={j: (j + 1) ** -2 for j in sources})
        return partial(ac.solve_streams, streams, 1, integer=integer)

    return prepare


def delaying(objective=None):
    """The least delay in a queue, or another objective on the same source."""

    def prepare(n):
        problem = delay_problem(n, 0.2, integer=True)
        problem = replace(problem, objective=objective or problem.objective)

        def run():
            assert ac.solve(problem).status == "optimal"

        return run

    return prepare


def print_models_at_size(solvers):
    """For each solver: the value, the status and the time."""
    print(
        f"\n| model | symbols | reference | {' | '.join(solvers)} |\n"
        + "|---" * (3 + len(solvers))
        + "|"
    )
    for name, model in MODELS.items():
        cells = [name, str(model.count), f"{model.value:.6f}"]
        for solver in solvers:
            started = time.perf_counter()
            try:
                found = ac.solve(model.problem, solver, time_limit=15)
            except ac.AgecodeError as error:
                cells.append("refused" if isinstance(error, ac.InputError) else "no code")
                continue
            by = f", by {found.solver}" if solver == "auto" else ""
            seconds = time.perf_counter() - started
            cells.append(f"{found.value:.6f}, {found.status} in {seconds:.1f} s{by}")
        print(f"| {' | '.join(cells)} |", flush=True)


def proving(integer, best_k):
    """Solved beforehand. `prove` runs the checker, and the saved file is then checked again."""

    def prepare(n):
        source, path = ac.Source.zipf(n, 0.4 if best_k else 1), Path(FOLDER.name) / "proof.json"
        solutions = [ac.solve(ac.Problem(source, RATE, integer=integer))]
        if best_k:
            solutions = [ac.solve_best(source, r, integer=integer) for r in (0.3, 0.5, 1, 2, 10)]

        def run():
            for solution in solutions:
                proof = ac.prove(solution)
                assert (proof.scope == "every k") == best_k
                proof.save(path)
                checker.check_file(path)

        return run

    return prepare


def choosing_whole(radix):
    def prepare(n):
        source, rate = ac.Source.zipf(n, 1), flattest_rate(n) * np.log2(radix)
        return lambda: ac.solve_best(source, rate, integer=True, radix=radix)

    return prepare


def one_omega_call(n):
    """On the arguments that the optimum itself needs."""
    solution = ac.solve(ac.Problem(ac.Source.zipf(n, 1), RATE))
    u = solution.beta * np.log(2) ** 2 * np.exp2(-solution.lengths) / solution.problem.probabilities
    z = u + np.log(u)
    return lambda: wrightomega(z)


def nested_brentq(n):
    p = ac.Source.zipf(n, 1).probabilities
    return lambda: papers_method(p, 1 / RATE)


def huffman(n):
    table = dict(enumerate(ac.Source.zipf(n, 1).weights.tolist()))
    return lambda: huffman_code(table)


def literal_lengths(p, a):
    """The paper's p(θ) typed into CVXPY, and rebuilt at each step."""
    lengths, theta = -np.log2(p), np.inf
    for _ in range(20):
        m = p @ lengths
        previous, theta = theta, (p @ lengths**2 + 2 * a * m + 2 * a**2) / (2 * (m + a)) + m
        if previous - theta < 1e-9:
            break
        x = cp.Variable(p.size, nonneg=True)
        inner = (
            p @ cp.square(x) / 2 + cp.square(p @ x) + (2 * a - theta) * (p @ x) + a**2 - theta * a
        )
        with warnings.catch_warnings(action="ignore"):
            cp.Problem(cp.Minimize(inner), [cp.sum(cp.exp(-np.log(2) * x)) <= 1]).solve("CLARABEL")
        lengths = x.value
    return lengths


def literal_program(n):
    p = ac.Source.zipf(n, 1).probabilities
    return lambda: literal_lengths(p, 1 / RATE)


def process(*arguments):
    def prepare(n):
        command = [argument.format(n) for argument in arguments]
        return lambda: subprocess.run(command, check=True, capture_output=True)

    return prepare


def coding(ours):
    def prepare(n):
        source = ac.Source.zipf(1000, 1)
        book = ac.solve(ac.Problem(source, RATE, integer=True)).codebook()
        message = np.random.default_rng(0).choice(1000, n, p=source.probabilities).tolist()
        code = {symbol: bitarray(word) for symbol, word in book.codewords.items()}
        tree = decodetree(code)

        def directly():
            bits = bitarray()
            bits.encode(code, message)
            return list(bits.decode(tree))

        return (lambda: book.decode(book.encode(message))) if ours else directly

    return prepare


def simulating(n):
    solution = ac.solve(ac.Problem(ac.Source.zipf(1000, 1), RATE))
    return lambda: ac.simulate(solution, n)


@cache
def table_file(n):
    path = Path(FOLDER.name) / f"table-{n}.csv"
    with path.open("w") as file:
        file.write("symbol,count\n")
        file.writelines(f"word{i},{1 + i * 7919 % 100_003}\n" for i in range(n))
    return str(path)


@cache
def made_up_log(n):
    rng = np.random.default_rng(0)
    states = rng.choice(50, n, p=ac.Source.zipf(50, 1).probabilities)
    return ac.Log(np.cumsum(rng.exponential(1, n)), [f"s{state}" for state in states])


@cache
def log_file(n):
    path, log = Path(FOLDER.name) / f"log-{n}.csv", made_up_log(n)
    times = np.datetime64("2024-01-01", "ms") + (1000 * log.times).astype(int)
    columns = {"time": times.astype(str), "state": log.values}
    if n <= 10**5:  # for tuning; the larger logs keep to two columns
        columns["reading"] = np.cumsum(np.random.default_rng(0).normal(0, 0.2, n)).round(2)
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


def on_table_file(*arguments):
    return lambda n: process(*arguments)(table_file(n))


def on_log_file(*arguments):
    return lambda n: process(*arguments)(log_file(n))


def replaying_every_k(n):
    return partial(ac.sweep_log, made_up_log(n), bit_rate=4, integer=True)


def print_largest_table():
    """The operating system's own count, for a process that may not take more than 2 GB."""
    script = (
        "import resource as r, sys; r.setrlimit(r.RLIMIT_AS, (2 * 10**9,) * 2); import agecode; "
        "agecode.read_source(sys.argv[1]); "
        "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    )
    started = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", script, table_file(10**7)]))
    print(
        f"\nA table of 10,000,000 rows loads under a cap of 2 GB, and takes {peak / 1000:,.0f} MB "
        f"and {time.perf_counter() - started:.0f} s, writing it included."
    )


AGECODE = str(Path(sys.executable).with_name("agecode"))
COMMAND = process(AGECODE, "solve", "zipf:{}:0.4", "--rate", "0.3")
IMPORTS = process(sys.executable, "-c", "import numpy, scipy.special")
LOG = on_log_file(AGECODE, "solve", "{}", "--events=state", "--time=time", "--bit-rate=4")
READ_LOG = on_log_file(
    sys.executable, "-c", "import agecode; agecode.read_log('{}', events='state', time='time')"
)
PANDAS_LOG = on_log_file(
    sys.executable,
    "-c",
    "import pandas as pd; log = pd.read_csv('{}'); pd.to_datetime(log.time); "
    "log.state.value_counts()",
)
TABLE, PANDAS_TABLE = (
    on_table_file(sys.executable, "-c", code)
    for code in (
        "import agecode; agecode.read_source('{}')",
        "import pandas; pandas.read_csv('{}')",
    )
)
TUNE, SOLVE_READINGS, TUNE_READINGS = (
    on_log_file(AGECODE, *words.split(), "{}", "--time=time", "--bit-rate=4")
    for words in (
        "tune --events=state",
        "solve --events=reading --bin=1",
        "tune --events=reading --goal=error",
    )
)
KINDS = ("real", "integer")
# The job, its size, ours, and the yardstick with its name.
JOBS = [
    ("real lengths", 10**6, solving(), "one `wrightomega` call", one_omega_call),
    ("real lengths", 10**5, solving(), "`lambertw` in nested `brentq`", nested_brentq),
    ("real lengths", 100, solving(), "our cone path on Clarabel", solving("clarabel")),
    ("the age of every k", 10**6, sweeping, "one `wrightomega` call", one_omega_call),
    ("the best k", 10**6, choosing, "one `wrightomega` call", one_omega_call),
    (
        "the best k, integer, flattest curve",
        50_000,
        on_the_flattest_curve(True),
        "one integer solve",
        on_the_flattest_curve(False),
    ),
    ("integer lengths", 10**5, solving(integer=True), "`huffman_code`", huffman),
    ("integer lengths", 100, solving(integer=True), "our HiGHS path", solving("highs", True)),
    *(
        (
            f"HiGHS, {kind} limited",
            n,
            constrained(kind),
            "with every level",
            constrained(kind, True),
        )
        for kind, n in [("pair", 300), ("mean", 300), ("pair", 1000)]
    ),
    *(
        ("the delay in a queue, integer", n, delaying(), "the age", delaying("age"))
        for n in (5000, 50_000)
    ),
    ("the best k, radix 256", 50_000, choosing_whole(256), "", None),
    *(
        (f"20 streams, {kind}", 10**4, thinning_streams(kind == "integer"), "", None)
        for kind in KINDS
    ),
    *(
        (f"prove and check {what}, {kind}", n, proving(kind == "integer", n == 100), "", None)
        for what, n in [("the paper's five best k", 100), ("one policy", 50_000)]
        for kind in KINDS
    ),
    *(
        (f"prove and check, {kind} limited", n, proving_constrained(kind), "", None)
        for kind in ("pair", "mean")
        for n in (100, 300)
    ),
    ("cone path", 10**4, solving("clarabel"), "p(θ) typed literally", literal_program),
    ("`agecode solve` process", 100, COMMAND, "importing NumPy and `scipy.special`", IMPORTS),
    ("encode and decode", 10**6, coding(True), "bitarray directly", coding(False)),
    ("simulate", 10**7, simulating, "", None),
    *devices.JOBS,
    ("replay 50 values of k", 10**6, replaying_every_k, "", None),
    ("tune states, process", 10**5, TUNE, "`agecode solve`", LOG),
    ("tune readings, process", 10**5, TUNE_READINGS, "`agecode solve --bin`", SOLVE_READINGS),
    ("read a table, process", 10**6, TABLE, "pandas: `read_csv`", PANDAS_TABLE),
    ("read a log, process", 2 * 10**6, READ_LOG, "pandas: read, parse, count", PANDAS_LOG),
    ("read, solve and replay, process", 2 * 10**6, LOG, "the same", PANDAS_LOG),
]


def least_seconds(*jobs):
    """The jobs take turns, so that a busy moment cannot favour one."""
    rounds, started = [], time.perf_counter()
    while time.perf_counter() - started < (8 if len(rounds) < 3 else 1.5) and len(rounds) < 30:
        rounds.append([])
        for job in jobs:
            before = time.perf_counter()
            job()
            rounds[-1].append(time.perf_counter() - before)
    return np.min(rounds, axis=0)


def peak_megabytes(job):
    """What Python and NumPy allocate: not a solver's own memory, nor another process's."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def ratio_text(ratio):
    return f"1/{1 / ratio:.0f}" if ratio < 0.1 else f"{ratio:.3g}"


def time_text(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def print_accuracy(n):
    problem = ac.Problem(ac.Source.zipf(n, 1), RATE)
    exact = ac.solve(problem).lengths
    ours, literal = ac.solve(problem, "clarabel"), literal_lengths(problem.probabilities, 1 / RATE)
    print(
        f"\nAt {n:,} symbols the worst length is off by {np.abs(ours.lengths - exact).max():.1e} "
        f"bits on the cone path, and by {np.abs(literal - exact).max():.1e} typed literally."
    )


def main(words):
    compileall.compile_dir(Path(ac.__file__).parent, quiet=1)  # as pip does for the yardsticks
    print("| job | size | ours | yardstick | its time | ratio | peak MB | growth |")
    print("|---" * 8 + "|")
    for name, n, ours, other, yardstick in JOBS:
        if words and not any(word in name for word in words):
            continue
        (tenth,) = least_seconds(ours(n // 10))
        job = ours(n)
        mine, *theirs = least_seconds(job, *([yardstick(n)] if yardstick else []))
        compared = [time_text(theirs[0]), ratio_text(mine / theirs[0])] if theirs else ["", ""]
        is_unseen = any(word in name for word in ("process", "HiGHS", "prove"))
        memory = "" if is_unseen else f"{peak_megabytes(job):.1f}"
        cells = [name, f"{n:,}", time_text(mine), other, *compared, memory, f"{mine / tenth:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    if not words or "cone" in words:
        print_accuracy(10**4)
    if not words or "models" in words:
        print_models_at_size(["auto", "highs", "scip"])
    if not words or "unseen" in words:
        tuning.print_error_on_unseen_rows(tuning.made_up_series())
    if not words or "policy" in words:
        policies.print_gaps()
        policies.print_proofs()
    if not words or "read" in words:
        print_largest_table()


if __name__ == "__main__":
    main(sys.argv[1:])
