"""Records a release's interface and pickles, for test_releases.py to hold later code to.

Run it once with that release installed: python tests/release/pin.py tests/fixtures/release-COMMIT
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import typer.main

import agecode as ac
from agecode.cli.main import app


def short_alarm(code):
    return [code.length("alarm") <= 2]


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


def attributes(value):
    """Public attributes, without a hook that only the package itself ever set."""
    return [name for name in dir(value) if not name.startswith("_") and name != "make_codebook"]


def objects():
    source = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})
    link = {"bit_rate": 10, "overhead": 2}
    problem = ac.Problem(source, 2, ac.EmptySymbol(3, resets_age=False), max_length=6, **link)
    whole = ac.solve(ac.Problem(source, 0.5, ac.HighestK(3, send=["alarm"]), integer=True))
    return {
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
    }


def main(folder):
    folder.mkdir(exist_ok=True)
    made = objects()
    interface = {
        "names": ac.__all__,
        "signatures": signatures(),
        "attributes": {name: attributes(value) for name, value in made.items()},
        "flags": flags(),
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in interface.items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(made, protocol=4))


if __name__ == "__main__":
    import pin  # so that the pickled constraint is found under this module's name

    pin.main(Path(sys.argv[1]))
