"""Which k symbols to send: try the j likeliest with the k − j rarest, for each j."""

import math
from itertools import combinations

import agecode as ac


def best_among(source, rate, subsets):
    solutions = (ac.solve(ac.Problem(source, rate, ac.Subset(each))) for each in subsets)
    return min(solutions, key=lambda solution: solution.age)


def candidates(source, k):
    symbols = source.symbols
    return [symbols[:j] + symbols[len(symbols) - (k - j) :] for j in range(k + 1)]


source = ac.Source.zipf(40, 1.5)
best = best_among(source, 1, candidates(source, 10))
likeliest = ac.solve(ac.Problem(source, 1, ac.HighestK(10)))
print(f"10 of 40: {best.symbols} has age {best.age:.4f}; the likeliest have {likeliest.age:.4f}")
print(f"proven: the lengths for these symbols are {best.status}")
print(f"not proven: that 11 candidates hold the best of all {math.comb(40, 10):,} subsets")

small = ac.Source.dyadic(10)
for rate in (0.1, 0.5, 1):
    found = best_among(small, rate, candidates(small, 5))
    least = best_among(small, rate, combinations(small.symbols, 5)).age
    print(f"5 of 10 at rate {rate}: {found.symbols}, age {found.age:.4f}; of all, {least:.4f}")
