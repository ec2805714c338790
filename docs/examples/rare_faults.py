"""A pump whose every state must be heard of: the best policy beside the paper's two."""

import numpy as np
from matplotlib import pyplot

import agecode as ac

STATES = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})
RATE = 2
INTERVALS = np.geomspace(350, 3500, 6)


def longest_interval(solution):
    """The mean time between deliveries of the state that is sent most seldom."""
    between_packets = solution.probabilities @ solution.lengths + 1 / (RATE * solution.coverage)
    return between_packets / solution.probabilities.min()


def best_age(interval):
    return ac.solve_policy(
        STATES, RATE, integer=True, constraints=lambda policy: [policy.rates >= 1 / interval]
    ).age


def solved(policy):
    return ac.solve(ac.Problem(STATES, RATE, policy, integer=True))


# Of the policies that send the k likeliest, only that with every state delivers them all.
everything = solved(ac.HighestK(len(STATES)))
randomized = [
    solved(ac.Randomized(k, alpha)) for k in range(1, 5) for alpha in np.geomspace(0.05, 1, 60)
]
heard_within = np.array([longest_interval(each) for each in randomized])
ages = np.array([each.age for each in randomized])
grid = np.geomspace(INTERVALS[0], INTERVALS[-1], 100)

ax = pyplot.figure(figsize=(6, 4), layout="constrained").add_subplot()
ax.plot(grid, np.full(grid.size, everything.age), ":", label="the k likeliest (k = 5)")
ax.plot(grid, [ages[heard_within <= each].min() for each in grid], "--", label="the best k and α")
ax.plot(INTERVALS, [best_age(each) for each in INTERVALS], "o-", label="the best policy")
ax.set(xlabel="every state is delivered once in (bit times)", ylabel="average age (bit times)")
ax.set_xscale("log")
ax.set_xticks([400, 1000, 3000], ["400", "1,000", "3,000"])
ax.minorticks_off()
ax.grid(alpha=0.3)
ax.legend()
ax.figure.savefig("rare-faults.png", dpi=120)
print("Wrote rare-faults.png")
