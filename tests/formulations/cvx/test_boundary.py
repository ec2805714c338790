"""Only formulations/cvx/ knows CVXPY's classes, trees and private methods."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
INSIDE = ROOT / "formulations" / "cvx"
SOURCES = [
    p for top in ("formulations", "solvers", "workbench") for p in (ROOT / top).rglob("*.py")
]
# What only a walk over a tree, or a reading of a compiled program, needs.
INSIDES = {"args", "get_data", "attributes", "approx_error", "dual_variables", "primal_vars"}
METHODS = {"numeric", "atoms", "_grad", "_domain", "is_incr", "is_decr", "save_value", "violation"}
METHODS |= {"is_affine", "is_quadratic", "is_pwl", "is_qpwa", "get_problem_data", "project"}


def in_annotations(tree):
    """The nodes that only say what type something has."""
    roots = []
    for node in ast.walk(tree):
        roots += [getattr(node, "annotation", None), getattr(node, "returns", None)]
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).istitle():
            roots.append(node.value if isinstance(node.value, ast.Subscript) else None)  # an alias
    return {id(node) for root in roots if root for node in ast.walk(root)}


def imported(tree):
    """What the file imports as it loads, and not for its annotations alone."""
    return [alias for node in tree.body if isinstance(node, ast.Import) for alias in node.names]


def crossings(text):
    """Each place where this code knows more of CVXPY than the functions that users call."""
    tree = ast.parse(text)
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    allowed = called | in_annotations(tree)
    handles_terms = "cvxpy" in text or "formulations.cvx" in text or "formulations.terms" in text
    builds_terms = any(getattr(node, "name", "") == "cvxpy" for node in imported(tree))
    for node in ast.walk(tree):
        match node:
            case ast.ImportFrom(module=module) if module.partition(".")[0] == "cvxpy":
                yield node
            case ast.alias(name=name) if name.startswith("cvxpy"):
                if (name, node.asname) != ("cvxpy", "cp"):
                    yield node
            case ast.Attribute(value=ast.Name(id="cp")) if id(node) not in allowed:
                yield node
            case ast.Attribute(attr=name) if name in INSIDES and handles_terms:
                yield node
            case ast.Call(func=ast.Attribute(attr=name)) if name in METHODS:
                yield node
            case ast.Attribute(attr="__mro__" | "__name__") if builds_terms:
                yield node
            case ast.Call(func=ast.Name(id="type")) if builds_terms:
                yield node


def test_no_other_file_crosses_the_boundary():
    outside = [path for path in SOURCES if path.parent != INSIDE]
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {ast.unparse(node)}"
        for path in outside
        for node in crossings(path.read_text("utf-8"))
    ]
    assert len(outside) > 100
    assert found == []


@pytest.mark.parametrize(
    "line",
    [
        "from cvxpy.atoms.atom import Atom",
        "import cvxpy.settings",
        "isinstance(part, cp.huber)",
        "kinds = {cp.max: 1}",
        "cp.settings.ERROR",
        "part.args[0]",
        "part.is_affine()",
        "type(part) in table",
        "part.__class__.__name__ == 'exp'",
    ],
)
def test_each_way_of_crossing_is_seen(line):
    assert not list(crossings("import cvxpy as cp\ndef f(x: cp.Expression):\n    cp.exp(x)"))
    assert list(crossings(f"import cvxpy as cp\n{line}"))
