"""What a method is given."""

from dataclasses import dataclass

from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.solvers.incumbent.state import SearchState


@dataclass(frozen=True, eq=False)
class Task:
    """What a method is given: the scaled terms, and the state that it reports to.

    `least_denominator` holds for every valid code. It turns a bound on p(θ) into one on θ.
    """

    terms: ScaledTerms
    state: SearchState
    least_denominator: float
