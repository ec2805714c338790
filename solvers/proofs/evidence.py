"""The evidence for a lower bound. Floats suggest it, and only the checker vouches for it."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from agecode.formulations.kraft import digits_for
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.package_merge import LINEAR, cheapest_lengths
from agecode.solvers.lambert.units import optimum
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.checker import Model, Word
from agecode.solvers.proofs.statement import Record, written

_TRIES = 30  # values of t for one leaf


class Unproven(Exception):
    """No evidence was found for this bound, so it must be lowered."""


class Evidence:
    """`bound` is in digit times. `template` is the solution's form, for what no k changes."""

    def __init__(
        self,
        model: Model,
        template: ReducedForm,
        bound: Fraction,
        deadline: Deadline,
        attempt: int,
    ) -> None:
        self.model = model
        self.template = template
        self.bound = bound
        self.deadline = deadline
        self.attempt = attempt  # later ones leave more room for rounding, and merge deeper

    def parts(self, lengths: list[Any]) -> list[Record]:
        """The solution's own k comes first, because a multiplier from there reaches furthest."""
        model = self.model
        last = self._last_with_room()
        found = [{"k": [last + 1, model.last]}] if last < model.last else []
        waiting = [(model.first, last, model.k)]
        while waiting:
            first, last, k = waiting.pop()
            self.deadline.check()
            parts = self._by_multiplier(first, last, k) if first < last or not model.integer else []
            if not any(part["k"][0] <= k <= part["k"][1] for part in parts):
                parts.append(self._by_merging(k, lengths if k == model.k else None))
            found += parts
            for start, end in [*sorted(part["k"] for part in parts), [last + 1, last]]:
                waiting += [(first, start - 1, (first + start - 1) // 2)] if first < start else []
                first = end + 1
        return sorted(found, key=lambda part: part["k"])

    def _last_with_room(self) -> int:
        model = self.model
        low = self.model.k
        high = self.model.last
        if all(most is None for _, most in model.limits.values()):
            return high
        while low < high:
            middle = (low + high + 1) // 2
            has_none = checker.has_no_room(model, model.words(middle))
            low, high = (low, middle - 1) if has_none else (middle, high)
        return low

    def _form(self, k: int, words: list[Word]) -> ReducedForm:
        packets, a, floor, g = self.model.link(k)
        p = _shares(words, packets)
        (lower, upper) = _limits(words)
        link: Record = {"wait": float(a), "mean_weight": float(g), "floor": float(floor)}
        return replace(self.template, p=p, lower=lower, upper=upper, **link)

    def _c_at(self, k: int, t: Fraction) -> Fraction:
        _, a, floor, g = self.model.link(k)
        return 2 * g * t + g * a - (self.model.duty * self.bound - floor)

    def _by_multiplier(self, first: int, last: int, k: int) -> list[Record]:
        """The runs of k, on either side of this one, that its real-length optimum rules out."""
        model = self.model
        form = self._form(k, self.model.words(k))
        point = optimum(form)
        c = form.mean_cost_at(*form.moments(point.lengths))
        # The checker's cost is twice the form's for the average age, and S for the peak age.
        curve, factor = ((0.0, 1.0), 1 / c) if model.is_peak else ((2.0, 2 * c), 2.0)
        beta = max(point.beta * factor * float(model.link(k)[0] / Fraction(model.total)), 0.0)
        cost = SendingCost(*curve, 0.0, form.overhead, 0.0, 1.0, model.radix)

        def part(start: int, end: int) -> Record:
            empties = [word for each in range(start, end + 1) for word in model.empty(each)]
            words = [*model.always[:end], *model.sometimes[start:], *empties]
            points = list(map(written, self._points(cost, words, beta).tolist()))
            return {"k": [start, end], "c": written(c), "beta": written(beta), "points": points}

        if first == last:
            return [part(k, k)]  # the check at the end will judge it
        holds = np.array(
            [False, *checker.by_multiplier(model, self.bound, part(first, last)), False]
        )
        runs = (
            np.flatnonzero(np.diff(holds)).reshape(-1, 2) + np.array([first, first - 1])
        ).tolist()
        nearest = [r for r in runs if r[0] <= k][-1:] + [r for r in runs if r[0] > k][:1]
        return [part(*run) for run in nearest]

    def _points(self, cost: SendingCost, words: list[Word], beta: float) -> Floats:
        p = _shares(words, Fraction(self.model.total))
        with np.errstate(all="ignore"):
            best = np.nan_to_num(cost.cheapest_lengths(p, max(beta, TINY)), neginf=0)
        lower, upper = _limits(words)
        if self.model.integer:
            return np.asarray(np.clip(np.round(best), lower, np.minimum(upper, checker.MAX_LENGTH)))
        # Where the cost is a line, a point just past the best leaves a slope above zero.
        past = 0 if cost.curvature else 4 * 10.0 ** (max(self.attempt, 1) - 16)
        return np.asarray(np.clip(best + past * (1 + np.abs(best) / 8), lower, upper))

    def _by_merging(self, k: int, own_lengths: list[Any] | None) -> Record:
        if not self.model.integer:
            raise Unproven
        words = self.model.words(k)
        form = self._form(k, words)
        t = Fraction(form.moments(form.shannon_lengths())[0])
        t = t if own_lengths is None else self.model.moments(k, own_lengths)[0]
        return {"k": [k, k], "tree": self._tree(k, words, words, t, 0)}

    def _tree(
        self, k: int, words: list[Word], original: list[Word], t: Fraction, nesting: int
    ) -> Record:
        """Each code allows the values of t near its own mean. Where two leave none, split them."""
        model = self.model
        if checker.has_no_room(model, words):
            return {}
        form = self._form(k, words)
        (packets, a, _, g) = model.link(k)
        ends: list[Any] = [(-math.inf, None), (math.inf, None)]
        for _ in range(_TRIES):
            self.deadline.check()
            c = self._c_at(k, t)
            shift = LINEAR if model.is_peak else float(c) + form.overhead
            lengths = cheapest_lengths(form.p, shift, form.lower, form.upper, model.radix)
            m, s = model.moments(k, lengths.astype(int).tolist())
            above = model.value(k, m, s) - self.bound
            if above < 0 or nesting == checker.MAX_NESTING:
                raise Unproven
            if model.is_peak or packets * (s + 2 * c * m) >= model.needed(k, self.bound, c):
                spare = digits_for(len(words), model.radix) if self.attempt else 0
                return {"c": str(c), "depth": int(max(lengths.max(), 1 - shift)) + 1 + spare}
            reach = Fraction(math.sqrt(model.duty * above * (m + a) / g) * (1 - 1e-9))
            ends[int(m < t)] = m + (reach if m < t else -reach), lengths
            (low, one), (high, other) = ends
            if low > high:
                break
            t = (low + high) / 2 if one is not None and other is not None else m
        else:
            raise Unproven
        moves = np.where(one != other, form.p, -1)
        equals = np.flatnonzero(moves == moves.max())
        at = int(equals[equals.size // 2])
        length = int(min(one[at], other[at]))
        halves = checker.halves(words, original, at, length)
        shorter, longer = (self._tree(k, half, original, t, nesting + 1) for half in halves)
        return {"split": at, "length": length, "shorter": shorter, "longer": longer}


def _shares(words: list[Word], total: Fraction) -> Floats:
    whole = checker.DOWN.divide(total.numerator, total.denominator)
    return np.maximum([float(checker.DOWN.divide(word.weight, whole)) for word in words], TINY)


def _limits(words: list[Word]) -> tuple[Floats, Floats]:
    highs = [math.inf if word.high is None else word.high for word in words]
    return np.array([word.low for word in words], float), np.array(highs, float)
