"""The command line, as a user runs it."""

import csv
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import scs

import agecode as ac
from agecode.cli import main
from agecode.solvers import verification

TABLE = "symbol,count\nok,700\nwarm,200\n=1+1,60\n[red]\x1b[2J,25\n<empty>,10\nalarm,5\nnever,0\n"
AGECODE = [sys.executable, "-m", "agecode"]


@pytest.fixture(autouse=True)
def _table(write):
    write(TABLE)


def test_the_report_of_a_solve(run):
    out = run("solve zipf:100:0.4 --rate 0.3").out
    share = sum(i**-0.4 for i in range(1, 77)) / sum(i**-0.4 for i in range(1, 101))
    for part in (
        "k = 76 of 100",
        f"{share:.1%} of updates",
        "11.946141217",
        "optimal",
        "12.004860598",
    ):
        assert part in out


def test_solve_as_json(run):
    record = run("solve - --rate 1 --k all --integer --json", stdin=TABLE).json
    assert (record["format"], record["status"], record["k"], record["coverage"]) == (
        6,
        "optimal",
        6,
        1,
    )
    assert record["symbols"][:3] == ["ok", "warm", "=1+1"]
    assert [len(word) for word in record["codewords"]] == record["lengths"]
    assert record["lower_bound"] <= record["age"] <= record["lower_bound"] + 1e-10


def test_the_integer_report_compares_codes_and_keeps_symbols_as_text(run):
    out = run("solve table.csv --rate 1 --k all --integer").out
    for part in ("real lengths", "Huffman", "Shannon", "fixed length", r"[red]\x1b[2J", "codeword"):
        assert part in out
    assert "6 symbols, total 1,000" in out.splitlines()[0]


def test_one_symbol_comes_with_a_warning(run):
    result = run("solve zipf:100:0.4 --rate 10 --json")
    assert (result.json["k"], "tells the receiver nothing" in result.err) == (1, True)


@pytest.mark.parametrize(
    ("options", "symbols"),
    [
        ("--send alarm", ["ok", "alarm"]),
        ("--min-coverage 0.95", ["ok", "warm", "=1+1"]),
        ("--only alarm --only warm", ["warm", "alarm"]),
    ],
)
def test_steering_reports_its_cost(run, options, symbols):
    free, steered = (run(f"solve table.csv --rate 2 --json {o}").json for o in ("", options))
    costs = {other["name"]: other["age"] for other in steered["comparisons"]}
    assert steered["symbols"] == symbols
    assert costs[f"without {options.split()[0]}"] == free["age"] < steered["age"]


def test_numbered_symbols_and_units(run):
    assert run("solve dyadic:10 --rate 1 --only 0 --only 9 --json").json["symbols"] == [0, 9]
    record = run("solve zipf:100:1 --rate 30 --k all --bit-rate 300 --overhead 8 --json").json
    assert record["age"] == pytest.approx(0.0906749555, abs=1e-9)


def test_a_stopped_search_ends_by_saying_how_to_go_on(run):
    out = run("solve zipf:100:0.4 --rate 0.3 --integer --time-limit 0").out
    assert "feasible" in out
    assert "--time-limit" in out.splitlines()[-1]


def test_a_stopped_search_is_not_called_best_when_it_is_replayed(run, write):
    write("t,v\n" + "".join(f"{i // 20 * 900 + i},s{i * i % 31}\n" for i in range(200)), "log.csv")
    line = "simulate log.csv --events v --time t --time-unit s --bit-rate 1 --integer --replay"
    assert "the best k\n" in run(line).out
    out = run(f"{line} --time-limit 0").out
    assert "the best k found" in out
    assert "fits this log badly" in out
    assert "optimal" not in out


@pytest.mark.parametrize("options", ["", "--integer", "--k 3 --alpha 0.5 --rigorous"])
def test_verify(run, options):
    record = run(f"verify table.csv --rate 0.3 --json {options}").json
    assert record["agree"]
    assert len(record["solutions"]) >= 2
    assert ("certificate" in record) == ("--rigorous" in options)
    assert "solvers agree" in run(f"verify table.csv --rate 0.3 {options}").out


def test_disagreement_is_exit_status_1(run, monkeypatch):
    def skewed(problem, solver, time_limit):
        solution = ac.solve(problem, solver)
        return replace(solution, age=solution.age + 1e-5 * (solver == "scs"))

    monkeypatch.setattr(verification, "solve", skewed)
    assert run("verify table.csv --rate 0.3 --json", status=1).json["agree"] is False


@pytest.mark.long
@pytest.mark.parametrize("ending", ["json", "csv"])
@pytest.mark.parametrize(
    "design",
    [
        "--rate inf --k 4",
        "--rate 1 --k all --integer --max-length 3",
        "--rate 1 --k 2 --alpha 0.3",
        "--rate 9 --k 5 --empty-symbol no-reset --bit-rate 30 --overhead 2 --integer",
    ],
)
def test_what_is_saved_can_be_certified_again(run, design, ending):
    age = run(f"solve table.csv {design} --output code.{ending} --json").json["age"]
    forms = [f"table.csv {design}", *["", "table.csv"] * (ending == "json")]
    for form in forms:
        certificate = run(f"verify {form} --lengths code.{ending} --json").json["certificate"]
        assert certificate["age"] == pytest.approx(age, rel=1e-14)
        assert certificate["gap"] < 1e-10


@pytest.mark.parametrize(
    "text",
    ["ok,2\nwarm,2\nalarm,2\nnever,2\n", "symbol,codeword\nok,00\nwarm,01\nalarm,10\n"],
)
def test_how_far_todays_code_is_from_optimal(run, write, text):
    record = run("verify table.csv --rate 1 --json --lengths", write(text, "own.csv")).json
    a = 1000 / 905
    assert record["certificate"]["age"] == pytest.approx(a + 2 + 2 / (2 + a))
    assert record["solutions"][0]["age"] < record["integer_age"] < record["certificate"]["age"]
    assert "above the optimum" in run("verify table.csv --rate 1 --lengths own.csv").out


def test_sweep(run):
    line = "sweep zipf:100:0.4 --rate 0.3 --rate 1"
    out = run(f"{line} --output s.csv --plot k.svg --plot-coverage q.png").out
    assert "best k = 76" in out
    assert "of 100 points shown" in out
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert (len(rows), [row["k"] for row in rows if row["best"] == "1"]) == (200, ["76", "15"])
    assert min(Path(name).stat().st_size for name in ("k.svg", "q.png")) > 1000
    record = run(f"{line} --integer --max-length 6 --output s.json --json").json
    assert record["sweeps"] == json.loads(Path("s.json").read_text())["sweeps"]
    assert list(record["sweeps"][0]["omitted"].values()) == [list(range(65, 101))]


def test_sweep_over_alpha(run):
    line = "sweep zipf:100:0.2 --rate 0.6 --k 70 --over alpha --alpha-range 0.35 1"
    best = run(f"{line} --json").json["sweeps"][0]["best"]
    assert (best["alpha"], best["age"]) == (1, pytest.approx(10.9272835041))
    assert "best alpha = 1," in run(f"{line} --plot a.pdf").out


def test_simulate(run):
    record = run("simulate table.csv --rate 0.3 --seed 4 --plot age.png --json").json
    assert record["interval"][0] < record["predicted_age"] < record["interval"][1]
    assert record["predicted_age"] == record["solution"]["age"]
    assert "95% interval" in run("simulate table.csv --rate inf --k 3 --updates 5000").out


def test_replay(run, write):
    write("t,v\n105,c\n100,b\n100,a\n102,a\n101,a\n", "log.csv")
    line = (
        "simulate log.csv --events v --time t --time-unit s --bit-rate 1 --k all --integer --replay"
    )
    record = run(f"{line} --json").json
    assert (record["age"], record["solution"]["problem"]["rate"]) == (1.7, 0.8)
    assert "measured age   1.7 " in run(line).out


@pytest.mark.long
def test_paper(run):
    claims = run("paper --output figures --json").json["claims"]
    (doubtful,) = (claim for claim in claims if not claim["holds"])
    assert doubtful["ours"] == "it peaks at alpha = 0.918, then falls by 0.0013"
    endings = sorted(path.suffix for path in Path("figures").iterdir())
    assert endings == [".csv"] * 3 + [".json"] * 5 + [".png"] * 3
    for proof in Path("figures").glob("*.json"):
        assert "any k from 1 to 100" in run(f"check {proof}").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve table.csv", "--rate"),
        ("solve gone.csv --rate 1", "no such file"),
        ("solve table.csv --rate -1", "must be positive"),
        ("solve table.csv --rate 1 --k some", "--k must be"),
        ("solve table.csv --rate 1 --k 9", "between 1 and 6"),
        ("solve table.csv --rate 1 --send cold", "no symbol 'cold'"),
        ("solve table.csv --rate 1 --k 1 --min-coverage 0.9", "cover 0.7"),
        ("solve table.csv --rate 1 --k all --max-length 2", "only 4 can"),
        ("solve table.csv --rate 1 --alpha 0.5 --empty-symbol reset", "either"),
        ("solve table.csv --rate 1 --only ok --k 2", "--only"),
        ("solve table.csv --rate 1 --solver highs", "real lengths"),
        ("solve table.csv --rate 1 --time-limit -1", "time limit"),
        ("solve table.csv --rate 1 --plot plot.gif", "must end in"),
        ("solve table.csv --rate 1 --plot no/plot.png", "no folder"),
        ("sweep table.csv --rate 1 --k 3", "--k does not go"),
        ("sweep table.csv --rate 1 --over beta", "k or alpha"),
    ],
)
def test_a_mistake_is_one_line_and_touches_no_file(run, write, line, message):
    write("older", "out.json")
    result = run(f"{line} --output out.json --force", status=2)
    assert (result.out, result.err.count("\n"), Path("out.json").read_text()) == ("", 1, "older")
    assert message in result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve table.csv --rate 1 --output table.csv", "is the input"),
        ("simulate table.csv --rate 1 --replay", "--events and --time"),
        ("verify --rate 1", "Give a SOURCE"),
        ("verify --rate 1 --lengths own.csv", "own.csv: it does not hold its source"),
        ("verify table.csv --rate 1 --lengths own.csv", "own.csv: These lengths are no code"),
        ("verify dyadic:3 --rate 1 --lengths own.csv", "own.csv: The source has no symbol 'ok'"),
        ("paper --output table.csv", "folder"),
    ],
)
def test_other_mistakes(run, write, line, message):
    write("ok,1\nwarm,1\nalarm,1\n", "own.csv")
    assert message in run(line, status=2).err


@pytest.mark.long
@pytest.mark.parametrize("options", ["", "--json"])
def test_a_closed_pipe_ends_the_command_quietly(options):
    reader, writer = os.pipe()
    os.close(reader)
    line = f"solve zipf:3000:1 --rate 0.01 {options}".split()
    result = subprocess.run([*AGECODE, *line], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert "Error" not in result.stderr
    assert result.returncode == 1


def test_windows_does_not_expand_a_symbol_into_file_names(monkeypatch):
    given = {}
    monkeypatch.setattr(main, "app", lambda **keywords: given.update(keywords))
    main.main()
    assert given["windows_expand_args"] is False


@pytest.mark.parametrize("command", ["", "solve", "verify", "sweep", "simulate", "export", "paper"])
def test_help_shows_no_switch_as_taking_a_value(run, command):
    out = run(f"{command} --help").out
    assert "--help" in out
    assert "bool" not in out.lower()


def test_a_loose_code_with_a_true_gap_is_no_disagreement(run):
    assert run("verify zipf:12:0 --rate inf --json").json["agree"]


def test_what_a_solver_prints_stays_out_of_the_json(run, monkeypatch):
    solve = scs.solve
    monkeypatch.setattr(scs, "solve", lambda *a, **k: print("WARNING") or solve(*a, **k))
    assert run("verify dyadic:8 --rate 1 --k all --max-length 4 --json").json["agree"]


def test_an_ascii_terminal_gets_escapes(write):
    line = ["solve", write("café,5\n日本,3\n"), "--rate", "0.1"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"caf\xe9" in subprocess.check_output([*AGECODE, *line], env=ascii_only)


@pytest.mark.long
def test_long_work_shows_progress_and_ends_cleanly_on_ctrl_c():
    line = "sweep zipf:200000:1 --rate 0.05 --integer --time-limit 100 --output s.csv"
    with subprocess.Popen(
        [*AGECODE, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a runner may ignore it
    ) as process:
        assert any(line.startswith("Searching k") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert (process.returncode, Path("s.csv").exists()) == (130, False)


@pytest.mark.parametrize(
    ("text", "command"),
    [
        ("t,v\n0,a\n1,a\n2,a\n", "tune one.csv --events v --time t --time-unit s --bit-rate 1"),
        ("symbol,count\na,3\n", "solve one.csv --rate 1"),
    ],
)
def test_one_symbol_is_singular(run, write, text, command):
    write(text, "one.csv")
    report = run(command).out
    assert "1 symbol," in report
    assert "1 symbols" not in report
