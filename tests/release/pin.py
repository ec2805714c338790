"""Records a release's interface, pickles, files and headers, to hold later code to.

Run it once with that release installed: python tests/release/pin.py tests/fixtures/release-COMMIT
"""

import inspect
import json
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import typer.main
from typer.testing import CliRunner

import agecode as ac
from agecode.cli.main import app

PUMP_LOG = Path(__file__).parents[2] / "docs" / "examples" / "pump-log.csv"
BOILER_LOG = PUMP_LOG.with_name("boiler-log.csv")
ON_READINGS = "READINGS --events celsius --time time --bit-rate 0.1"
ON_STATES = "LOG --events state --time time --bit-rate 2"
ON_LOG = f"{ON_STATES} --integer"
COMMANDS = [
    "solve zipf:9:1 --rate 1 --loss 0.1 --objective peak",
    f"solve {ON_LOG} --output CODE",
    "verify zipf:9:1 --rate 1 --rigorous",
    "verify --lengths CODE",
    "sweep zipf:9:1 --rate 1 --objective peak",
    "sweep zipf:9:1 --rate 1 --over alpha --points 3",
    f"sweep {ON_LOG} --replay",
    "simulate zipf:9:1 --rate 1 --updates 5000 --threshold 3",
    f"simulate {ON_LOG} --replay --lengths CODE",
    "paper --output FOLDER",
    "solve zipf:9:1 --rate 1 --radix 3 --integer --proof PROOF",
    f"solve {ON_LOG} --sender latest",
    "tune LOG --events state --time time --bit-rate 2",
    f"tune {ON_READINGS} --goal error",
    f"simulate {ON_READINGS} --bin 2 --integer --replay --sender changes",
]
# Each writes a saved code, whose header is pinned with these macros for on_header.c.
DEVICES = {
    "states": ("tune LOG --events state --time time --bit-rate 2 --sender changes", []),
    "empty": (f"solve {ON_LOG} --k 3 --empty-symbol reset", []),
    "numbers": ("solve zipf:9:1 --rate 1 --integer --radix 4 --sender latest", ["-DHAS_NUMBERS"]),
    "bins": (f"solve {ON_READINGS} --bin 2.5 --integer", ["-DHAS_NUMBERS", "-DHAS_BINS"]),
    "clamped": (f"tune {ON_READINGS} --goal error --bin 0.7", ["-DHAS_NUMBERS", "-DHAS_BINS"]),
    "resending": (f"tune {ON_STATES} --loss 0.2 --repeats 2 --heartbeat 30", []),
    "deadband": (
        f"tune {ON_READINGS} --goal error --bin 0.5 --deadband 0.75 --reserve dead",
        ["-DHAS_NUMBERS", "-DHAS_BINS"],
    ),
    "readings": (f"tune {ON_READINGS} --goal error", ["-DHAS_NUMBERS", "-DHAS_BINS"]),
}
C_FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion"]


def short_alarm(code):
    return [code.length("alarm") <= 2]


def mean_and_longest(code):
    return code.mean + code.lengths[-1], code.mean + 1


def capped_by_a_variable(code):
    cap = cp.Variable(nonneg=True)
    return [code.lengths <= cap, cap <= 4]


def mean_at_least_two(code):
    return [code.probabilities @ code.lengths >= 2]


def fresh_door(code):
    return [code.ages["door"] <= 12]


def every_state_is_heard(policy):
    return [policy.rates >= 1 / 500]


def command(line, **places):
    """What a command prints. A word in capitals stands for a path."""
    places |= {"LOG": PUMP_LOG, "READINGS": BOILER_LOG}
    words = [str(places.get(word, word)) for word in line.split()]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def parameters(function):
    """Name, kind and default of each parameter. A default that is no plain value shows as "..."."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."

    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in listed]


def signatures():
    found = {}
    for name in ac.__all__:
        value = getattr(ac, name)
        if inspect.isclass(value) and issubclass(value, BaseException):
            continue
        if callable(value):
            found[name] = parameters(value)
        if inspect.isclass(value):
            for method, function in inspect.getmembers(value, inspect.isroutine):
                if not method.startswith("_") and getattr(function, "__name__", "") == method:
                    found[f"{name}.{method}"] = parameters(function)
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: {
            flag: [p.nargs, p.multiple, p.is_flag]
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
            if flag.startswith("--")
        }
        for name, command in commands.items()
    }


def json_keys():
    """For each command line, every path of keys in what it prints."""

    def paths(value, start=""):
        if isinstance(value, list):
            return {path for each in value for path in paths(each, start)}
        items = value.items() if isinstance(value, dict) else ()
        return {p for key, each in items for p in (start + key, *paths(each, f"{start}{key}."))}

    found = {}
    with tempfile.TemporaryDirectory() as folder:
        places = {"CODE": f"{folder}/code.json", "FOLDER": folder}
        places["PROOF"] = f"{folder}/proof.json"
        for line in COMMANDS:
            clamp = " --clamp" * ("--goal error" in line)  # only then is there clamped_to_bins
            printed = command(f"{line}{clamp} --json", **places)
            found[line] = sorted(paths(json.loads(printed)))
    return found


def attributes(value):
    """Public attributes, without a hook that only the package itself ever set."""
    return [name for name in dir(value) if not name.startswith("_") and name != "make_codebook"]


def two_streams():
    sources = {"temp": ac.Source.zipf(6, 1), "door": {"shut": 3, "open": 1}}
    return ac.Streams(sources, shares={"temp": 9, "door": 1}, importance={"door": 2})


def objects():
    source = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})
    link = {"bit_rate": 10, "overhead": 2}
    problem = ac.Problem(source, 2, ac.EmptySymbol(3, resets_age=False), max_length=6, **link)
    whole = ac.solve(ac.Problem(source, 0.5, ac.HighestK(3, send=["alarm"]), integer=True))
    log = ac.Log(range(0, 120, 2), ["ok"] * 30 + ["warm", "ok"] * 10 + ["hot"] * 10)
    lossy = ac.Problem(source, 1, loss=0.2, duty_cycle=0.5, objective="peak", integer=True)
    ternary = ac.Problem(source, 1, radix=3, digit_rate=4, integer=True)
    return {
        "log": log,
        "measured sweep": ac.sweep_log(log, bit_rate=2, integer=True),
        "comparison": ac.compare(whole)[0],
        "format 2 problem": lossy,
        "format 2 solution": ac.solve(lossy),
        "format 2 codebook": ac.solve(lossy).codebook(),
        "own objective": ac.solve(ac.Problem(source, 1, objective=mean_and_longest, max_length=9)),
        "best solution": ac.solve_best(source, 0.5, integer=True),
        "source": source,
        "problem": problem,
        "solution": ac.solve(problem),
        "cone solution": ac.solve(ac.Problem(source, 1, ac.Randomized(2, 0.3)), "clarabel"),
        "integer solution": whole,
        "subset solution": ac.solve(ac.Problem(source, 1, ac.Subset(["ok", "hot"]))),
        "constrained solution": ac.solve(ac.Problem(source, 2, constraints=short_alarm)),
        "sweep": ac.sweep_k(source, 0.1, integer=True, max_length=2),
        "alpha sweep": ac.sweep_alpha(source, 0.5, 2, points=5),
        "codebook": whole.codebook(),
        "simulation": ac.simulate(whole, 5000),
        "replay": ac.replay(whole, [0, 2, 5, 9], ["ok", "alarm", "warm", "ok"]),
        "certificate": ac.certify(whole.problem, [2, 2, 2]),
        "verification": ac.verify(whole.problem),
        "step": ac.solve_inner(problem, 5),
        "ternary solution": ac.solve(ternary),
        "ternary codebook": ac.solve(ternary).codebook(),
        "latest replay": ac.replay(whole, log.times, log.values, sender="latest"),
        "proof": ac.prove(whole),
        "proof for every k": ac.prove(ac.solve_best(source, 0.5)),
        **devices_and_streams(source, log),
        **policies_and_resending(source, log),
    }


def policies_and_resending(source, log):
    whole = ac.solve_policy(source, 2, integer=True, constraints=every_state_is_heard)
    resending = {"sender": "changes", "repeats": 1, "heartbeat": 20}
    readings = ac.Log(range(200), [20 + step / 40 for step in range(200)])
    banded = ac.tune(readings, bit_rate=1, goal="error", deadband=0.3, reserve=["dead"])
    return {
        "best whole policy": whole,
        "best real policy": ac.solve_policy(source, 2, constraints=every_state_is_heard),
        "best subset": ac.solve_policy(source, 0.5, partial=False, min_coverage=0.95),
        "chances": whole.problem.policy,
        "chances codebook": whole.codebook(),
        "chances simulation": ac.simulate(whole, 2000),
        "proof at chances": ac.prove(whole),
        "resending replay": ac.replay(whole, log.times, log.values, **resending),
        "tuned resending": ac.tune(log, bit_rate=2, loss=0.2, **resending),
        "tuned deadband": banded,
        "deadband codebook": banded.codebook(),
    }


def devices_and_streams(source, log):
    readings = ac.Log(range(200), [20 + step / 40 for step in range(200)])
    tuned = ac.tune(readings, bit_rate=1, goal="error")
    thinned = ac.Problem(two_streams(), 2, ac.Thinned({"temp": 0.3}), bit_rate=2)
    best = ac.solve_streams(two_streams(), 2, integer=True)
    whole = ac.solve(ac.Problem(source, 2, integer=True, constraints=mean_at_least_two))
    own = ac.Problem(source, 1, integer=True, objective=mean_and_longest, max_length=9)
    return {
        "tuned states": ac.tune(log, bit_rate=2, loss=0.1),
        "tuned readings": tuned,
        "tuned codebook": tuned.codebook(),
        "tuned replay": tuned.run,
        "streams": two_streams(),
        "thinned policy": thinned.policy,
        "thinned solution": ac.solve(thinned),
        "streams solution": best,
        "streams codebook": best.codebook(),
        "streams simulation": ac.simulate(best, 2000),
        "changes simulation": ac.simulate(whole, 2000, sender="changes"),
        "whole under constraints": whole,
        "whole under an objective": ac.solve(own),
        "under a variable": ac.solve(ac.Problem(source, 1, constraints=capped_by_a_variable)),
        "under a deadline": ac.solve(replace(thinned, constraints=fresh_door)),
        "proof under constraints": ac.prove(whole),
    }


def proofs():
    """A proof of each kind that the checker reads."""
    source = ac.Source.zipf(12, 1)
    no_vertex = ac.Problem([60, 35, 14, 9, 9, 2], 10, integer=True)
    no_reset = ac.Problem(source, 1, ac.EmptySymbol(4, False), max_length={ac.EMPTY: 2, 0: 3})
    solutions = {
        "real": ac.solve(ac.Problem(source, 1, loss=0.1, overhead=2, duty_cycle=0.5)),
        "split": ac.solve(no_vertex),
        "empty": ac.solve(no_reset),
        "peak": ac.solve(ac.Problem(source, 1, integer=True, objective="peak", radix=3)),
        "every-k": ac.solve_best(source, 1, send=[11], min_coverage=0.4),
        "every-k-whole": ac.solve_best(source, 0.4, integer=True, max_length=5),
        "every-k-alpha": ac.solve_best(source, 1, alpha=0.2, integer=True),
        "rows": ac.solve(ac.Problem(source, 1, constraints=sum_of_two)),
        "rows-whole": ac.solve(ac.Problem(source, 5, integer=True, constraints=sum_of_two)),
        "streams": ac.solve_streams(two_streams(), 2, integer=True),
        "chances": ac.solve_policy(source, 2, integer=True, constraints=every_state_is_heard),
    }
    return {name: ac.prove(solution) for name, solution in solutions.items()}


def sum_of_two(code):
    return [code.lengths[3] + code.lengths[6] <= 6]


def save_codes_with_proofs(folder):
    """Pairs for `check PROOF --code SAVED`."""
    lines = {
        "plain": "solve zipf:9:1 --rate 1 --integer",
        "real": "solve zipf:9:1 --rate 1 --k 4 --empty-symbol reset --loss 0.1 --overhead 2",
        "radix": "solve zipf:9:1 --rate 1 --integer --radix 3 --k 5 --alpha 0.3",
        "device": f"solve {ON_READINGS} --bin 5 --integer --sender changes",
    }
    for name, line in lines.items():
        places = {"CODE": folder / f"code-{name}.json", "PROOF": folder / f"proof-of-{name}.json"}
        command(f"{line} --output CODE --proof PROOF", **places)
    streams = ac.solve_streams(two_streams(), 2, integer=True)
    streams.codebook().save(folder / "code-streams.json")
    ac.prove(streams).save(folder / "proof-of-streams.json")
    best = ac.solve_policy([900, 60, 25, 10, 5], 2, integer=True, constraints=every_state_is_heard)
    best.codebook().save(folder / "code-chances.json")
    ac.prove(best).save(folder / "proof-of-chances.json")


def printed_on(header, macros):
    """What on_header.c prints with this header."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pump.h").write_text(header)
        source = Path(__file__).with_name("on_header.c")
        program = Path(folder, "program")
        subprocess.run(["gcc", *C_FLAGS, *macros, f"-I{folder}", source, "-o", program], check=True)
        return subprocess.run([program], check=True, capture_output=True, text=True).stdout


def exported(code):
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "pump.h")
        command("export CODE --names --output HEADER", CODE=code, HEADER=header)
        return header.read_text()


def save_devices(folder):
    for name, (line, macros) in DEVICES.items():
        code = folder / f"device-{name}.json"
        command(f"{line} --output CODE", CODE=code)
        header = exported(code)
        code.with_suffix(".h").write_text(header)
        code.with_suffix(".txt").write_text(printed_on(header, macros))


def main(folder):
    folder.mkdir(exist_ok=True)
    made = objects()
    interface = {
        "names": ac.__all__,
        "signatures": signatures(),
        "attributes": {name: attributes(value) for name, value in made.items()},
        "flags": flags(),
        "json keys": json_keys(),
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in interface.items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(made, protocol=4))
    for name, proof in proofs().items():
        proof.save(folder / f"proof-{name}.json")
    save_codes_with_proofs(folder)
    save_devices(folder)


if __name__ == "__main__":
    import pin  # so that the pickled constraint is found under this module's name

    pin.main(Path(sys.argv[1]))
