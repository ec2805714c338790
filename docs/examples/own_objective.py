"""Another objective: the least worst-case length, at an age within 1% of the least."""

import cvxpy as cp

import agecode as ac

problem = ac.Problem(ac.Source.zipf(30, 1.5), rate=1)
freshest = ac.solve(problem)

code = problem.code()
nearly_as_fresh = code.age <= 1.01 * freshest.age
program = cp.Problem(cp.Minimize(cp.max(code.lengths)), [*code.constraints, nearly_as_fresh])
program.solve(solver="CLARABEL")
print(f"longest codeword: {freshest.lengths.max():.2f} bits, down to {program.value:.2f}")
