"""The evidence for a lower bound. Floats suggest it, and only the checker vouches for it."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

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
        self.model, self.template, self.bound, self.deadline = model, template, bound, deadline
        self.attempt = attempt  # later ones leave more room for rounding, and merge deeper

    def parts(self, lengths: list[Any]) -> list[Record]:
        """The solution's own k comes first, because a multiplier from there reaches furthest."""
        model, last = self.model, self._last_with_room()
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
        model, low, high = self.model, self.model.k, self.model.last
        if all(most is None for _, most in model.limits.values()):
            return high
        while low < high:
            middle = (low + high + 1) // 2
            has_none = checker.has_no_room(model, model.words(middle))
            low, high = (low, middle - 1) if has_none else (middle, high)
        return low

    def _form(self, k: int, words: list[Word]) -> ReducedForm:
        packets, a, r = self.model.link(k)
        duty, old = self.model.duty, self.template
        p = np.maximum([word.weight / packets for word in words], TINY)
        wait, weight, floor = map(float, (a * duty, r - 1 + duty, r * a * duty))
        lower, upper = _limits(words)
        return ReducedForm(
            p,
            wait,
            weight,
            old.overhead,
            lower,
            upper,
            old.limited,
            floor,
            old.age,
            old.duty_cycle,
            old.radix,
        )

    def _c_at(self, k: int, t: Fraction) -> Fraction:
        _, a, r = self.model.link(k)
        g = r - 1 + self.model.duty
        return Fraction(2 * g * t + g * a - (self.bound - r * a))

    def _by_multiplier(self, first: int, last: int, k: int) -> list[Record]:
        """The runs of k, on either side of this one, that its real-length optimum rules out."""
        model, duty = self.model, float(self.model.duty)
        form = self._form(k, model.words(k))
        point = optimum(form)
        t = Fraction(max(form.moments(point.lengths)[0] / duty, TINY))
        c = (
            self._c_at(k, t)
            if model.is_peak
            else self._c_at(k, t) + self._shift(k, form, point.lengths)
        )
        # The form's cost is duty² times the checker's, or (weight + 1) duty times it.
        ratio = duty * (form.mean_weight + 1 if model.is_peak else duty)
        beta = max(point.beta / ratio * (model.link(k)[0] / model.total), 0.0)
        curve = (0.0, 1 / duty) if model.is_peak else (1 / duty**2, float(c) / duty)
        cost = SendingCost(*curve, 0.0, form.overhead, 0.0, 1.0, model.radix)

        def part(start: int, end: int) -> Record:
            empties = [word for each in range(start, end + 1) for word in model.empty(each)]
            words = [*model.always[:end], *model.sometimes[start:], *empties]
            points = list(map(written, self._points(cost, words, beta).tolist()))
            return {"k": [start, end], "c": str(c), "beta": written(beta), "points": points}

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

    def _shift(self, k: int, form: ReducedForm, lengths: Floats) -> Fraction:
        """The multiplier belongs to this k's own least age, which may be above the bound."""
        _, a, r = self.model.link(k)
        return self.bound - r * a - Fraction(form.excess(lengths) / form.duty_cycle)

    def _points(self, cost: SendingCost, words: list[Word], beta: float) -> Floats:
        p = np.maximum([word.weight / self.model.total for word in words], TINY)
        with np.errstate(all="ignore"):
            best = np.nan_to_num(cost.cheapest_lengths(p, max(beta, TINY)), neginf=0)
        lower, upper = _limits(words)
        if self.model.integer:
            return np.asarray(np.clip(np.round(best), lower, np.minimum(upper, checker.MAX_LENGTH)))
        # Where the cost is a line, a point just past the best leaves a slope above zero.
        return np.asarray(
            np.clip(
                best + (0 if cost.curvature else 10.0 ** (max(self.attempt, 1) - 15)), lower, upper
            )
        )

    def _by_merging(self, k: int, own_lengths: list[Any] | None) -> Record:
        if not self.model.integer:
            raise Unproven
        words = self.model.words(k)
        form = self._form(k, words)
        t = Fraction(form.moments(form.shannon_lengths())[0] / form.duty_cycle)
        t = t if own_lengths is None else self.model.moments(k, own_lengths)[0]
        return {"k": [k, k], "tree": self._tree(k, words, words, t, 0)}

    def _tree(
        self, k: int, words: list[Word], original: list[Word], t: Fraction, nesting: int
    ) -> Record:
        """Each code allows the values of t near its own mean. Where two leave none, split them."""
        model = self.model
        if checker.has_no_room(model, words):
            return {}
        form, (packets, a, r) = self._form(k, words), model.link(k)
        ends: list[Any] = [(-math.inf, None), (math.inf, None)]
        for _ in range(_TRIES):
            self.deadline.check()
            c = self._c_at(k, t)
            shift = LINEAR if model.is_peak else float(c * model.duty + model.overhead)
            lengths = cheapest_lengths(form.p, shift, form.lower, form.upper, model.radix)
            m, s = model.moments(k, lengths.astype(int).tolist())
            above = model.value(k, m, s) - self.bound
            if above < 0 or nesting == checker.MAX_NESTING:
                raise Unproven
            if model.is_peak or packets * (s / 2 + c * m) >= model.needed(k, self.bound, c):
                spare = math.ceil(math.log(len(words), model.radix)) if self.attempt else 0
                return {"c": str(c), "depth": int(max(lengths.max(), 1 - shift)) + 1 + spare}
            reach = Fraction(math.sqrt(above * (m + a) / (r - 1 + model.duty)) * (1 - 1e-9))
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


def _limits(words: list[Word]) -> tuple[Floats, Floats]:
    highs = [math.inf if word.high is None else word.high for word in words]
    return np.array([word.low for word in words], float), np.array(highs, float)
