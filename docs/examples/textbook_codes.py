"""The optimal code, Huffman's and Shannon's against the rate, all sending every symbol."""

import numpy as np
from matplotlib import pyplot

import agecode as ac

source, rates = ac.Source.zipf(30, 1.5), np.geomspace(0.3, 30, 25)
ages = {"optimal": [], "Huffman": [], "Shannon": []}
for rate in rates:
    solution = ac.solve(ac.Problem(source, rate, integer=True))
    others = {row.name: row.age for row in ac.compare(solution)}
    for name, curve in ages.items():
        curve.append(solution.age if name == "optimal" else others[f"{name}, same symbols"])

figure, ax = pyplot.subplots(figsize=(7, 4.4), layout="constrained")
for name, curve in ages.items():
    ax.semilogx(rates, curve, label=name)
    print(f"{name}: {curve[-1]:.3f} at rate {rates[-1]:g}")
ax.set(xlabel="rate (updates per bit time), log scale", ylabel="average age (bit times)")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig("textbook-codes.png")
