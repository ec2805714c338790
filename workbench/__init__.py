"""Source codes that keep a receiver's information fresh, with certificates of optimality."""

from agecode.formulations.errors import (
    AgecodeError,
    AgecodeWarning,
    InfeasibleError,
    InputError,
    SolverError,
)
from agecode.formulations.policies import EmptySymbol, HighestK, Policy, Randomized, Subset
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.symbols import EMPTY
from agecode.solvers.alpha_search import sweep_alpha
from agecode.solvers.certificate import certify
from agecode.solvers.dispatch import solve, solve_inner
from agecode.solvers.k_search import sweep_k
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Sweep
from agecode.solvers.verification import verify
