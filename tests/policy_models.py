"""Seeded choices of what to send, with second opinions that use no solver of ours."""

import itertools
import warnings
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr

import agecode as ac

from oracles import every_code

LONGEST = 5
KINDS = ("rates", "worth", "coverage", "airtime", "few packets", "total rate", "ages", "equality")


@dataclass
class PolicyModel:
    """`rows(policy)` gives (left side, limit, is an equality), in CVXPY or in NumPy."""

    source: ac.Source
    rate: float
    link: dict
    group_of: np.ndarray
    integer: bool
    partial: bool
    rows: object = None
    known: object = None  # a valid design, as it is measured

    @classmethod
    def drawn(cls, seed, integer, more_link=None, rate_factor=1):
        """The constraints are a little looser than some random design needs."""
        rng = np.random.default_rng([seed, 10])
        kinds = set(rng.choice(KINDS, rng.integers(1, 3)))
        count = int(rng.integers(2, 5))
        weights = rng.lognormal(0, 1.3, count)
        source = ac.Source(weights)
        if "ages" in kinds or rng.random() < 0.2:
            source = ac.Streams({"a": weights[1:], "b": [1]}, {"a": 5, "b": 1}, {"b": 2})
        link = {"overhead": rng.choice([0, 1.5]), "loss": rng.choice([0, 0.3])}
        link |= {"radix": int(rng.choice([2, 2, 3])), "digit_rate": rng.choice([1, 8.0])}
        link |= {"max_length": LONGEST} if integer or rng.random() < 0.3 else {}
        group_of = np.unique(rng.choice(3 * count, count), return_inverse=True)[1]
        partial = rng.random() < 0.75
        rate = link["digit_rate"] * 10 ** rng.uniform(-1, 1)
        if more_link and not isinstance(source, ac.Streams):
            link |= more_link
        model = cls(source, rate * rate_factor, link, group_of, integer, partial)
        chances = rng.uniform(0.2, 1, group_of.max() + 1) if partial else np.ones(count)
        known = model.measured(chances, np.full(count, 2.0))
        worth = rng.uniform(0, 1, count)
        ease = rng.uniform(0.6, 1)
        choices = {
            "rates": lambda p: (-p.rates, -ease * known.rates.min(), False),
            "worth": lambda p: (-worth @ p.chances, -ease * worth @ known.chances, False),
            "coverage": lambda p: (-p.coverage, -ease * known.coverage, False),
            "airtime": lambda p: (p.airtime_share, known.airtime_share, False),
            "few packets": lambda p: (p.rates[0], known.rates[0] * 1.001, False),
            "total rate": lambda p: (-worth @ p.rates, -ease * worth @ known.rates, False),
            "ages": lambda p: (p.ages["b"], known.ages["b"], False),
            "equality": lambda p: (worth @ p.chances, worth @ known.chances, True),
        }
        model.known = known
        model.rows = lambda p: [choices[kind](p) for kind in sorted(kinds)]
        return model

    def solved(self, without=None, **keywords):
        """The best policy, perhaps `without` the demands, the groups, or whole chances."""

        def constraints(policy):
            assert policy.symbols == self.source.symbols  # which the arrays follow
            return [a == b if is_equal else a <= b for a, b, is_equal in self.rows(policy)]

        symbols = self.source.symbols
        groups = [
            [symbols[at] for at in np.flatnonzero(self.group_of == group)]
            for group in set(self.group_of)
        ]
        keywords |= {"integer": self.integer, "partial": self.partial, **self.link}
        keywords |= {"constraints": constraints, "groups": groups}
        keywords.pop({"demands": "constraints"}.get(without, without), None)
        return ac.solve_policy(self.source, self.rate, **keywords)

    def measured(self, of_groups, lengths):
        """By renewal: a slot is a packet, its silence, and the wait for the next that is sent."""
        chances = of_groups[self.group_of]
        sent = self.source.probabilities * chances
        coverage = sent.sum()
        p = sent / coverage
        service = (lengths + self.link["overhead"]) / self.link["digit_rate"]
        wait = 1 / (self.rate * coverage)
        slots = service / self.link.get("duty_cycle", 1) + wait
        slot = max(p @ slots, 1e-100)  # one free codeword at an infinite rate takes no time
        arriving = p * (1 - self.link["loss"])
        rates = arriving / slot
        names = getattr(self.source, "names", [None])
        stream_of = getattr(self.source, "stream_of", 0 * self.group_of)
        hits, of_hits, delays = (np.bincount(stream_of, arriving * x) for x in (1, slots, service))
        ages = (delays + slot - of_hits) / hits + (p @ slots**2 + wait**2) / (2 * slot)
        measured = SimpleNamespace(
            chances=chances,
            coverage=coverage,
            rates=rates,
            airtime_share=p @ service / slot,
            ages=dict(zip(names, ages, strict=True)),
            age=getattr(self.source, "age_weights", np.ones(1)) @ ages,
            peak=(delays[0] + slot) / hits[0],
            information_rate=entr(p).sum() * rates.sum() / np.log(2),
        )
        measured.cost = self.cost(measured)
        return measured

    def cost(self, measured):
        objective = self.link.get("objective")
        return objective(measured) if callable(objective) else getattr(measured, objective or "age")

    def room(self, measured):
        """For the inequalities and then the equalities, what is left of each limit as a share."""
        left = [(np.ravel((b - a) / abs(b)), is_equal) for a, b, is_equal in self.rows(measured)]
        return [
            np.hstack([[], *(x for x, kind in left if kind == is_equal)]) for is_equal in (0, 1)
        ]

    def age_if_valid(self, of_groups, lengths, tolerance=1e-10):
        measured = self.measured(of_groups, lengths)
        room, misses = self.room(measured)
        is_code = (float(self.link["radix"]) ** -lengths)[measured.chances > 0].sum() <= 1 + 1e-12
        is_valid = is_code and (room >= -tolerance).all() and (abs(misses) <= tolerance).all()
        return measured.cost if is_valid else np.inf

    def least(self):
        """The least age found over every set of groups sent, and every full code or many starts."""
        designs = self.valid_designs(np.random.default_rng(0), with_others=False)
        return min((self.measured(*design).cost for design in designs), default=np.inf)

    def valid_designs(self, rng, with_others=True):
        """Chances and lengths where each local search ended, and perhaps random ones near those."""
        designs = []
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            for is_sent in itertools.product([0.0, 1.0], repeat=self.group_of.max() + 1):
                for lengths in self._first_lengths(np.array(is_sent)[self.group_of] > 0, rng):
                    designs.append(self._descended(np.array(is_sent), lengths, rng))
                    if with_others and self.partial:
                        designs.append(
                            (is_sent * rng.uniform(0.1, 1, len(is_sent)), designs[-1][1])
                        )
            return [design for design in designs if self.age_if_valid(*design) < np.inf]

    def _first_lengths(self, is_sent, rng):
        count = int(is_sent.sum())
        if not count:
            return
        codes = rng.uniform(0.5, 3, (6, count))
        if self.integer:
            codes = every_code(count, LONGEST if count < 4 else 3, self.link["radix"])
            # A code that is not full can be best too, so a few of those are tried.
            widths = float(self.link["radix"]) ** -codes
            spare = 1 - widths.sum(axis=1, keepdims=True)
            is_full = ((codes == 1) | (spare < widths * (self.link["radix"] - 1) - 1e-12)).all(
                axis=1
            )
            codes = codes[is_full | (rng.random(len(codes)) * len(codes) < 4)]
        for code in codes:
            lengths = np.ones(is_sent.size)
            lengths[is_sent] = code
            yield lengths

    def _descended(self, is_sent, lengths, rng):
        groups = is_sent.size
        if self.integer and not self.partial:
            return is_sent, lengths
        has_codeword = is_sent[self.group_of] > 0

        def parts(values):
            chances = values[:groups] * is_sent if self.partial else is_sent
            return chances, lengths if self.integer else values[groups:]

        @cache
        def measured(*values):
            return self.measured(*parts(np.array(values)))

        def inequalities(values):
            kraft = (float(self.link["radix"]) ** -parts(values)[1])[has_codeword].sum()
            room = self.room(measured(*values))[0]
            return np.append(room, 1 if self.integer else 1 - kraft) - 1e-8

        rules = [{"type": "ineq", "fun": inequalities}]
        start = np.append(rng.uniform(0.3, 1, groups), [] if self.integer else lengths)
        if self.partial and self.room(measured(*start))[1].size:
            rules.append({"type": "eq", "fun": lambda v: self.room(measured(*v))[1]})
        bounds = [(1e-6, 1)] * groups + [(0, self.link.get("max_length"))] * (start.size - groups)
        found = minimize(
            lambda values: np.arcsinh(measured(*values).cost),
            start,
            method="SLSQP",
            bounds=bounds,
            constraints=rules,
            options={"ftol": 1e-12, "maxiter": 100},
        )
        return parts(found.x)

    def _design_of(self, solution):
        problem = solution.problem
        of_groups = np.zeros(self.group_of.max() + 1)
        of_groups[self.group_of] = problem.send_probabilities
        lengths = np.ones(len(self.source))
        lengths[problem.ranks] = solution.lengths
        return of_groups, lengths

    def age_of(self, solution, tolerance):
        """The solution's age by renewal, or infinity if it is not valid."""
        return self.age_if_valid(*self._design_of(solution), tolerance)

    def verdict(self, solution, least):
        """One of "certified", "uncertified" and "wrong", against a design of age `least`."""
        problem = solution.problem
        of_groups, _ = self._design_of(solution)
        size = abs(least) + 1e-15
        if callable(self.link.get("objective")):  # whose terms may cancel
            size += 2 * solution.age
        is_as_stated = abs(self.age_of(solution, 1e-8) - solution.value) <= 1e-9 * size
        is_as_stated &= (of_groups[self.group_of] == problem.send_probabilities).all()
        is_as_stated &= self.partial or set(of_groups) <= {0, 1}
        if not is_as_stated or solution.lower_bound > least + 1e-8 * size:
            return "wrong"
        if solution.status != "optimal":
            return "uncertified"
        return "certified" if solution.value <= least + 2e-7 * size + 1e-6 else "wrong"


def outcome(model):
    """One of "certified", "uncertified", "error" and "wrong". Every model has a valid design."""
    try:
        solution = model.solved(time_limit=20)
    except ac.InfeasibleError:
        return "wrong"
    except ac.SolverError:
        return "error"
    return model.verdict(solution, min(model.least(), solution.value))
