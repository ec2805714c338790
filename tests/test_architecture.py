"""The rules that keep the two paths independent and the package light."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import agecode as ac
from agecode.formulations.link import OPTIONS, Link

ROOT = Path(__file__).parents[1]


def imports(path):
    """Every name of ours that a file imports, in full."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {name for name in found if name.split(".")[0] == "agecode"}


def reached_from(start):
    """The modules under solvers/ that a folder or file there imports, however indirectly."""
    solvers, seen = ROOT / "solvers", set()
    waiting = [solvers / start] if start.endswith(".py") else list((solvers / start).glob("*.py"))
    assert waiting
    while waiting:
        seen.add(path := waiting.pop())
        for name in imports(path):
            parts = name.split(".")[1:]
            files = (ROOT.joinpath(*parts[:end]).with_suffix(".py") for end in (-1, None))
            waiting += [f for f in files if parts[0] == "solvers" and f.exists() and f not in seen]
    return {path.relative_to(solvers).as_posix() for path in seen}


def folders(modules):
    return {module.partition("/")[0] for module in modules if "/" in module}


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("formulations", ("agecode.formulations.",)),
        ("solvers", ("agecode.formulations.", "agecode.solvers.")),
    ],
)
def test_imports_run_one_way(folder, allowed):
    names = {(p.name, name) for p in (ROOT / folder).rglob("*.py") for name in imports(p)}
    assert names
    upward = {pair for pair in names if not pair[1].startswith(allowed)}
    assert upward <= {
        ("solution.py", "agecode.codes.codebook.Codebook"),  # for Solution.codebook()
        ("proof.py", "agecode.storage.saved.save_json"),  # for Proof.save()
        ("proof.py", "agecode.storage.saved.solution_record"),  # for the saved code's checksum
    }


# From the bottom up. A folder or file imports only itself and those before it.
LAYERS = {
    "formulations": [
        "",
        "sending",
        "cvx",
        "terms",
        "scaling",
        "structure",
        "programs",
        "programs/integer",
    ],
    "solvers": [
        *("deadline", "dinkelbach", "display", "caveats", "solution", "answer"),
        *("sweep", "catalog", "backend"),
        *("bounds", "lambert", "incumbent", "integer", "cone", "milp", "fast", "constrained"),
        *("dispatch", "certificate", "policy", "verification", "search", "proofs"),
    ],
}


def layer_of(top, path):
    """The folder of a file. At the top of solvers/, each file is a layer of its own."""
    folder = path.parent.relative_to(ROOT / top).as_posix().strip(".")
    return path.stem if top == "solvers" and not folder else folder


@pytest.mark.parametrize("top", LAYERS)
def test_every_folder_imports_only_those_below_it(top):
    rank = {layer: at for at, layer in enumerate(LAYERS[top])}
    upward = set()
    for path in (ROOT / top).rglob("[!_]*.py"):
        for name in imports(path):
            parts = name.split(".")[1:]
            files = (ROOT.joinpath(*parts[:end]).with_suffix(".py") for end in (-1, None))
            for file in (file for file in files if parts[0] == top and file.exists()):
                if rank[layer_of(top, file)] > rank[layer_of(top, path)]:
                    upward.add((path.name, file.name))
    assert upward <= {
        ("problem.py", "cone_program.py"),  # for Problem.code() and program()
        (
            "policy_curves.py",
            "balancing.py",
        ),  # a policy's terms are compiled once, as they are read
    }


def test_a_ratio_is_never_asked_for_its_class():
    files = [path for top in LAYERS for path in (ROOT / top).rglob("*.py")]
    naming = {path.name for path in files if "OwnRatio" in path.read_text("utf-8")}
    assert naming == {"ratios.py", "model.py"}


def test_the_two_paths_never_import_each_other():
    assert "cone" not in folders(reached_from("lambert"))
    assert "lambert" not in folders(reached_from("cone"))
    assert folders(reached_from("search")) >= {"lambert", "cone", "integer", "bounds"}


def test_the_bounds_import_no_method():
    assert folders(reached_from("bounds")) == {"bounds"}


def test_highs_and_scip_owe_nothing_to_package_merge_or_each_other():
    assert "integer/package_merge.py" not in reached_from("milp")
    assert not {"milp/highs.py", "milp/thinning.py"} & reached_from("milp/scip.py")
    used = imports(ROOT / "formulations" / "programs" / "integer" / "conic_integer_program.py")
    assert not [name for name in used if "tangents" in name or "tables" in name]


def test_a_problem_and_its_parts_do_not_import_cvxpy():
    files = (ROOT / "formulations").rglob("*.py")
    users = [path for path in files if "import cvxpy" in path.read_text("utf-8")]
    assert users
    assert "formulations" not in {path.parent.name for path in users}


@pytest.mark.parametrize(
    "user", ["cone/path.py", "cone/relaxed_k.py", "milp/highs.py", "milp/scip.py"]
)
def test_every_program_runs_under_the_one_loop(user):
    assert "agecode.solvers.dinkelbach.root_of" in imports(ROOT / "solvers" / user)


@pytest.mark.parametrize(
    "taker", ["Problem", "solve_best", "sweep_k", "sweep_alpha", "sweep_log", "tune"]
)
def test_every_option_of_the_link_is_a_keyword(taker):
    parameters = inspect.signature(getattr(ac, taker)).parameters
    required = {"bit_rate": None} if taker == "tune" else {}
    assert {name: parameters[name].default for name in OPTIONS} == vars(Link()) | required


def test_a_fast_solve_loads_nothing_heavy():
    script = (
        "import sys, agecode as ac, agecode.cli.main\n"
        "ac.sweep_k(ac.Source.zipf(50, 1), 1, integer=True).best.codebook()\n"
        "heavy = {'cvxpy', 'matplotlib', 'scipy', 'openpyxl', 'pyarrow', 'pandas', 'pyscipopt'}\n"
        "print(*heavy & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in ac.__all__ if f"`{name}" not in reference] == []


def test_the_only_circle_among_the_formulations_is_the_released_one():
    """`Problem.code` and `Problem.program` import the programs when they are called."""
    needs = {}
    for path in (ROOT / "formulations").rglob("*.py"):
        module = ".".join(("agecode", *path.relative_to(ROOT).with_suffix("").parts))
        needs[module] = {name.rpartition(".")[0] for name in imports(path)} | imports(path)
    needs["agecode.formulations.problem"].remove("agecode.formulations.programs.cone_program")
    assert list(TopologicalSorter(needs).static_order())


def test_every_option_of_the_link_reaches_a_proof_and_a_report():
    problem = ac.Problem([3, 1], 1, overhead=1, loss=0.1, duty_cycle=0.5, radix=3, digit_rate=2)
    assert set(problem.link.changed) == set(OPTIONS) - {"bit_rate"}
    assert set(problem.link.changed) <= set(ac.prove(ac.solve(problem))._record["problem"])
    assert (
        len(problem.link.phrases) == len(OPTIONS) - 2
    )  # the speed has two names and its own place


def test_the_exact_versions_are_names_and_versions_that_the_package_allows():
    lines = (ROOT / "versions.txt").read_text().splitlines()
    exact = dict(re.fullmatch(r"([\w.-]+)==([\w.]+)", line).groups() for line in lines)
    exact = {canonicalize_name(name): version for name, version in exact.items()}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for listed in (project["dependencies"], *project["optional-dependencies"].values()):
        for needed in map(Requirement, listed):
            assert exact[canonicalize_name(needed.name)] in needed.specifier
