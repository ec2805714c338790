"""The private methods and reductions of CVXPY's that the formulations need. No other calls them."""

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.atom import Atom
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

from agecode.formulations.terms.walking import Array


def atom_domain(atom: Atom) -> list[cp.Constraint]:
    """What one function takes for granted of its arguments, without what they do of theirs."""
    return list(atom._domain())


def atom_slopes(atom: Atom, arguments: list[Array]) -> dict[int, Array | scipy.sparse.csc_array]:
    """One function's Jacobian in each argument that is not constant, by the argument's position.

    Each has a row for every entry of the argument. Where CVXPY has none, this fails in some way.
    """
    found = atom._grad(arguments)
    slopes = {}
    for position, argument in enumerate(atom.args):
        if not argument.is_constant():
            each = found[position]
            is_sparse = scipy.sparse.issparse(each)
            slopes[position] = each if is_sparse else np.reshape(each, (argument.size, atom.size))
    return slopes


def conic_form(problem: cp.Problem) -> cp.Problem:
    """The same problem with a linear objective, linear rules and cones, and plain variables."""
    if Complex2Real().accepts(problem):
        problem, _ = Complex2Real().apply(problem)
    problem, _ = Dcp2Cone().apply(problem)
    problem, _ = CvxAttr2Constr(reduce_bounds=True).apply(problem)
    return problem
