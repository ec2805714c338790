"""The rules that keep the two paths independent and the package light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import agecode as ac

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


def solver_modules_under(module):
    direct = imports(ROOT / "solvers" / f"{module}.py")
    names = {name.split(".")[2] for name in direct if name.startswith("agecode.solvers.")}
    return {module}.union(*map(solver_modules_under, names))


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("formulations", ("agecode.formulations.",)),
        ("solvers", ("agecode.formulations.", "agecode.solvers.")),
    ],
)
def test_imports_run_one_way(folder, allowed):
    names = set().union(*map(imports, (ROOT / folder).rglob("*.py")))
    assert names
    assert {name for name in names if not name.startswith(allowed)} == set()


def test_the_paths_and_the_bound_share_no_solver_code():
    assert solver_modules_under("lambert") & solver_modules_under("cone") == set()
    assert solver_modules_under("closed_form") == {"closed_form"}
    assert "package_merge" not in solver_modules_under("milp")


def test_a_fast_solve_loads_nothing_heavy():
    script = (
        "import sys, agecode as ac, agecode.cli.main\n"
        "ac.sweep_k(ac.Source.zipf(50, 1), 1, integer=True).best.codebook()\n"
        "print(*{'cvxpy', 'matplotlib', 'scipy', 'openpyxl', 'dateutil'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in ac.__all__ if f"`{name}" not in reference] == []
