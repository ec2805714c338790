"""A policy of one's own: thin out the common values, so that rare ones find the link idle."""

from dataclasses import dataclass

import numpy as np

import agecode as ac


@dataclass(frozen=True)
class Capped(ac.Policy):
    """No symbol is sent for more than `cap` of all updates."""

    cap: float

    def send_probabilities(self, source):
        return np.minimum(1, self.cap / source.probabilities)


problem = ac.Problem(ac.Source.zipf(20, 1.5), rate=1, policy=Capped(cap=0.1))
solution = ac.solve(problem)
run = ac.simulate(solution, seed=1)
print(f"coverage {solution.coverage:.3f}, age {solution.age:.4f}, simulated {run.age:.2f}")
print("the solvers agree:", ac.verify(problem).agree)
