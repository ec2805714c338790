"""A code with a pause after each packet, whose length is chosen for each symbol.

Write S for a packet's time on air, and Y for that plus its pause plus the mean idle time a. On a
link without loss or a duty cycle, the age is E[S] + (E[Y²] + a²) / (2 E[Y]).
"""

import cvxpy as cp
import numpy as np

import agecode as ac

pump = [900, 60, 25, 10, 5]
pauses = cp.Variable(len(pump), nonneg=True)


def age_with_pauses(code):
    cycle = code.service + pauses + code.wait
    squares = cp.hstack([cp.multiply(np.sqrt(code.probabilities), cycle), code.wait])
    spread = cp.quad_over_lin(squares, code.probabilities @ cycle) / 2
    return code.probabilities @ code.service + spread


waiting = ac.solve(ac.Problem(pump, 10, objective=age_with_pauses))
plain = ac.solve(ac.Problem(pump, 10))
print(f"age {waiting.value:.3f} against {plain.age:.3f}, with pauses of", pauses.value.round(2))
