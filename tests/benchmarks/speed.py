"""Times each job beside its yardstick, and prints the ratio, peak memory and growth.

Give words as arguments to run only the jobs whose names hold one of them.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
from bitarray import bitarray, decodetree
from bitarray.util import huffman_code
from scipy.special import wrightomega

import agecode as ac
from agecode.reading.files import read
from agecode.reading.options import ReadOptions

sys.path.insert(0, str(Path(__file__).parents[1]))
from witnesses import papers_method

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


def reading(header, row, **options):
    def prepare(n):
        path = Path(FOLDER.name) / "input.csv"
        with path.open("w") as file:
            file.write(header + "\n")
            file.writelines(row(i) + "\n" for i in range(n))
        return lambda: read(path, ReadOptions(**options))

    return prepare


AGECODE = str(Path(sys.executable).with_name("agecode"))
COMMAND = process(AGECODE, "solve", "zipf:{}:0.4", "--rate", "0.3")
IMPORTS = process(sys.executable, "-c", "import numpy, scipy.special")
TABLE = reading("symbol,count", lambda i: f"word{i},{1 + i * 7919 % 100_003}")
LOG = reading("time,state", lambda i: f"{1_700_000_000 + i},s{i % 97}", events="state", time="time")
# The job, its size, ours, the yardstick's name, the yardstick, and the greatest ratio wanted.
JOBS = [
    ("real lengths", 10**6, solving(), "one `wrightomega` call", one_omega_call, 1),
    ("real lengths", 10**5, solving(), "`lambertw` in nested `brentq`", nested_brentq, 1 / 100),
    ("real lengths", 100, solving(), "our cone path on Clarabel", solving("clarabel"), 1 / 50),
    ("the age of every k", 10**6, sweeping, "one `wrightomega` call", one_omega_call, 30),
    ("integer lengths", 10**5, solving(integer=True), "`huffman_code`", huffman, 1),
    (
        "integer lengths",
        100,
        solving(integer=True),
        "our HiGHS path",
        solving("highs", True),
        1 / 100,
    ),
    ("cone path", 10**4, solving("clarabel"), "p(θ) typed literally", literal_program, 1),
    ("`agecode solve` process", 100, COMMAND, "importing NumPy and `scipy.special`", IMPORTS, 1.6),
    ("encode and decode", 10**6, coding(True), "bitarray directly", coding(False), 2),
    ("simulate", 10**7, simulating, "", None, None),
    ("read a table", 10**6, TABLE, "", None, None),
    ("read a log with times", 10**7, LOG, "", None, None),
]


def least_seconds(*jobs):
    """The jobs take turns, so that a busy moment cannot favour one."""
    rounds, started = [], time.perf_counter()
    while len(rounds) < 3 or (len(rounds) < 30 and time.perf_counter() - started < 5):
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
    print("| job | size | ours | yardstick | its time | ratio | at most | peak MB | growth |")
    print("|---" * 9 + "|")
    for name, n, ours, other, yardstick, most in JOBS:
        if words and not any(word in name for word in words):
            continue
        (tenth,) = least_seconds(ours(n // 10))
        job = ours(n)
        mine, *theirs = least_seconds(job, *([yardstick(n)] if yardstick else []))
        compared = ["", "", ""]
        if theirs:
            ratio = mine / theirs[0]
            missed = " MISSED" * bool(ratio > most)
            compared = [time_text(theirs[0]), ratio_text(ratio) + missed, ratio_text(most)]
        memory = "" if ours is COMMAND else f"{peak_megabytes(job):.1f}"
        cells = [name, f"{n:,}", time_text(mine), other, *compared, memory, f"{mine / tenth:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    if not words or "cone" in words:
        print_accuracy(10**4)


if __name__ == "__main__":
    main(sys.argv[1:])
