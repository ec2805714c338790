"""The numerical results of arXiv 2001.09975, recomputed, and each of its claims checked."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agecode.formulations.policies import Randomized
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.solvers.dispatch import solve
from agecode.solvers.proofs.proof import Proof, prove
from agecode.solvers.search.alpha_search import sweep_alpha
from agecode.solvers.search.k_search import sweep_k
from agecode.solvers.sweep import Sweep

_PAPERS_BEST_K = {0.3: 76, 0.5: 37, 1: 15, 2: 6, 10: 1}
_K = 70


@dataclass(frozen=True)
class Claim:
    claim: str
    ours: str
    holds: bool


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    sweeps: list[Sweep]


def recompute() -> tuple[list[Figure], list[Claim]]:
    by_k = [sweep_k(Source.zipf(100, 0.4), rate) for rate in _PAPERS_BEST_K]
    slow, fast = (sweep_alpha(Source.zipf(100, 0.2), rate, _K) for rate in (0.6, 1.2))
    figures = [
        Figure("highest-k-low-rates", "Highest k, Zipf(100, 0.4)", by_k[:3]),
        Figure("highest-k-high-rates", "Highest k, Zipf(100, 0.4)", by_k[3:]),
        Figure("randomized", f"Randomized, Zipf(100, 0.2), k = {_K}", [slow, fast]),
    ]
    return figures, [*_claims_on_k(by_k), *_claims_on_alpha(slow, fast)]


def proofs_of(figures: list[Figure]) -> list[tuple[str, Proof]]:
    """A name and a proof for each best k."""
    bests = [sweep.best for figure in figures for sweep in figure.sweeps if sweep.over == "k"]
    return [(f"best-k-rate-{best.problem.rate:g}", prove(best)) for best in bests]


def _claims_on_k(sweeps: list[Sweep]) -> list[Claim]:
    claims = [
        Claim(
            f"At rate {rate:g} the best k is {k}", f"k = {best.k}, age {best.age:.4f}", best.k == k
        )
        for (rate, k), best in zip(_PAPERS_BEST_K.items(), (s.best for s in sweeps), strict=True)
    ]
    drop = min(float((slower.age - faster.age).min()) for slower, faster in pairwise(sweeps))
    ours = f"at every k, by at least {drop:.3f} from one rate to the next"
    return [*claims, Claim("A higher rate lowers the age", ours, drop > 0)]


def _claims_on_alpha(slow: Sweep, fast: Sweep) -> list[Claim]:
    from scipy.optimize import brentq, minimize_scalar

    def age(sweep: Sweep, alpha: float) -> float:
        problem = sweep.best.problem
        return solve(Problem(problem.source, problem.rate, Randomized(_K, alpha))).age

    def peak(sweep: Sweep) -> float:
        return float(minimize_scalar(lambda alpha: -age(sweep, alpha), bounds=(0, 1)).x)

    turns = np.count_nonzero(np.diff(np.sign(np.diff(slow.age))))
    slow_peak = peak(slow)
    fast_peak = peak(fast)
    crossing = brentq(lambda alpha: age(slow, alpha) - slow.age[-1], 0, slow_peak)
    fall = age(fast, fast_peak) - fast.age[-1]
    return [
        Claim(
            "Randomizing never beats alpha = 0",
            f"the best alpha is {slow.best_value:g} at rate 0.6 and {fast.best_value:g} at 1.2",
            slow.best_value == fast.best_value == 0,
        ),
        Claim(
            "At rate 0.6 the age rises with alpha, then falls",
            f"it peaks at alpha = {slow_peak:.3f}",
            bool(turns == 1 and slow.age[1] > slow.age[0]),
        ),
        Claim(
            "At rate 0.6, alpha = 1 beats any alpha above 0.3",
            f"it does from alpha = {crossing:.3f}",
            round(crossing, 1) == 0.3,
        ),
        Claim(
            "At rate 1.2 the age rises with alpha throughout",
            f"it peaks at alpha = {fast_peak:.3f}, then falls by {fall:.4f}",
            bool((np.diff(fast.age) > 0).all()),
        ),
    ]
