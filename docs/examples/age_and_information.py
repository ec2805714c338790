"""The least age of a pump's link against the information that it must carry, and its price."""

import numpy as np
from matplotlib import pyplot

import agecode as ac

STATES = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})
RATE = 2
INFORMATION = np.linspace(0.1, 0.4, 5)
REACH = 0.015  # of each tangent, to either side


def best_for(information):
    def demands(policy):
        return [policy.rates >= 1 / 500, policy.information_rate >= information]

    return ac.solve_policy(STATES, RATE, integer=True, constraints=demands, time_limit=None)


front = [best_for(each) for each in INFORMATION]
ax = pyplot.figure(figsize=(6, 4), layout="constrained").add_subplot()
ax.plot(INFORMATION, [best.age for best in front], "o", color="C0", label="the best policy")
steps = np.array([-REACH, REACH])
for information, best in zip(INFORMATION, front, strict=True):
    (tangent,) = ax.plot(information + steps, best.age + best.multipliers[1] * steps, color="C1")
tangent.set_label("its price of information, as a slope")

# Of the policies that send the k likeliest, only that with every state delivers them all.
everything = ac.solve(ac.Problem(STATES, RATE, integer=True))
carried = -everything.rates @ np.log2(everything.probabilities)
ax.plot(carried, everything.age, "s", color="C2", label="every update is sent")

ax.set(xlabel="information delivered (bits per bit time)", ylabel="average age (bit times)")
ax.grid(alpha=0.3)
ax.legend()
ax.figure.savefig("age-and-information.png", dpi=120)
print("Wrote age-and-information.png")
