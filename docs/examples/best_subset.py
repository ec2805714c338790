"""The best 5 of 10 dyadic symbols, by trying all 252 subsets."""

from itertools import combinations

import agecode as ac

source = ac.Source.dyadic(10)
for rate in (0.1, 0.5, 1):
    subsets = (ac.Subset(symbols) for symbols in combinations(source.symbols, 5))
    best = min((ac.solve(ac.Problem(source, rate, s)) for s in subsets), key=lambda s: s.age)
    likeliest = ac.solve(ac.Problem(source, rate, ac.HighestK(5)))
    print(f"rate {rate}: {best.symbols} has age {best.age:.4f}; the likeliest, {likeliest.age:.4f}")
