"""A thermometer beside a door alarm: what the door gains for each second of the other's age."""

import numpy as np
from matplotlib import pyplot

import agecode as ac

SOURCES = {"temp": ac.Source.zipf(30, 1), "door": {"shut": 3, "open": 1}}
SHARES = {"temp": 19, "door": 1}
LINK = {"rate": 4, "bit_rate": 4, "integer": True}


def best_ages(importance):
    streams = ac.Streams(SOURCES, SHARES, importance={"door": importance})
    # A curve needs no proof that each point is the best, so the bound gets little time.
    ages = ac.solve_streams(streams, time_limit=0.2, **LINK).ages
    return ages["temp"], ages["door"]


everything = ac.solve(ac.Problem(ac.Streams(SOURCES, SHARES), **LINK)).ages
ax = pyplot.figure(figsize=(6, 4), layout="constrained").add_subplot()
ax.plot(*np.transpose([best_ages(each) for each in np.geomspace(0.01, 100, 41)]), label="thinned")
ax.plot(everything["temp"], everything["door"], "s", label="every update sent")
for importance in (0.1, 1, 10):
    point = best_ages(importance)
    ax.plot(*point, "o", color="C0")
    ax.annotate(f"importance {importance:g}", point, (8, 6), textcoords="offset points")
ax.set(xlabel="the thermometer's age (s)", ylabel="the door's age (s)", xlim=0, ylim=0)
ax.grid(alpha=0.3)
ax.legend()
ax.figure.savefig("two-streams.png", dpi=120)
print("Wrote two-streams.png")
