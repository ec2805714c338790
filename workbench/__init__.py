"""Source codes that keep a receiver's information fresh, with certificates of optimality."""

from agecode.codes.codebook import Codebook
from agecode.formulations.errors import (
    AgecodeError,
    AgecodeWarning,
    InfeasibleError,
    InputError,
    SolverError,
)
from agecode.formulations.policies import Chances, EmptySymbol, HighestK, Policy, Randomized, Subset
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.streams import Streams, Thinned
from agecode.formulations.symbols import EMPTY
from agecode.measuring.comparisons import Comparison, compare
from agecode.measuring.log import Log
from agecode.measuring.replay import replay
from agecode.measuring.simulation import Simulation
from agecode.measuring.simulator import simulate
from agecode.plots import plot_coverage, plot_lengths, plot_sawtooth, plot_sweep
from agecode.reading.public import read_log, read_source
from agecode.solvers.certificate import Certificate, certify
from agecode.solvers.dispatch import solve, solve_inner
from agecode.solvers.proofs.proof import Proof, prove
from agecode.solvers.search.alpha_search import sweep_alpha
from agecode.solvers.search.k_search import solve_best, sweep_k
from agecode.solvers.search.policy_search import solve_policy
from agecode.solvers.search.stream_search import solve_streams
from agecode.solvers.solution import Solution, Step
from agecode.solvers.sweep import Sweep
from agecode.solvers.verification import Verification, verify
from agecode.storage import pickles as _pickles  # noqa: F401 (it tells pickle of our classes)
from agecode.tuning.k_sweep import sweep_log
from agecode.tuning.tuned import Tuned, tune

__version__ = "0.5.0"

__all__ = [
    "EMPTY",
    "AgecodeError",
    "AgecodeWarning",
    "Certificate",
    "Chances",
    "Codebook",
    "Comparison",
    "EmptySymbol",
    "HighestK",
    "InfeasibleError",
    "InputError",
    "Log",
    "Policy",
    "Problem",
    "Proof",
    "Randomized",
    "Simulation",
    "Solution",
    "SolverError",
    "Source",
    "Step",
    "Streams",
    "Subset",
    "Sweep",
    "Thinned",
    "Tuned",
    "Verification",
    "certify",
    "compare",
    "plot_coverage",
    "plot_lengths",
    "plot_sawtooth",
    "plot_sweep",
    "prove",
    "read_log",
    "read_source",
    "replay",
    "simulate",
    "solve",
    "solve_best",
    "solve_inner",
    "solve_policy",
    "solve_streams",
    "sweep_alpha",
    "sweep_k",
    "sweep_log",
    "tune",
    "verify",
]
