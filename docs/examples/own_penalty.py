"""The code of least average cost, where staleness costs e^(gamma · age).

Let S be a packet's time on air, a the mean idle time, M = E[e^(gamma S)] and b = 1/(1 − gamma a).
For gamma a < 1, on a link without loss or a duty cycle, the average cost is
M (bM − 1) / (gamma (E[S] + a)). Completing the square shows CVXPY that the numerator is convex.
"""

import cvxpy as cp

import agecode as ac


def penalty(code, gamma=0.6):
    b = 1 / (1 - gamma * code.wait)
    growth = code.probabilities @ cp.exp(gamma * code.service)
    numerator = (b * cp.square(cp.pos(growth - 1 / (2 * b))) - 1 / (4 * b)) / gamma
    return numerator, code.probabilities @ code.service + code.wait


source = ac.Source.zipf(10, 1.5)
problem = ac.Problem(source, rate=1, objective=penalty)
solution = ac.solve(problem)
freshest = ac.solve(ac.Problem(source, rate=1))
print(solution.status, f"{solution.value:.4f}")
print(f"the code of least average age costs {ac.certify(problem, freshest.lengths).value:.1f}")
