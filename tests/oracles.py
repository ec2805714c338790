"""Second opinions, written from the paper and from first principles. They use no solver of ours."""

import math

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

import agecode as ac

LN2 = math.log(2)


def renewal_age(problem, lengths):
    """E[Y²] / 2E[Y] + E[S], where Y is the time between the births of two delivered updates."""
    m, cycle, cycle_squared = _renewal_moments(problem, lengths)
    return (cycle_squared / (2 * cycle) + m) / problem.speed


def renewal_value(problem, lengths):
    """That age, or the peak age E[Y] + E[S] if it is the objective."""
    m, cycle, _ = _renewal_moments(problem, lengths)
    if problem.objective == "peak" or not np.any(cycle):
        return (cycle + m) / problem.speed
    return renewal_age(problem, lengths)


def _renewal_moments(problem, lengths):
    """E[S], E[Y] and E[Y²]. Y is a geometric number of tries, each a busy time and a wait."""
    source, rate = problem.source, problem.rate / problem.speed
    sent = dict(zip(source.symbols, source.probabilities * problem.send_probabilities, strict=True))
    q = sum(sent.values())
    service = dict(zip(problem.symbols, np.add(lengths, problem.overhead), strict=True))
    wait, wait_squared = 1 / (rate * q), 2 / (rate * q) ** 2
    if ac.EMPTY in service and problem.policy.resets_age:
        sent[ac.EMPTY], q, wait, wait_squared = 1 - q, 1, 1 / rate, 2 / rate**2
    elif ac.EMPTY in service:
        e = service.pop(ac.EMPTY)
        wait += e * (1 - q) / q
        wait_squared += e**2 * (1 - q) * (2 - q) / q**2 + 4 * e * (1 - q) / (rate * q**2)
    m, s = (sum(sent[x] * time**n for x, time in service.items()) / q for n in (1, 2))
    duty, tries = problem.duty_cycle, 1 / (1 - problem.loss)
    one, one_squared = m / duty + wait, s / duty**2 + 2 * m / duty * wait + wait_squared
    return m, tries * one, tries * one_squared + 2 * tries * (tries - 1) * one**2


def one_shot_lengths(p, a, constraints=lambda lengths: []):
    """Theorem 1 as one convex program, with no Dinkelbach loop."""
    lengths = cp.Variable(p.size, nonneg=True)
    mean = p @ lengths
    spread = cp.quad_over_lin(cp.multiply(np.sqrt(p), lengths), (mean + a) / (1 + a)) / (1 + a)
    kraft = cp.sum(cp.exp(-LN2 * lengths)) <= 1
    cp.Problem(cp.Minimize(mean + spread / 2), [kraft, *constraints(lengths)]).solve("CLARABEL")
    return lengths.value


def papers_lengths(p, a, theta, beta):
    """The paper's closed form for the optimal lengths."""
    scale = beta * LN2**2 / p
    return -np.log2(lambertw(scale * 2 ** ((2 * beta * LN2 + 2 * a - theta) / 3)).real / scale)


def papers_method(p, a):
    """The least age as a reader of the paper would find it: β inside θ, each by brentq."""

    def lengths_at(theta):
        def overflow(beta):
            return np.exp2(-papers_lengths(p, a, theta, beta)).sum() - 1

        return papers_lengths(p, a, theta, brentq(overflow, 1e-3, 500))

    def inner(theta):
        lengths = lengths_at(theta)
        m = p @ lengths
        return p @ lengths**2 / 2 + m**2 + (2 * a - theta) * m + a**2 - theta * a

    entropy = -p @ np.log2(p)
    return brentq(inner, entropy + a, 2 * (entropy + a))


def every_code(count, longest, radix=2):
    """A row of lengths for each prefix code."""
    codes = np.indices([longest] * count).reshape(count, -1).T + 1
    return codes[(radix ** (longest - codes)).sum(axis=1) <= radix**longest]


def least_integer_age(problem, longest, allowed=lambda lengths: True):
    """The least age over every code with lengths up to `longest`, or None if there is none."""
    codes = every_code(len(problem.symbols), longest, problem.radix)
    codes = codes[((codes >= problem.form.lower) & (codes <= problem.form.upper)).all(axis=1)]
    codes = codes[[bool(allowed(code)) for code in codes]] if len(codes) else codes
    return float(renewal_value(problem, codes.T).min()) if len(codes) else None


def ages_of_streams(problem, lengths):
    """By renewal: a geometric number of other slots lies between two of a stream's own."""
    source, p = problem.source, problem.probabilities
    sent = source.probabilities @ problem.send_probabilities
    wait = problem.speed / problem.rate / sent
    service = np.add(lengths, problem.overhead)
    ages = {}
    for name in source.names:
        is_own = np.array([stream == name for stream, _ in problem.symbols])
        good = p * is_own * (1 - problem.loss)
        chance = good.sum()
        # A slot is a packet and the wait after it. `rest` is what follows a stream's own slot.
        own, own_squared = _slot_moments(good / chance, service, wait)
        other, other_squared = _slot_moments(p - good, service, wait)
        rest = other / chance
        rest_squared = (other_squared + 2 * other * rest) / chance
        cycle, cycle_squared = own + rest, own_squared + 2 * own * rest + rest_squared
        ages[name] = (cycle_squared / (2 * cycle) + good @ service / chance) / problem.speed
    return ages


def _slot_moments(weights, service, wait):
    return weights @ (service + wait), weights @ ((service + wait) ** 2 + wait**2)


def mean_of_streams(problem, lengths):
    importance = problem.source.importance
    ages = ages_of_streams(problem, lengths)
    return sum(importance[name] * age for name, age in ages.items()) / sum(importance.values())
