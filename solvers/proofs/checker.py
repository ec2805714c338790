"""Checks a proof that a source code is optimal.

    python THIS_FILE.py PROOF.json [--code SAVED.json] [--unlimited]

It needs only Python's standard library. Its arithmetic is exact, or is rounded to the safe side.

THE MODEL. Updates arrive as a Poisson process, and those that find the link busy are lost. A packet
is on air for S = overhead + length digit times, and keeps the link busy for S / d, where d is the
duty cycle. Let m = E[S] and s = E[S^2]. The link idles for a mean time a / d before a packet, and
rho packets are sent for each one that resets the age. With w = rho - 1 + d as the weight of m,

    d * age = rho a + w m + s / (2 (m + a)),        d * peak age = rho a + (w + 1) m.

THE ARGUMENT. Write e = d * bound - rho a. A code's age is at least `bound` exactly when

    s/2 + (m + a) (w m - e) >= 0.

Since m^2 >= 2 t m - t^2 for any t, it is enough that

    E[S^2 + 2 c S] >= 2 (w t^2 + e a),            where c = 2 w t + w a - e.

For the peak age it is enough that E[S] >= e / (w + 1). A constraint says that some `row` of the
lengths is at most zero. For any mu >= 0, adding mu * row to the left side cannot raise it at a code
that meets the constraint. So we may add that, and then forget the constraint.

The evidence suggests c and each mu. The left side is then a sum with one term for each codeword.
We bound it over all lengths that meet Kraft's inequality, by a multiplier or by package-merge.

THE FILE has these parts, in this order: numbers, the problem, the code, the sum to be bounded, the
multiplier, package-merge, every policy (which has an argument of its own), the limit on the work,
the claim in words, and the saved code.
"""

import argparse
import hashlib
import json
import math
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import (
    ROUND_CEILING,
    ROUND_FLOOR,
    Context,
    Decimal,
    Inexact,
    InvalidOperation,
    localcontext,
)
from fractions import Fraction
from functools import cache
from itertools import accumulate, groupby, pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

JsonValue = Any  # as the file has it, and not yet checked
ExactNumber = Any  # an int, a Decimal or a Fraction

# ---------------------------------------------------------------------------------------- Numbers

MAX_BYTES = 2**27
MAX_SYMBOLS = 10**6
MAX_LIST = 2 * MAX_SYMBOLS  # the evidence for a range of k can have two points for each symbol
MAX_LENGTH = 10**4
MAX_NESTING = 200

DECIMAL = re.compile(r"-?\d{1,40}(\.\d{1,40})?(e[-+]?\d{1,3})?", re.ASCII)
RATIO = re.compile(r"-?\d{1,4000}/[1-9]\d{0,3999}|-?\d{1,4000}", re.ASCII)

# Operators on decimals run in EXACT, where any rounding is an error. The other two round one way.
EXACT = Context(10**5, traps=[Inexact, InvalidOperation])
DOWN = Context(30, ROUND_FLOOR)
UP = Context(30, ROUND_CEILING)


class Refused(Exception):
    """Raised when a proof fails. Its message names the step at which it does."""


def require(condition: object, step: str) -> None:
    if not condition:
        raise Refused(step)


def shown(value: JsonValue) -> str:
    """A value from the file as short text that cannot drive a terminal."""
    return ascii(value)[:50]


def number(value: JsonValue, low: int | None = 0, high: int | None = None) -> Decimal:
    """A number from the file as a Decimal. It is refused unless it is from `low` to `high`."""
    if type(value) in (int, str) and DECIMAL.fullmatch(str(value)):
        result = Decimal(value)
        if (low is None or low <= result) and (high is None or result <= high):
            return result
    raise Refused(f"{shown(value)} is not a number that is allowed there")


def signed(value: JsonValue) -> Decimal:
    return number(value, low=None)


def numbers(values: JsonValue, high: int | None = None) -> list[Decimal]:
    require(type(values) is list, "a list of numbers is no list")
    require(len(values) <= MAX_LIST, f"a list is past the limit of {MAX_LIST:,} numbers")
    return [number(value, 0, high) for value in values]


def whole(value: JsonValue, low: int, high: int) -> int:
    require(type(value) is int, f"{shown(value)} is no whole number")
    return int(number(value, low, high))


def ratio(value: JsonValue) -> Fraction:
    """A number from the file, which may be written as "a/b", as a Fraction."""
    if type(value) is str and RATIO.fullmatch(value):
        return Fraction(value)
    return Fraction(number(value))


@cache
def log(radix: int, up: bool) -> Decimal:
    """A number above ln(radix), or one below it.

    Decimal's ln and exp round correctly, so the next number outward is past the true value.
    """
    if up:
        return UP.next_plus(UP.ln(radix))
    return DOWN.next_minus(DOWN.ln(radix))


def width(length: Decimal, radix: int, up: bool) -> Decimal:
    """A number above radix^-length, or one below it.

    The lower one is even below e^(-L length), where L = log(radix, up=True). A larger logarithm
    makes a smaller width, so that curve lies below radix^-length at every length from zero on. And
    its slope is exactly -L times its height, so `least_real_term` knows its tangent without error.
    """
    if up:
        return UP.next_plus(UP.exp(-log(radix, up=False) * length))
    return DOWN.next_minus(DOWN.exp(-log(radix, up=True) * length))


def running_sums(
    heads: list[ExactNumber], tails: list[ExactNumber], first: int
) -> list[ExactNumber]:
    """For each k from `first` on, the sum of heads[:k] and of tails[k - first:]."""
    earlier = list(accumulate(heads, initial=0))[first:]
    if not tails:
        return earlier
    later = list(accumulate(reversed(tails), initial=0))[::-1]
    return [head + tail for head, tail in zip(earlier, later, strict=False)]


# ------------------------------------------------------------------------------------ The problem

LINK = ("rate", "digit_rate", "radix", "overhead", "loss", "duty_cycle")
KEYS = {"weights", *LINK, "objective", "integer", "unsent", "limits"}
KEYS_OF_SCOPE = {
    "this policy": {"send_probabilities"},
    "every k": {"k", "alpha", "send", "min_coverage"},
    "every policy": {"send_probabilities", "groups", "partial", "send", "demands"},
}
OPTIONAL_KEYS = {
    "this policy": {"constraints", "streams"},
    "every k": set[str](),
    "every policy": {"streams", "fastest_pace"},
}
ROW_KEYS = {"name", "lengths", "mean", "second_moment", "relation", "limit", "slack"}
UNSENT = {
    "drop": "are dropped",
    "reset": "send an empty codeword, which resets the age",
    "no-reset": "send an empty codeword, which does not reset the age",
}


class Word(NamedTuple):
    """A codeword: how often it is sent, its limits, and its symbol's place among the weights."""

    weight: ExactNumber
    low: ExactNumber
    high: ExactNumber  # None if it has no maximum
    place: int


class ExactRow(NamedTuple):
    """A constraint on the lengths, without overhead. It holds within `slack`:

    sum of slopes[place] * length  +  mean * E[length]  +  second * E[length^2]  <=  or  ==  limit.
    """

    name: str
    slopes: dict[int, Decimal]
    mean: Decimal
    second: Decimal
    is_equality: bool
    limit: Decimal
    slack: Decimal


class Coefficients(NamedTuple):
    """The weight of all packets together, and the age formula's a, rho a and w, at one k."""

    packets: Fraction
    a: Fraction
    floor: Fraction
    w: Fraction


class ExactProblem:
    """The file's problem, checked and in exact numbers.

    At k, `always[:k]`, `sometimes[k:]` and `empty(k)` get codewords.

    The claim is for each k from `first` to `last`. `sent[k]` is the weight of the values sent.
    """

    def __init__(self, problem: JsonValue, scope: str) -> None:
        needed = KEYS | KEYS_OF_SCOPE[scope]
        has_its_keys = needed <= problem.keys() <= needed | OPTIONAL_KEYS[scope]
        require(has_its_keys, f"the problem must have just {', '.join(sorted(needed))}")
        self.problem = problem
        self.scope = scope
        self._read_link()
        self.weights = numbers(problem["weights"])
        self.count = whole(len(self.weights), 1, MAX_SYMBOLS)
        require(min(self.weights) > 0, "a weight is 0")
        self.total = sum(self.weights)
        self.limits = {key: self._limits(*pair) for key, pair in problem["limits"].items()}
        if scope == "every k":
            self._read_every_k()
        else:
            self._read_one_policy()
        always = [word.weight for word in self.always]
        sometimes = [word.weight for word in self.sometimes]
        self.sent = running_sums(always, sometimes, 0)
        if scope == "every k":
            self._read_range_of_k()
        self.places = self._places_with_codewords()
        limited = set(map(str, range(self.count))) if scope == "every policy" else self.places
        for key in self.limits.keys() - {"others"}:
            require(key in limited, f"the limit for {shown(key)} names no codeword")
        self.rows = [self._row(each) for each in problem.get("constraints", [])]
        self.rho_of_streams = self._rho_of_streams() if "streams" in problem else None

    def _read_link(self) -> None:
        problem = self.problem
        self.radix = whole(problem["radix"], 2, 256)
        self.overhead = number(problem["overhead"])
        self.loss = Fraction(number(problem["loss"], 0, 1))
        self.duty = Fraction(number(problem["duty_cycle"], 0, 1))
        self.speed = Fraction(number(problem["digit_rate"]))
        require(self.speed > 0 and self.duty > 0 and self.loss < 1, "the link carries nothing")
        self.spacing = Fraction(0)  # the mean digit times from one update to the next
        if problem["rate"] != "inf":
            self.spacing = self.speed / Fraction(number(problem["rate"]))
        self.integer = problem["integer"]
        require(type(self.integer) is bool, "`integer` is neither true nor false")
        self.is_peak = {"age": False, "peak": True}[problem["objective"]]
        self.unsent = problem["unsent"]
        require(self.unsent in UNSENT, "no such policy")
        self.is_plain_link = self.duty == 1 and not self.is_peak
        # Otherwise an empty packet and a full one do not count alike in m.
        require(self.is_plain_link or self.unsent != "no-reset", "no such policy")

    def _limits(self, low: JsonValue, high: JsonValue) -> tuple[ExactNumber, ExactNumber]:
        low = number(low, 0, MAX_LENGTH)
        high = None if high is None else number(high)
        if not self.integer:
            return low, high
        return max(1, math.ceil(low)), None if high is None else math.floor(high)

    def limits_of(self, place: int) -> tuple[ExactNumber, ExactNumber]:
        return self.limits.get(str(place), self.limits["others"])

    def _word(self, weight: ExactNumber, place: int) -> Word:
        return Word(weight, *self.limits_of(place), place)

    def _read_one_policy(self) -> None:
        chances = numbers(self.problem["send_probabilities"], 1)
        pairs = enumerate(zip(self.weights, chances, strict=True))
        self.always = [self._word(weight * chance, at) for at, (weight, chance) in pairs if chance]
        self.sometimes: list[Word] = []
        self.k = whole(len(self.always), 1, self.count)
        self.first = self.last = self.k

    def _read_every_k(self) -> None:
        """Put the symbols in the order in which a growing k takes them.

        Those in `send` come first, and then the likeliest. Ties go by place.
        """
        send = self.problem["send"]
        order = sorted(range(self.count), key=lambda at: (str(at) not in send, -self.weights[at]))
        require(send.keys() == set(map(str, order[: len(send)])), "`send` names no symbol")
        self.always = [self._word(self.weights[at], at) for at in order]
        self.sometimes = []
        alpha = number(self.problem["alpha"], 0, 1)
        if alpha:
            require(self.unsent == "drop", "alpha goes with dropping alone")
            self.sometimes = [word._replace(weight=alpha * word.weight) for word in self.always]

    def _read_range_of_k(self) -> None:
        """Set `first` and `last`, the range of k that the claim covers.

        A k must cover enough, and give a codeword to all in `send` or with their own limits.
        """
        wanted = ratio(self.problem["min_coverage"]) * Fraction(self.total)
        first_to_cover = sum(1 for sent in self.sent if sent < wanted)
        self.first = max(1, len(self.problem["send"]), first_to_cover)
        for k, word in enumerate(self.always, 1):
            if str(word.place) in self.limits and not self.sometimes:
                self.first = max(self.first, k)
        needs_empty_codeword = str(self.count) in self.limits
        self.last = self.count - 1 if needs_empty_codeword else self.count
        self.k = whole(self.problem["k"], self.first, self.last)

    def _places_with_codewords(self) -> set[str]:
        """The places that have a codeword at every k of the claim.

        The empty codeword has the place after the last weight.
        """
        first = self.first
        words = [*self.always[:first], *self.sometimes[first:], *self.empty(self.last)]
        return {str(word.place) for word in words}

    def _row(self, row: JsonValue) -> ExactRow:
        require(
            row.keys() == ROW_KEYS, f"a constraint must have just {', '.join(sorted(ROW_KEYS))}"
        )
        require(row["lengths"].keys() <= self.places, "a constraint names no codeword")
        return ExactRow(
            name=str(row["name"]),
            slopes={int(place): signed(slope) for place, slope in row["lengths"].items()},
            mean=signed(row["mean"]),
            second=signed(row["second_moment"]),
            is_equality={"<=": False, "==": True}[row["relation"]],
            limit=signed(row["limit"]),
            slack=number(row["slack"]),
        )

    def _rho_of_streams(self) -> Fraction:
        """The rho for which the formula gives the streams' mean age, weighted by importance.

        A stream with the share q of the packets has the age above with 1 / q in place of rho. Loss
        is counted later.
        """
        streams = self.problem["streams"]
        require(streams.keys() == {"names", "importance", "of_symbols"}, "the streams' keys differ")
        require(self.is_plain_link and self.unsent == "drop", "streams do not go with this link")
        importance = [Fraction(each) for each in numbers(streams["importance"])]
        require(len(streams["names"]) == len(importance), "each stream needs one importance")
        stream_of = [whole(each, 0, len(importance) - 1) for each in streams["of_symbols"]]
        require(len(stream_of) == self.count, "each symbol needs one stream")
        sent = [Fraction(0)] * len(importance)
        for word in self.always:
            sent[stream_of[word.place]] += Fraction(word.weight)
        require(all(sent), "a stream is never sent")
        packets = sum(sent)
        weighted = sum(each * packets / its for each, its in zip(importance, sent, strict=True))
        return weighted / sum(importance, Fraction(0))

    def empty(self, k: int) -> list[Word]:
        """A list that holds the empty codeword, if there is one at this k."""
        others = self.total - self.sent[k]
        if self.unsent == "drop" or others == 0:
            return []
        return [self._word(others, self.count)]

    def words(self, k: int) -> list[Word]:
        """The codewords at this k, the most often sent first."""
        words = [*self.always[:k], *self.sometimes[k:], *self.empty(k)]
        return sorted(words, key=lambda word: (-word.weight, word.place))

    def packets(self, k: int) -> ExactNumber:
        """The weight of all the packets that are sent at this k."""
        return self.sent[k] if self.unsent == "drop" else self.total

    def coefficients(self, k: int) -> Coefficients:
        total = Fraction(self.total)
        packets = Fraction(self.packets(k))
        rho = Fraction(1)
        if self.unsent == "no-reset":
            rho = total / Fraction(self.sent[k])
        if self.rho_of_streams is not None:
            rho = self.rho_of_streams
        rho /= 1 - self.loss
        a = self.duty * self.spacing * total / packets
        return Coefficients(packets, a, floor=rho * a, w=rho - 1 + self.duty)

    def moments(self, k: int, times: list[ExactNumber]) -> tuple[Fraction, Fraction]:
        """The mean of these numbers over the packets, and of their squares."""
        weighted = [word.weight * time for word, time in zip(self.words(k), times, strict=True)]
        first = sum(weighted)
        second = sum(each * time for each, time in zip(weighted, times, strict=True))
        packets = Fraction(self.packets(k))
        return Fraction(first) / packets, Fraction(second) / packets

    def value(self, k: int, lengths: list[ExactNumber]) -> Fraction:
        """The age of these lengths, or their peak age, in digit times."""
        coefficients = self.coefficients(k)
        m, s = self.moments(k, [self.overhead + length for length in lengths])
        if self.is_peak:
            return (coefficients.floor + (coefficients.w + 1) * m) / self.duty
        spread = s / (2 * (m + coefficients.a)) if m else 0
        return (coefficients.floor + coefficients.w * m + spread) / self.duty

    def misses(self, lengths: list[ExactNumber]) -> list[Fraction]:
        """For each constraint, its left side less its limit."""
        mean, second = self.moments(self.k, lengths)
        words = self.words(self.k)
        length_at = {word.place: length for word, length in zip(words, lengths, strict=True)}
        misses = []
        for row in self.rows:
            listed = sum(slope * length_at[place] for place, slope in row.slopes.items())
            of_moments = Fraction(row.mean) * mean + Fraction(row.second) * second
            misses.append(Fraction(listed - row.limit) + of_moments)
        return misses

    def broken_row(self, lengths: list[ExactNumber]) -> ExactRow | None:
        """The first constraint that these lengths miss by more than its slack, or None."""
        for row, miss in zip(self.rows, self.misses(lengths) if self.rows else [], strict=True):
            if (abs(miss) if row.is_equality else miss) > row.slack:
                return row
        return None


# --------------------------------------------------------------------------------------- The code

LONGEST_THAT_COUNTS = 1000  # in `has_no_room`


def kraft_sum(lengths: list[ExactNumber], radix: int, up: bool) -> Fraction:
    """The sum of radix^-length: exact for whole lengths, and otherwise above it or below."""
    deepest = int(max(lengths, default=0))
    deepest_nodes = 0
    rounded = Decimal(0)
    for length, count in Counter(lengths).items():
        if length == int(length):
            deepest_nodes += count * radix ** (deepest - int(length))
        else:
            rounded = (UP if up else DOWN).add(rounded, count * width(length, radix, up))
    return Fraction(deepest_nodes, radix**deepest) + Fraction(rounded)


def check_code(exact: ExactProblem, lengths: list[Decimal]) -> None:
    """Refuse lengths unless they are a prefix code that meets the limits and the constraints."""
    words = exact.words(exact.k)
    require(len(lengths) == len(words), f"there must be {len(words)} lengths")
    for word, length in zip(words, lengths, strict=True):
        is_within = word.low <= length and (word.high is None or length <= word.high)
        require(is_within, "a length breaks its limits")
        require(length == int(length) or not exact.integer, "a length is not whole")
    require(kraft_sum(lengths, exact.radix, up=True) <= 1, "the lengths break Kraft's inequality")
    broken = exact.broken_row(lengths)
    if broken is not None:
        raise Refused(f"the lengths break {shown(broken.name)}")


def has_no_room(exact: ExactProblem, words: list[Word]) -> bool:
    """Whether the limits leave no code, because even the longest lengths do not fit."""
    capped = [word for word in words if word.high is not None]
    if any(word.low > word.high for word in capped):
        return True
    maxima = [word.high for word in capped if word.high <= LONGEST_THAT_COUNTS]
    used = kraft_sum(maxima, exact.radix, up=False)
    others_need_room = len(maxima) < len(words)  # however little
    return used > 1 or (used == 1 and others_need_room)


# -------------------------------------------------------------------------- The sum to be bounded


class Cost(NamedTuple):
    """What a codeword of length x adds to the sum:

    weight * (square * x^2 + linear * x + constant)  +  slopes[place] * x.

    The sum is the argument's left side times the weight of all packets, plus `shift`.
    """

    square: ExactNumber
    linear: ExactNumber
    constant: ExactNumber
    slopes: dict[int, ExactNumber]
    shift: ExactNumber

    def at(self, word: Word, x: ExactNumber) -> ExactNumber:
        shared = (self.square * x + self.linear) * x + self.constant
        return word.weight * shared + self.slopes.get(word.place, 0) * x


def cost_of(exact: ExactProblem, c: ExactNumber, mus: list[Decimal]) -> Cost:
    """The cost of a codeword, given c and each constraint's multiplier mu.

    Its numbers have the same type as c, which is a Decimal or a Fraction.
    """
    number_type = type(c)
    h = number_type(exact.overhead)
    if exact.is_peak:  # S = x + h
        square = number_type(0)
        linear = number_type(1)
        constant = h
    else:  # S^2 + 2 c S
        square = number_type(1)
        linear = 2 * (h + c)
        constant = h * (h + 2 * c)
    slopes: dict[int, ExactNumber] = {}
    shift = number_type(0)
    # The argument adds mu * row to a mean over the packets, and the sum is that mean times their
    # weight. The row's moments get that factor from each codeword's weight, and the rest get it
    # here. With constraints there is only this k, so the factor is one number.
    packets = exact.packets(exact.k)
    for row, mu in zip(exact.rows, mus, strict=True):
        require(mu >= 0 or row.is_equality, "the multiplier of an inequality is negative")
        square += number_type(mu * row.second)
        linear += number_type(mu * row.mean)
        for place, slope in row.slopes.items():
            slopes[place] = slopes.get(place, 0) + number_type(packets * mu * slope)
        # At a code that meets the row within its slack, mu times its left side is at most this.
        shift += number_type(packets * (mu * row.limit + abs(mu) * row.slack))
    require(square >= 0, "a codeword's cost is not convex")
    return Cost(square, linear, constant, slopes, shift)


def multipliers(exact: ExactProblem, evidence: JsonValue) -> list[Decimal]:
    """The mu of each constraint, from a part or a leaf of the evidence."""
    mus = evidence.get("mu", [])
    require(type(mus) is list and len(mus) == len(exact.rows), "each constraint needs one mu")
    return [signed(mu) for mu in mus]


def needed(exact: ExactProblem, k: int, bound: Fraction, c: Fraction) -> Fraction:
    """What the sum of costs must reach: the argument's right side, times all packets' weight."""
    packets, a, floor, w = exact.coefficients(k)
    e = exact.duty * bound - floor
    if exact.is_peak:
        return packets * e / (w + 1)
    t = (c - w * a + e) / (2 * w)
    # The argument multiplies by m + a. Where that can be zero, only t = 0 would let it pass.
    require(t or a, "t is zero, and so may m + a be")
    return 2 * packets * (w * t * t + e * a)


# --------------------------------------------------------------------------------- The multiplier
#
# Kraft's sum is at most one. So for any beta >= 0, a code's sum of costs is at least
#
#     the sum over its codewords of (cost + beta * radix^-length),  less beta.
#
# Each term can now be minimised alone. The evidence gives a point near each term's best length.


def least_term(
    exact: ExactProblem, cost: Cost, word: Word, beta: Decimal, point: Decimal
) -> Decimal:
    """A lower bound on cost + beta * radix^-length, over the lengths that `word` may have."""
    if exact.integer:
        return least_whole_term(cost, word, beta, int(point), exact.radix)
    return least_real_term(cost, word, beta, point, exact.radix)


def least_whole_term(cost: Cost, word: Word, beta: Decimal, point: int, radix: int) -> Decimal:
    """The least term of a codeword over whole lengths, rounded down.

    The term is convex, so a length that neither neighbour beats is the best of all.
    """
    shortest = max(word.low, point - 2)
    longest = point + 2 if word.high is None else min(word.high, point + 2)
    unit = radix**longest  # in whole multiples of 1 / unit, nothing needs rounding
    least, best = min(
        (cost.at(word, length) * unit + beta * radix ** (longest - length), length)
        for length in range(shortest, longest + 1)
    )
    require(abs(best - point) < 2, "a point is not near the best length")
    return DOWN.divide(least, unit)


def least_real_term(cost: Cost, word: Word, beta: Decimal, x: Decimal, radix: int) -> Decimal:
    """A lower bound on the term of a codeword over real lengths.

    beta * radix^-length lies above a tangent near x. That leaves a parabola in the step from x:

    value + slope * step + bend * step^2.

    With little or no bend, as for the peak age, that falls far unless x is exactly the best length.
    So the curve's own bend gives a second bound. Let y = L * step and u = slope_of_cost / L. For
    u >= 0, used * e^-y >= u (2 - u / used - y), as ln z >= 1 - 1 / z. Then the step cancels out.
    """
    used = beta * width(x, radix, up=False)
    value = cost.at(word, x) + used
    bend = word.weight * cost.square
    slope_of_cost = 2 * bend * x + word.weight * cost.linear + cost.slopes.get(word.place, 0)
    slope = slope_of_cost - used * log(radix, up=True)

    def at(length: Decimal) -> Decimal:
        step = length - x
        return DOWN.plus(value + step * (slope + bend * step))

    def slope_at(length: Decimal) -> ExactNumber:
        return slope + 2 * bend * (length - x)

    if slope_at(word.low) >= 0:
        bounds = [at(word.low)]
    elif word.high is not None and slope_at(word.high) <= 0:
        bounds = [at(word.high)]
    else:  # the parabola's lowest point
        bounds = [DOWN.subtract(value, UP.divide(slope * slope, 4 * bend))] if bend > 0 else []
    if slope_of_cost >= 0 and used > 0:
        bend_of_curve = used * log(radix, up=True) ** 2
        bounds.append(DOWN.subtract(value, UP.divide(slope * slope, bend_of_curve)))
    require(bounds, "a term falls without end")
    return max(bounds)


def by_multiplier(exact: ExactProblem, bound: Fraction, part: JsonValue) -> list[bool]:
    """For each k of the part, whether the least terms, less beta, reach what is needed."""
    first, last = part["k"]
    c = signed(part["c"])
    cost = cost_of(exact, c, multipliers(exact, part))
    # Any beta >= 0 is valid, so its scale is only a choice of unit. Unlike mu, one beta serves a
    # whole range of k. So it is scaled by the weight of all symbols, which no k changes, and not by
    # that of the packets.
    beta = number(part["beta"]) * exact.total
    empties = [word for k in range(first, last + 1) for word in exact.empty(k)]
    groups = exact.always[:last], exact.sometimes[first:], empties
    points = iter(numbers(part["points"], MAX_LENGTH))
    require(len(part["points"]) == sum(map(len, groups)), "there must be a point for each codeword")
    always, sometimes, empty = (
        [least_term(exact, cost, word, beta, next(points)) for word in group] for group in groups
    )
    # A codeword's term does not depend on k. Only the last k can lack its empty codeword.
    holds = []
    for at, total in enumerate(running_sums(always, sometimes, first)):
        if at < len(empty):
            total += empty[at]
        holds.append(total - beta - cost.shift >= needed(exact, first + at, bound, Fraction(c)))
    return holds


# ---------------------------------------------------------------------------------- Package-merge
#
# Start each codeword at its longest. Shortening one from level l to l - 1 is a COIN. It saves some
# cost, and its SIZE is the room that it takes in Kraft's sum: (radix - 1) * radix^-l. Every code is
# a set of coins that fits in the room that is left. So no code saves more than the best set of
# coins that fits, whether or not that set is a code.
#
# Each size divides the next larger one, which makes the best set easy to find. Write the room in
# those sizes, as one writes a number in digits. At the smallest size, the best coins fill the
# room's last digit. Any further coins of that size can only be used together in a place of the next
# size. So they are packed, best first, into PACKAGES of that size, and the step repeats.


class CoinLayer(NamedTuple):
    """The coins of one size: what each saves, and how many fill a place of the next size."""

    savings: list[int]
    per_package: int


def greatest_saving(layers: Iterator[CoinLayer], room: int) -> int:
    """The most that any set of coins saves, of those that fit in `room`.

    The layers come smallest first, and `room` is counted in the first one's size.
    """
    saved = 0
    packages: list[int] = []
    for savings, per_package in layers:
        coins = sorted(savings + packages, reverse=True)
        room, alone = divmod(room, per_package)
        saved += sum(coins[:alone])
        # Each package's first coin, then each one's second, and so on. The last may be short.
        members = [coins[alone + nth :: per_package] for nth in range(per_package)]
        packages = list(map(sum, zip_longest(*members, fillvalue=0)))
    return saved + sum(packages[:room])


def in_whole_numbers(cost: Cost, words: list[Word]) -> tuple[Cost, list[Word], int]:
    """The cost and the words scaled to whole numbers, and the factor by which each term grew."""
    weight_unit = math.lcm(*{word.weight.as_integer_ratio()[1] for word in words})
    fractions = [cost.square, cost.linear, cost.constant, *cost.slopes.values()]
    cost_unit = math.lcm(*(each.denominator for each in fractions))
    unit = weight_unit * cost_unit
    scaled = Cost(
        square=int(cost.square * cost_unit),
        linear=int(cost.linear * cost_unit),
        constant=int(cost.constant * cost_unit),
        slopes={place: int(slope * unit) for place, slope in cost.slopes.items()},
        shift=cost.shift * unit,
    )
    words = [Word(int(weight * weight_unit), low, high, at) for weight, low, high, at in words]
    return scaled, words, unit


def savings_at(level: int, cost: Cost, words: list[Word], starts: list[int]) -> list[int]:
    """What each coin for moving up from this level saves. One that would lose saves nothing."""
    shared = cost.square * (2 * level - 1) + cost.linear
    movable = [word for word, start in zip(words, starts, strict=True) if word.low < level <= start]
    if shared >= 0 and not cost.slopes:  # the usual case, which this makes twice as quick
        return [word.weight * shared for word in movable]
    return [max(0, word.weight * shared + cost.slopes.get(word.place, 0)) for word in movable]


def least_sum_down_to(
    deepest: int, depth: int, cost: Cost, words: list[Word], radix: int
) -> int | None:
    """A lower bound on the sum of costs over one of two kinds of code, or None if it has none.

    With `deepest` equal to `depth`, they are the codes with no codeword below `depth`. With one
    more, they are those with some. Such a codeword is charged as if it lay at depth + 1, however
    long it is or must be. That is no more than it costs: `least_whole_sum` has checked that no cost
    falls from there on.
    """
    starts = [deepest if word.high is None else min(word.high, deepest) for word in words]
    has_deeper = deepest > depth
    if has_deeper and deepest not in starts:
        return None
    if not has_deeper and any(word.low > depth for word in words):
        return None

    # The room that is left, in nodes of level `depth`.
    room = radix**depth
    for start, count in Counter(starts).items():
        if start <= depth:
            room -= count * radix ** (depth - start)
    if has_deeper:
        # Codewords down to `depth` take whole nodes of that level. The deeper ones take some room,
        # however little, so the others must leave at least one node free. We let that one node hold
        # all the deeper ones. That allows more than real codes can do, which only lowers the bound.
        room -= 1
    if room < 0:
        return None

    def layers() -> Iterator[CoinLayer]:
        # Coming up from below `depth` takes one node there, and a coin of that level radix - 1.
        yield CoinLayer(savings_at(depth + 1, cost, words, starts), radix - 1)
        for level in range(depth, 1, -1):
            yield CoinLayer(savings_at(level, cost, words, starts), radix)

    at_start = sum(cost.at(word, start) for word, start in zip(words, starts, strict=True))
    return int(at_start - greatest_saving(layers(), room))


def least_whole_sum(cost: Cost, words: list[Word], depth: int, radix: int) -> Fraction | None:
    """A lower bound on the sum of costs over all whole codes, or None if there is no code."""
    cost, words, unit = in_whole_numbers(cost, words)
    for word in words:  # a convex cost that does not fall at depth + 1 falls nowhere below it
        may_be_deeper = word.high is None or word.high > depth + 1
        falls = may_be_deeper and cost.at(word, depth + 2) < cost.at(word, depth + 1)
        require(not falls, "the cost still falls past the depth")
    both = (least_sum_down_to(deepest, depth, cost, words, radix) for deepest in (depth, depth + 1))
    sums = [each for each in both if each is not None]
    return Fraction(min(sums), unit) if sums else None


def twins_of(exact: ExactProblem, words: list[Word], at: int) -> list[int]:
    """The positions of codeword `at` and its twins: those that the problem cannot tell from it.

    Swapping the lengths of two twins changes nothing.
    """

    def traits(word: Word) -> tuple[ExactNumber, ...]:
        slopes = (row.slopes.get(word.place, 0) for row in exact.rows)
        return word.weight, word.low, word.high, *slopes

    own = traits(words[at])
    same_weight = (other for other, word in enumerate(words) if word.weight == words[at].weight)
    return [other for other in same_weight if traits(words[other]) == own]


def branches(words: list[Word], twins: list[int], at: int, length: int) -> list[list[Word]]:
    """The words with new limits, twice: with codeword `at` at most `length` long, and longer.

    Any code can have its twins' lengths put in order, with no change to its age or its constraints.
    Then the earlier twins are as short, or the later ones as long.

    That sorting is done once, before the first split, and the sorted code is followed down to a
    leaf. Sorting it anew further down could carry it out of the branch that it had entered, and
    then no leaf would cover it. So every split uses one order, that of the list, and takes its
    twins from the problem's own limits and not from those that earlier splits have narrowed.
    """
    shorter = list(words)
    longer = list(words)
    for other in twins:
        word = words[other]
        if other <= at:
            high = length if word.high is None else min(word.high, length)
            shorter[other] = word._replace(high=high)
        if other >= at:
            longer[other] = word._replace(low=max(word.low, length + 1))
    return [shorter, longer]


def leaf_holds(
    exact: ExactProblem, bound: Fraction, k: int, words: list[Word], leaf: JsonValue
) -> bool:
    """Whether a leaf of the tree shows `bound` for all whole codes within these words' limits."""
    if has_no_room(exact, words):
        return True
    c = ratio(leaf["c"])
    cost = cost_of(exact, c, multipliers(exact, leaf))
    least = least_whole_sum(cost, words, whole(leaf["depth"], 1, MAX_LENGTH), exact.radix)
    return least is None or least - cost.shift >= needed(exact, k, bound, c)


def by_merging(exact: ExactProblem, bound: Fraction, k: int, tree: JsonValue) -> bool:
    """Whether each leaf of the tree holds. A split's two branches cover all of its codes."""
    original = exact.words(k)
    waiting = [(original, tree, 0)]
    while waiting:
        words, node, nesting = waiting.pop()
        require(nesting <= MAX_NESTING, f"splits are nested more than {MAX_NESTING} deep")
        if "split" in node:
            at = whole(node["split"], 0, len(words) - 1)
            length = whole(node["length"], 1, MAX_LENGTH)
            shorter, longer = branches(words, twins_of(exact, original, at), at, length)
            waiting.append((shorter, node["shorter"], nesting + 1))
            waiting.append((longer, node["longer"], nesting + 1))
        elif not leaf_holds(exact, bound, k, words, node):
            return False
    return True


def check_lower_bound(exact: ExactProblem, bound: Fraction, evidence: JsonValue) -> None:
    """Refuse the evidence unless its parts show `bound`, in order, over the whole range of k."""
    following = exact.first
    for part in evidence:
        first, last = (whole(k, following, exact.last) for k in part["k"])
        require(first == following <= last, f"no evidence starts at k = {following}")
        if "beta" in part:
            holds = all(by_multiplier(exact, bound, part))
        elif "tree" in part:
            is_one_whole_problem = exact.integer and first == last
            holds = is_one_whole_problem and by_merging(exact, bound, first, part["tree"])
        else:  # a larger k only adds codewords, except that the last one loses the empty codeword
            holds = all(has_no_room(exact, exact.words(k)) for k in {first, last})
        require(holds, f"the lower bound does not follow for k from {first} to {last}")
        following = last + 1
    require(following > exact.last, f"no evidence starts at k = {following}")


# ----------------------------------------------------------------------------------- Every policy
#
# Here a unit of time is 1 / d digit times, so that a packet keeps the link for S of them. Symbol i
# has the probability P, and its group is sent with the chance x. With a as the mean time between
# updates, let the PACE be 1 / (sum of P x S + a), and a group's FLOW be x times the pace. Then
# r = P * flow is the symbol's packets per unit of time. With R as their sum over a stream,
#
#     sum of r S + a * pace = 1,        that stream's age = cycles / R + sum of r S^2 / 2,
#
# where cycles = 1 / (1 - loss) - (1 - d) (1 - a * pace). If the objective is the peak age, that is
# one more age: cycles / R alone, with cycles = 1 / (1 - loss) + d (1 - a * pace).
#
# Every demand is linear in the flows, the pace, the airtime (which is the sum of r S) and the ages;
# one on the chances becomes so when it is multiplied by the pace. A BOX is a range for the pace,
# and for each chance, flow and length. The evidence splits the box of all designs into parts.
#
# In each, add to the age the first equation, the demands and Kraft's inequality, each times a
# multiplier. Put a tangent in place of each 1 / R. At a valid design, none of that raises the age.
# What results is concave in the pace and the flows, but for one term for each symbol that is sent:
#
#     the least over its lengths of  r (kappa S^2 / 2 + c S) + beta * radix^-length.
#
# A least of linear functions is concave, so that is concave in r and beta together. Let beta be
# linear in the pace, and hold each flow between two lines in the pace. The sum is then least at a
# CORNER: at one end of the pace's range, with each flow on one of its two lines.

LONGEST_OF_ANY = 10**6  # no policy's codeword is longer, and the claim says so
DEMAND_KEYS = {"name", "chances", "coverage", "rates", "airtime", "ages"}
DEMAND_KEYS |= {"relation", "limit", "tolerance"}
INFINITY = Decimal("inf")
# The lower bound is shown for demands with this many tolerances, so twins may differ by a hair.
WIDER = Decimal("1.125")
# Widening must not change a factor's sign: the bound needs those of the times to stay positive.
MOST_TOLERANCE = Decimal("0.5")


class Demand(NamedTuple):
    """A sum of factors times quantities, which is at most `limit`, or equal to it.

    It may miss by `tolerance` times the sum of the sizes of its terms and of the limit.
    """

    name: str
    chances: dict[int, Decimal]
    coverage: Decimal
    rates: dict[int, Decimal]
    airtime: Decimal
    ages: dict[int, Decimal]
    is_equality: bool
    limit: Decimal
    tolerance: Decimal


class FlowRow(NamedTuple):
    """One side of a demand, widened by its tolerance, in flows: sum <= limit."""

    flows: dict[int, Fraction]
    pace: Fraction
    airtime: Fraction
    ages: dict[int, Fraction]
    limit: Fraction


class Age(NamedTuple):
    """One of the ages: whose it is, its weight in the objective, and what its formula has."""

    stream: int
    importance: Fraction
    cycles_per_idle: Fraction
    has_spread: bool


class Span(NamedTuple):
    low: ExactNumber
    high: ExactNumber

    def within(self, low: ExactNumber = 0, high: ExactNumber = INFINITY) -> "Span":
        return Span(max(self.low, low), min(self.high, high))


class Box(NamedTuple):
    """Designs within these ranges. A length's range counts only if its symbol is sent.

    The groups in `coded` are sent with some chance above zero.
    """

    pace: Span
    chances: list[Span]
    flows: list[Span]
    lengths: list[Span]
    coded: frozenset[int]


def below(value: Fraction) -> Decimal:
    return DOWN.divide(value.numerator, value.denominator)


def above(value: Fraction) -> Decimal:
    return UP.divide(value.numerator, value.denominator)


def by_place(given: JsonValue, count: int, low: int | None) -> dict[int, Decimal]:
    """Numbers from the file, by keys from "0" to below `count`. Those that are 0 are left out."""
    require(all(str(whole(int(key), 0, count - 1)) == key for key in given), "a key is no place")
    return {int(key): number(value, low) for key, value in given.items() if number(value, low)}


class Policies:
    """The policies that a proof's problem allows, and its demands on them."""

    def __init__(self, exact: ExactProblem) -> None:
        problem = exact.problem
        require(exact.unsent == "drop", "every policy drops what it does not send")
        self.exact = exact
        self.unit = exact.speed * exact.duty
        self.wait = exact.spacing * exact.duty
        self.fastest_pace = INFINITY if self.wait else number(problem["fastest_pace"])
        self.p = [Fraction(weight) / Fraction(exact.total) for weight in exact.weights]
        self.group_of = [whole(each, 0, exact.count - 1) for each in problem["groups"]]
        require(len(self.group_of) == exact.count, "each symbol needs one group")
        self.groups: list[list[int]] = [[] for _ in range(max(self.group_of) + 1)]
        for place, group in enumerate(self.group_of):
            self.groups[group].append(place)
        require(all(self.groups), "a group has no symbol")
        self.partial = problem["partial"]
        require(type(self.partial) is bool, "`partial` is neither true nor false")
        self.always_sent = [whole(place, 0, exact.count - 1) for place in problem["send"]]
        streams = problem.get("streams", {"importance": [1], "of_symbols": [0] * exact.count})
        importance = [Fraction(each) for each in numbers(streams["importance"])]
        self.stream_count = len(importance)
        shares = enumerate(each / sum(importance) for each in importance)
        self.ages = [Age(stream, share, 1 - exact.duty, True) for stream, share in shares]
        if exact.is_peak:
            average = self.ages[0]._replace(importance=Fraction(0))
            self.ages = [average, Age(0, Fraction(1), -exact.duty, has_spread=False)]
        self.stream_of: list[int] = streams["of_symbols"]
        self.demands = [self._demand(each) for each in problem["demands"]]
        self.sides = [(each, 1) for each in self.demands]
        self.sides += [(each, -1) for each in self.demands if each.is_equality]
        self.rows = [self.row_of(demand, sign, WIDER) for demand, sign in self.sides]
        self.twins: list[list[int]] = []

    def cycles(self, age: Age, pace: ExactNumber) -> Fraction:
        return 1 / (1 - self.exact.loss) - age.cycles_per_idle * (1 - self.wait * Fraction(pace))

    def _demand(self, given: JsonValue) -> Demand:
        has_its_keys = given.keys() == DEMAND_KEYS
        require(has_its_keys, f"a demand must have just {', '.join(sorted(DEMAND_KEYS))}")
        demand = Demand(
            name=str(given["name"]),
            chances=by_place(given["chances"], self.exact.count, None),
            coverage=signed(given["coverage"]),
            rates=by_place(given["rates"], self.exact.count, None),
            airtime=number(given["airtime"]),
            ages=by_place(given["ages"], self.stream_count, 0),
            is_equality={"<=": False, "==": True}[given["relation"]],
            limit=signed(given["limit"]),
            tolerance=number(given["tolerance"]),
        )
        require(demand.tolerance <= MOST_TOLERANCE, "a demand's tolerance is too wide")
        has_times = demand.airtime or demand.ages
        has_chances = demand.chances or demand.coverage
        require(not (has_chances and (has_times or demand.rates)), "a demand is of two kinds")
        require(not (has_times and demand.is_equality), "a time has more than an upper limit")
        return demand

    def row_of(self, demand: Demand, sign: int, tolerances: Decimal) -> FlowRow:
        """One side of a demand. No quantity is negative, so its tolerance comes off each factor."""
        exact = self.exact

        def eased(factor: Decimal) -> Fraction:
            return Fraction(sign * factor - tolerances * demand.tolerance * abs(factor))

        terms = [(place, eased(factor)) for place, factor in demand.chances.items()]
        if demand.coverage:
            terms += [(place, eased(demand.coverage) * p) for place, p in enumerate(self.p)]
        is_on_chances = bool(terms)
        for place, factor in demand.rates.items():
            terms.append((place, eased(factor) * self.p[place] * (1 - exact.loss) * self.unit))
        flows: dict[int, Fraction] = defaultdict(Fraction)
        for place, factor_of_flow in terms:
            flows[self.group_of[place]] += factor_of_flow
        constant = eased(-demand.limit)
        return FlowRow(
            flows={group: factor for group, factor in flows.items() if factor},
            pace=constant if is_on_chances else Fraction(0),
            airtime=eased(demand.airtime) * exact.duty,
            ages={stream: eased(factor) / self.unit for stream, factor in demand.ages.items()},
            limit=Fraction(0) if is_on_chances else -constant,
        )

    def check_own(self, lengths: list[Decimal]) -> None:
        """Refuse the proof's own policy and code unless they are allowed, and meet the demands."""
        exact = self.exact
        chances = numbers(exact.problem["send_probabilities"], 1)
        for group in self.groups:
            require(len({chances[place] for place in group}) == 1, "a group has two chances")
        require(self.partial or set(chances) <= {0, 1}, "a chance is neither 0 nor 1")
        require(all(chances[at] == 1 for at in self.always_sent), "a symbol is not always sent")
        if not self.demands:
            return
        shares = [p * Fraction(chance) for p, chance in zip(self.p, chances, strict=True)]
        pairs = zip(exact.words(exact.k), lengths, strict=True)
        times = {word.place: Fraction(exact.overhead + length) for word, length in pairs}
        busy = sum(shares[place] * time for place, time in times.items())
        require(busy + self.wait, "packets of no length at an infinite rate have no finite rates")
        pace = 1 / (busy + self.wait)
        spread = pace * sum(shares[place] * time**2 for place, time in times.items()) / 2
        cycles = self.cycles(self.ages[0], pace)
        ages = [cycles / (total * pace) + spread for total in self.by_stream(shares)]
        flows = [Fraction(chances[group[0]]) * pace for group in self.groups]
        for demand, sign in self.sides:
            row = self.row_of(demand, sign, Decimal(1))
            side = row.pace * pace + row.airtime * busy * pace
            side += sum(factor * flows[group] for group, factor in row.flows.items())
            side += sum(factor * ages[stream] for stream, factor in row.ages.items())
            require(side <= row.limit, f"the policy breaks {shown(demand.name)}")

    def by_stream(self, of_symbols: list[Fraction]) -> list[Fraction]:
        totals = [Fraction(0)] * self.stream_count
        for stream, value in zip(self.stream_of, of_symbols, strict=True):
            totals[stream] += value
        return totals


def box_of_all(policies: Policies) -> Box:
    """The box of every valid design, with the limits that single rows put on a chance or a flow."""
    exact = policies.exact
    limits = (exact.limits_of(place) for place in range(exact.count))
    lengths = [
        Span(low, LONGEST_OF_ANY).within(high=INFINITY if high is None else high)
        for low, high in limits
    ]
    chances = [Span(0, 1)] * len(policies.groups)
    for place in policies.always_sent:
        chances[policies.group_of[place]] = Span(1, 1)
    flows = [Span(0, INFINITY)] * len(policies.groups)
    airtimes = []
    for row in policies.rows:
        spans, edge = (chances, -row.pace) if row.pace else (flows, row.limit)
        if min(row.flows.values(), default=1) > 0:  # so each term alone must keep to the limit
            for group, factor in row.flows.items():
                spans[group] = spans[group].within(high=above(edge / factor))
            if row.airtime:
                airtimes.append(row.limit / row.airtime)
        elif len(row.flows) == 1 and not (row.airtime or row.ages):
            ((group, factor),) = row.flows.items()
            spans[group] = spans[group].within(low=below(edge / factor))
    pace = Span(0, policies.fastest_pace)
    if airtimes and policies.wait:  # the link idles while it is not on air
        pace = pace.within(low=below((1 - min(airtimes)) / policies.wait))
    for group, places in enumerate(policies.groups if airtimes else []):
        on_air = sum(policies.p[at] * Fraction(lengths[at].low + exact.overhead) for at in places)
        if on_air:
            flows[group] = flows[group].within(high=above(min(airtimes) / on_air))
    return Box(pace, chances, flows, lengths, frozenset())


def put_twins_in_order(policies: Policies, chains: JsonValue) -> None:
    """Add rows that give each symbol of a chain no more packets than the one before it.

    They must be TWINS: able to swap their packets and lengths with no change to the age, and with a
    change to each demand that WIDER covers. The likelier has room for more packets. So any valid
    design can be sorted into one that meets the rows, and that is done before the first split.
    """
    listed = [whole(place, 0, policies.exact.count - 1) for chain in chains for place in chain]
    require(len(set(listed)) == len(listed), "a twin is listed twice")
    # A demand on one rate alone may swap with the same one on the twin.
    own_rows: dict[int, set[tuple[object, ...]]] = defaultdict(set)
    shared = []
    for demand, sign in policies.sides:
        if len(demand.rates) == 1 and not (demand.airtime or demand.ages):
            ((place, factor),) = demand.rates.items()
            own_rows[place].add((factor, demand.is_equality, demand.limit, demand.tolerance))
        else:
            shared.append((policies.row_of(demand, sign, Decimal(1)), Fraction(demand.tolerance)))
    always_sent = set(policies.always_sent)

    def traits(place: int) -> tuple[object, ...]:
        is_free = len(policies.groups[policies.group_of[place]]) == 1 and place not in always_sent
        require(is_free and policies.partial, "a twin's chance is not free")
        return policies.stream_of[place], policies.exact.limits_of(place), own_rows[place]

    def per_packet(row: FlowRow, place: int) -> Fraction:
        return row.flows.get(policies.group_of[place], Fraction(0)) / policies.p[place]

    for chain in chains:
        for likelier, rarer in pairwise(chain):
            are_alike = (
                traits(likelier) == traits(rarer) and policies.p[likelier] >= policies.p[rarer]
            )
            for row, tolerance in shared:
                first = per_packet(row, chain[0])
                are_alike &= abs(per_packet(row, rarer) - first) <= tolerance / 64 * abs(first)
            require(are_alike, "two symbols are no twins")
            signs = (rarer, 1), (likelier, -1)
            flows = {policies.group_of[at]: sign * policies.p[at] for at, sign in signs}
            policies.rows.append(FlowRow(flows, Fraction(0), Fraction(0), {}, Fraction(0)))
    policies.twins = chains


def with_twins_in_order(policies: Policies, box: Box) -> Box:
    """The box with each twin's upper limits passed to the rarer ones, and its lower back."""
    chances = list(box.chances)
    flows = list(box.flows)
    coded = set(box.coded)
    weights = policies.exact.weights
    for chain in policies.twins:
        pairs = list(pairwise(chain))
        for spans in (chances, flows):
            for likelier, rarer in pairs:
                most = spans[policies.group_of[likelier]].high * weights[likelier]
                at = policies.group_of[rarer]
                spans[at] = spans[at].within(high=UP.divide(most, weights[rarer]))
            for likelier, rarer in reversed(pairs):
                least = spans[policies.group_of[rarer]].low * weights[rarer]
                at = policies.group_of[likelier]
                spans[at] = spans[at].within(low=DOWN.divide(least, weights[likelier]))
                if policies.group_of[rarer] in coded:
                    coded.add(at)
    return box._replace(chances=chances, flows=flows, coded=frozenset(coded))


def halves(policies: Policies, box: Box, split: JsonValue) -> list[Box]:
    """Two boxes that hold all the designs of this one: up to a value, and from it on."""
    value: ExactNumber = number(split["value"])

    def both(spans: list[Span], next_value: ExactNumber) -> list[list[Span]]:
        at = whole(split["at"], 0, len(spans) - 1)
        parts = spans[at].within(high=value), spans[at].within(low=next_value)
        return [[*spans[:at], part, *spans[at + 1 :]] for part in parts]

    if split["split"] == "pace":
        return [box._replace(pace=part) for (part,) in both([box.pace], value)]
    if split["split"] == "chance":
        return [box._replace(chances=part) for part in both(box.chances, value)]
    if split["split"] == "flow":
        return [box._replace(flows=part) for part in both(box.flows, value)]
    require(split["split"] == "length" and policies.exact.integer, "no such split")
    value = whole(split["value"], 0, LONGEST_OF_ANY)
    shorter, longer = both(box.lengths, value + 1)
    # The designs that do not send the symbol are all in the second box.
    coded = box.coded | {policies.group_of[split["at"]]}
    return [box._replace(lengths=shorter, coded=coded), box._replace(lengths=longer)]


def with_chances_settled(policies: Policies, box: Box) -> Box | None:
    """The box, with what its other ranges imply for the chances. None if it holds no design."""
    chances = []
    coded = set(box.coded)
    for group, (chance, flow) in enumerate(zip(box.chances, box.flows, strict=True)):
        if chance.low > 0 or flow.low > 0:
            coded.add(group)
        if any(box.lengths[at].low > box.lengths[at].high for at in policies.groups[group]):
            chance = chance.within(high=0)
        if not flow.high:
            chance = chance.within(high=0)
        elif box.pace.low > 0 and not policies.partial:
            chance = chance.within(high=UP.divide(flow.high, box.pace.low))
        if not policies.partial:
            chance = chance.within(int(group in coded), math.floor(chance.high))
        if chance.low > chance.high or flow.low > flow.high or (group in coded and not chance.high):
            return None
        chances.append(chance)
    words = [Word(1, *box.lengths[at], at) for group in coded for at in policies.groups[group]]
    if has_no_room(policies.exact, words):
        return None
    return box._replace(chances=chances, coded=frozenset(coded))


def narrowed(policies: Policies, given: Box, bound: Fraction) -> Box | None:
    """The box, less what holds no design with an age below `bound`. None if that is all of it."""
    exact = policies.exact
    box = with_chances_settled(policies, given)
    if box is not None and policies.twins:
        box = with_chances_settled(policies, with_twins_in_order(policies, box))
    if box is None:
        return None
    of_symbols = [box.chances[group] for group in policies.group_of]
    most_sent = [
        p * Fraction(chance.high) for p, chance in zip(policies.p, of_symbols, strict=True)
    ]
    of_streams = policies.by_stream(most_sent)
    if not all(of_streams):
        return None
    # A stream's age is at least the time between its deliveries.
    between = Fraction(0)
    for age in policies.ages:
        fewest_cycles = min(policies.cycles(age, 0), 1 / (1 - exact.loss))  # never idle, or always
        between += age.importance * fewest_cycles / of_streams[age.stream]
    pace = box.pace.within(low=below(between / bound))
    triples = list(zip(exact.weights, of_symbols, box.lengths, strict=True))
    least_busy = sum(w * chance.low * (span.low + exact.overhead) for w, chance, span in triples)
    most_busy = sum(w * chance.high * (span.high + exact.overhead) for w, chance, span in triples)
    shortest, longest = (
        Fraction(busy) / Fraction(exact.total) + policies.wait for busy in (least_busy, most_busy)
    )
    pace = pace.within(
        below(1 / longest) if longest else INFINITY, above(1 / shortest) if shortest else INFINITY
    )
    for chance, flow in zip(box.chances, box.flows, strict=True):
        if flow.low:
            pace = pace.within(low=DOWN.divide(flow.low, chance.high))
        if chance.low:
            pace = pace.within(high=UP.divide(flow.high, chance.low))
    return None if pace.low > pace.high else with_chances_settled(policies, box._replace(pace=pace))


def lines_of(box: Box, leaf: JsonValue) -> tuple[list[list[Span]], list[tuple[Decimal, FlowRow]]]:
    """Each group's two lines, as a span of its flow at each end of the pace; and some more rows.

    A flow has two limits on each side: its own, and its chance's times the pace. The leaf says
    which is the line. The other may count as a row, which comes with its multiplier.
    """
    paces = numbers(leaf["pace"])
    sides = []
    rows = []
    for side, sign in enumerate((-1, 1)):
        by_flow = set(leaf["by_flow"][side])
        pairs = enumerate(zip(box.chances, box.flows, strict=True))
        lines = [
            (0, flow[side]) if group in by_flow else (chance[side], 0)
            for group, (chance, flow) in pairs
        ]
        require(all(level < INFINITY for _, level in lines), "a flow has no such limit")
        sides.append([[slope * pace + level for slope, level in lines] for pace in paces])
        for group, mu in by_place(leaf["mu_of_limits"][side], len(lines), 0).items():
            slope = box.chances[group][side] if group in by_flow else 0
            level = 0 if group in by_flow else box.flows[group][side]
            on_flow = {group: Fraction(sign)}
            row = FlowRow(on_flow, Fraction(-sign * slope), Fraction(0), {}, Fraction(sign * level))
            rows.append((mu, row))
    return [list(map(Span, low, high)) for low, high in zip(*sides, strict=True)], rows


def least_of_group(
    policies: Policies, box: Box, group: int, flow: Decimal, prices: Any, points: JsonValue
) -> Fraction:
    """A lower bound on the sum of the terms of a group's symbols, at this flow."""
    exact = policies.exact
    cost, beta = prices
    beta *= exact.total  # so that the weights may stand for the probabilities
    least = Decimal(0)
    for place in policies.groups[group]:
        word = Word(exact.weights[place] * flow, *box.lengths[place], place)
        if flow and exact.integer and type(points[place]) is int:
            point = whole(points[place], 1, MAX_LENGTH)
            least += least_whole_term(cost, word, beta, point, exact.radix)
        elif flow:  # what holds for all real lengths holds for the whole ones
            x = number(points[place], 0, MAX_LENGTH)
            least += least_real_term(cost, word, beta, x, exact.radix)
        elif group in box.coded and word.high <= LONGEST_THAT_COUNTS:
            least += beta * width(Decimal(word.high), exact.radix, up=False)
    return Fraction(least) / Fraction(exact.total)


def least_at_corners(policies: Policies, box: Box, leaf: JsonValue) -> Fraction:
    """A lower bound on the age times the leaf's `weight`, at every valid design in the box."""
    exact = policies.exact
    slowest, fastest = numbers(leaf["pace"])
    require(slowest <= box.pace.low and box.pace.high <= fastest, "a leaf leaves out some paces")
    corners, rows = lines_of(box, leaf)
    for at, mu in by_place(leaf["mu"], len(policies.rows), 0).items():
        rows.append((mu, policies.rows[at]))

    # All that is linear, as factors of the ages, the flows, the pace and the airtime.
    on_ages = [Fraction(number(leaf["weight"])) * age.importance for age in policies.ages]
    on_flows = [Fraction(0)] * len(policies.groups)
    on_airtime = Fraction(signed(leaf["c"]))
    on_pace = on_airtime * policies.wait
    constant = -on_airtime
    for mu, row in rows:
        for group, factor in row.flows.items():
            on_flows[group] += Fraction(mu) * factor
        for stream, factor in row.ages.items():
            on_ages[stream] += Fraction(mu) * factor
        on_pace += Fraction(mu) * row.pace
        on_airtime += Fraction(mu) * row.airtime
        constant -= Fraction(mu) * row.limit

    # w cycles / R >= 2 sqrt(w s cycles) - s R, for any slope s.
    tangents = list(
        zip(policies.ages, on_ages, map(Fraction, numbers(leaf["slopes"])), strict=True)
    )
    rewards = [Fraction(0)] * policies.stream_count
    for age, _, slope in tangents:
        rewards[age.stream] += slope
    for p, group, stream in zip(policies.p, policies.group_of, policies.stream_of, strict=True):
        on_flows[group] -= rewards[stream] * p

    kappa = sum((weight for age, weight, _ in tangents if age.has_spread), Fraction(0))
    half = below(kappa / 2)
    c = below(on_airtime)
    h = exact.overhead
    cost = Cost(half, 2 * half * h + c, h * (half * h + c), {}, 0)
    at_ends = []
    ends = zip((slowest, fastest), numbers(leaf["beta"]), corners, leaf["points"], strict=True)
    for pace, beta, flows, points in ends:
        total = constant + on_pace * Fraction(pace) - Fraction(beta)
        for age, weight, slope in tangents:
            total += 2 * root_below(weight * slope * policies.cycles(age, pace))
        for group, span in enumerate(flows):
            at_flows = dict(zip(span, points, strict=True))  # once, if its two lines meet
            total += min(
                least_of_group(policies, box, group, flow, (cost, beta), near)
                + on_flows[group] * Fraction(flow)
                for flow, near in at_flows.items()
            )
        at_ends.append(total)
    return min(at_ends)


def root_below(value: Fraction) -> Fraction:
    """A number from zero up to the square root. Decimal's sqrt rounds to the nearest."""
    return Fraction(DOWN.next_minus(DOWN.sqrt(below(value)))) if value else value


def check_every_policy(policies: Policies, bound: Fraction, evidence: JsonValue) -> None:
    """Refuse the evidence unless its leaves cover every design, and each shows `bound`.

    It lists the twins, and then a tree from the top: a split, all of its first box, and then all of
    its second.
    """
    waiting = [box_of_all(policies)]
    put_twins_in_order(policies, evidence[0]["twins"])
    for at, node in enumerate(evidence[1:], 1):
        require(waiting, "the evidence goes on after its last box")
        if "split" in node:
            waiting += reversed(halves(policies, waiting.pop(), node))
        elif (box := narrowed(policies, waiting.pop(), bound)) is not None:
            require("weight" in node, f"the box of evidence[{at}] is not shown to be empty")
            # With a weight of 0, a valid design would come to at most 0. So there is none.
            holds = least_at_corners(policies, box, node) > Fraction(number(node["weight"])) * bound
            require(holds, f"the lower bound does not follow in the box of evidence[{at}]")
    require(not waiting, "the evidence leaves out some policies")


# -------------------------------------------------------------------------- The limit on the work
#
# It is counted before any is done, in steps of about a microsecond. No claim depends on it.

FREE_STEPS = 5 * 10**7
STEPS_FOR_EACH_BYTE = 20  # a large file may take longer
STEPS_OF_A_WEIGHT = 10
STEPS_OF_A_POINT = 50  # with its exponential
STEPS_OF_A_LEVEL = 20  # of a merge, besides one for each coin
SHORT_DIGITS = 150  # longer numbers take more than twice as long
TOO_MUCH_WORK = (
    "checking it would take too long for a file of its size. With --unlimited it is checked "
    "however long that takes"
)


def nodes_of(tree: JsonValue) -> Iterator[JsonValue]:
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if "split" in node:
            waiting += [node["shorter"], node["longer"]]


def scalars_of(value: JsonValue) -> Iterator[JsonValue]:
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if type(value) is dict:
            waiting += [each for key, each in value.items() if key not in ("name", "names", "send")]
        elif type(value) is list and any(type(each) in (dict, list) for each in value):
            waiting += value
        elif type(value) is list:
            yield from set(value)
        else:
            yield value


def digits_in(proof: JsonValue, deepest: int) -> int:
    """About how many digits the numbers reach while this proof is checked.

    Decimals of all sizes are added, and meet the fractions.
    """
    texts = set(map(str, scalars_of([proof[key] for key in CHECKED_KEYS])))
    sizes = {text: Decimal(text).adjusted() for text in texts if DECIMAL.fullmatch(text)}
    ratios = [text for text in texts - sizes.keys() if RATIO.fullmatch(text)]
    highest = max([0, *sizes.values()])
    lowest = min([0, *(size - len(text) for text, size in sizes.items())])
    longest_ratio = max(map(len, ratios), default=0) // 2
    radix = whole(proof["problem"]["radix"], 2, 256)
    return highest - lowest + longest_ratio + deepest * radix.bit_length() // 4


def work_of(proof: JsonValue) -> int:
    """An estimate of the steps that checking this proof takes."""
    problem = proof["problem"]
    count = len(problem["weights"])
    entries = sum(1 + len(row["lengths"]) for row in problem.get("constraints", []))
    steps = STEPS_OF_A_WEIGHT * (count + entries) + STEPS_OF_A_POINT * len(proof["lengths"])
    steps += STEPS_OF_A_WEIGHT * len(problem.get("streams", {}).get("names", [])) ** 2
    deepest = int(max(numbers(proof["lengths"], MAX_LENGTH)))
    if proof["scope"] == "every policy":
        steps, deepest = work_on_boxes(proof, steps, deepest)
    for part in proof["evidence"] if proof["scope"] != "every policy" else []:
        last = whole(part["k"][1], 1, count)
        words = count if problem.get("alpha", 0) not in (0, "0") else last + 1
        if "beta" in part:
            steps += STEPS_OF_A_POINT * len(part["points"])
            if problem["integer"]:
                deepest = max(deepest, int(max(numbers(part["points"], MAX_LENGTH), default=0)))
        elif "tree" in part:
            for node in nodes_of(part["tree"]):
                depth = whole(node.get("depth", 1), 1, MAX_LENGTH)
                deepest = max(deepest, depth)
                steps += depth * (words + STEPS_OF_A_LEVEL) + STEPS_OF_A_WEIGHT * entries
                steps += words * len(problem.get("constraints", []))
        else:
            steps += STEPS_OF_A_POINT * words
    digits = digits_in(proof, deepest)
    return steps + steps * digits**2 // SHORT_DIGITS**2


def work_on_boxes(proof: JsonValue, steps: int, deepest: int) -> tuple[int, int]:
    """These steps and this depth of a proof over every policy, with those of its boxes added."""
    count = len(proof["problem"]["weights"])
    entries = sum(
        1
        + len(each["chances"])
        + len(each["rates"])
        + len(each["ages"])
        + (count if each["coverage"] else 0)
        for each in proof["problem"]["demands"]
    )
    steps += STEPS_OF_A_POINT * entries
    shared = sum(
        len(each["rates"]) != 1 or bool(each["airtime"] or each["ages"])
        for each in proof["problem"]["demands"]
    )
    for node in proof["evidence"][:1]:
        steps += STEPS_OF_A_POINT * shared * sum(map(len, node["twins"]))
    for node in proof["evidence"]:
        steps += count if "split" in node else STEPS_OF_A_POINT * count
        for points in (each for at_end in node.get("points", []) for each in at_end):
            steps += STEPS_OF_A_POINT * count + STEPS_OF_A_WEIGHT * entries // 2
            deepest = max(deepest, int(max(numbers(points, MAX_LENGTH), default=0)))
    return steps, deepest


def allowed_work(proof: JsonValue) -> int:
    """The most steps that a proof of this size may take without --unlimited."""
    size = len(json.dumps([proof[key] for key in CHECKED_KEYS]))
    return FREE_STEPS + STEPS_FOR_EACH_BYTE * size


# ----------------------------------------------------------------------------- The claim in words

LISTED = 5  # limits, constraints, terms or streams that are spelled out
MANY_LISTED = 30  # groups or demands that are spelled out
NEAR = Fraction(1, 10**6)  # digit times: bounds this far apart, or further, show no optimality
NEAR_SHARE = Fraction(1, 10**7)  # of the age: over every policy, bounds this near show it too


class Wording:
    """Writes the claim of a checked proof. Each sentence says what was checked, and no more."""

    def __init__(
        self, exact: ExactProblem, names: JsonValue, lower: Fraction, upper: Fraction
    ) -> None:
        self.exact = exact
        self.problem = exact.problem
        self.names = names
        self.lower = lower
        self.upper = upper

    def lines(self) -> list[str]:
        exact = self.exact
        digit = "bit" if exact.radix == 2 else "digit"
        unit = f"{digit} times" if exact.speed == 1 else "the unit of time of the two rates"
        link = ", ".join(f"{key.replace('_', ' ')} {self.problem[key]}" for key in LINK)
        objective = "peak age" if exact.is_peak else "average age"
        if "streams" in self.problem:
            objective += ", as a mean over the streams weighted by importance,"
        lines = [
            self._verdict(),
            "Model: updates arrive as a Poisson process, with independent values. The sender is "
            "blocking: an update that finds the link busy is lost.",
            f"Source: {symbols(exact.count)}, with the weights in the file.",
            *self._streams(),
            f"Link: {link}.",
            f"Unit: ages are in {unit}, and lengths in {digit}s.",
            f"Lengths: {self._lengths()}.",
            *self._constraints(),
            f"This code {self._policy()}.",
            *self._others(),
            f"Its {objective} is at most {rounded(self.upper, ROUND_CEILING)}.",
            f"No prefix code {self._other_codes()} has {'a' if exact.is_peak else 'an'} "
            f"{objective} below {rounded(self.lower, ROUND_FLOOR)}.",
        ]
        if self.lower == self.upper:
            lines.append("The two bounds are equal, so the code is exactly optimal among those.")
        if exact.scope == "this policy":
            lines.append("The proof covers these chances of sending and no others.")
        return lines

    def _verdict(self) -> str:
        gap = self.upper - self.lower
        if self._is_near(gap):
            return "The proof holds."
        apart = rounded(gap, ROUND_CEILING, 2)
        return f"Optimality is not shown: the bounds are {apart} apart.\nThe proof holds for them."

    def _is_near(self, gap: Fraction) -> bool:
        return gap * self.exact.speed < NEAR

    def _streams(self) -> list[str]:
        if "streams" not in self.problem:
            return []
        streams = self.problem["streams"]
        pairs = zip(streams["names"], streams["importance"], strict=True)
        each = [f"{shown(name)} with importance {importance}" for name, importance in pairs]
        return [f"Streams, each with its own age: {', '.join(some_of(each, 'and {} more'))}."]

    def _symbol(self, place: int) -> str:
        if place == self.exact.count:
            return "the empty codeword"
        name = self.problem["send"].get(str(place)) if self.exact.scope == "every k" else None
        if self.names is not None:
            name = self.names[place]
        if type(name) is dict and list(name) == ["tuple"]:
            name = tuple(name["tuple"])
        return f"weights[{place}]" if name is None else f"{shown(name)} at weights[{place}]"

    def _lengths(self) -> str:
        limits = self.exact.limits

        def span(key: str) -> str:
            low, high = limits[key]
            return f"from {low} to {'any length' if high is None else high}"

        text = f"{'whole' if self.exact.integer else 'real'}, {span('others')}"
        own = [f"{self._symbol(int(key))} {span(key)}" for key in limits if key != "others"]
        if own:
            text += f", except {'; '.join(some_of(own, 'and {} more in the file'))}"
        return text

    def _constraints(self) -> list[str]:
        """A sentence for each of the first few constraints, and for every one that has a slack."""
        rows = self.exact.rows
        listed = [row for at, row in enumerate(rows) if at < LISTED or row.slack]
        lines = [f"Constraint: {self._row(row)}." for row in listed]
        if len(listed) < len(rows):
            lines.append(f"And {len(rows) - len(listed)} more in the file, with no slack.")
        return lines

    def _row(self, row: ExactRow) -> str:
        terms = [f"{slope} * the length of {self._symbol(at)}" for at, slope in row.slopes.items()]
        terms = some_of(terms, "{} more in the file")
        if row.mean:
            terms.append(f"{row.mean} * the mean length")
        if row.second:
            terms.append(f"{row.second} * the mean squared length")
        relation = "==" if row.is_equality else "<="
        text = f"{' + '.join(terms) or 0} {relation} {row.limit}"
        if row.slack:
            text += f", with a slack of {row.slack} for this code and all others"
        return text

    def _policy(self) -> str:
        exact = self.exact
        sends = f"sends {symbols(exact.k)}"
        if exact.scope == "every k":
            always = "always " if exact.sometimes else ""
            return f"{always}{sends}, chosen as the other codes below choose theirs"
        chances = {number(each) for each in self.problem["send_probabilities"]}
        if chances == {1}:
            return f"{sends}, which is all of them"
        if chances == {0, 1}:
            places = [self._symbol(word.place) for word in exact.always]
            return f"{sends}: {', '.join(some_of(places, 'and {} more in the file'))}"
        return f"{sends}, each with the chance in the file"

    def _others(self) -> list[str]:
        exact = self.exact
        if exact.scope == "this policy" and exact.sent[exact.k] == exact.total:
            return []
        return [f"Other updates {self._fate_of_others()}."]

    def _fate_of_others(self) -> str:
        if self.exact.sometimes:
            return f"are sent with chance {self.problem['alpha']}"
        return UNSENT[self.exact.unsent]

    def _other_codes(self) -> str:
        """The words that say which codes the lower bound speaks of."""
        exact = self.exact
        within = "within these limits and constraints" if exact.rows else "within these limits"
        others = f", while other updates {self._fate_of_others()}," if self._others() else ""
        if exact.scope == "this policy":
            return f"{within} that sends the same symbols with the same chances{others}"
        chosen = "the k likeliest symbols"
        required = [self._symbol(int(place)) for place in self.problem["send"]]
        if required:
            listed = ", ".join(some_of(required, "{} more in the file"))
            chosen = f"{listed} and then the likeliest symbols up to k in all"
        ties = "of equally likely ones, the first in the file"
        covered = ""
        if ratio(self.problem["min_coverage"]):
            share = self.problem["min_coverage"]
            covered = f" (so that a share of at least {share} is covered)"
        return (
            f"{within} that sends {chosen} ({ties}){others} for any k from {exact.first} to "
            f"{exact.last}{covered},"
        )


class PolicyWording(Wording):
    """Writes the claim of a checked proof over every policy."""

    def __init__(
        self, policies: Policies, names: JsonValue, lower: Fraction, upper: Fraction
    ) -> None:
        super().__init__(policies.exact, names, lower, upper)
        self.policies = policies

    def _is_near(self, gap: Fraction) -> bool:
        return gap * self.policies.unit < NEAR or gap < NEAR_SHARE * self.upper

    def _lengths(self) -> str:
        limits = super()._lengths().replace("any length", str(LONGEST_OF_ANY))
        return f"{limits}, for each symbol that is sent"

    def _symbols(self, places: list[int]) -> str:
        if len(places) == self.exact.count > 1:
            return "all the symbols"
        return ", ".join(some_of(list(map(self._symbol, places)), "and {} more in the file"))

    def _constraints(self) -> list[str]:
        policies = self.policies
        chance = "any chance from 0 to 1" if policies.partial else "the chance 0 or 1"
        lines = [f"Policies: a symbol that finds the link idle is sent with {chance}, or dropped."]
        if not policies.wait:
            lines.append(
                "At this infinite rate, only those count whose coverage times their mean packet, "
                f"in digits, is at least 1 / {policies.fastest_pace:e}."
            )
        shared = [self._symbols(group) for group in policies.groups if len(group) > 1]
        lines += [f"One chance is shared by {each}." for each in shared[:MANY_LISTED]]
        if len(shared) > MANY_LISTED:
            lines.append(f"And {len(shared) - MANY_LISTED} more such groups are in the file.")
        if policies.always_sent:
            lines.append(f"Always sent: {self._symbols(sorted(set(policies.always_sent)))}.")
        demands = [self._demand(list(run)) for _, run in groupby(policies.demands, self._pattern)]
        lines += [f"Demand: {each}." for each in demands[:MANY_LISTED]]
        if len(demands) > MANY_LISTED:
            lines.append(f"And {len(demands) - MANY_LISTED} more demands are in the file.")
        if demands:
            tolerance = max(demand.tolerance for demand in policies.demands)
            lines.append(
                f"This policy and all others may miss a demand by its slack, which is at most "
                f"{tolerance:e} of the size of its terms."
            )
        return lines

    def _pattern(self, demand: Demand) -> object:
        """What demands share if each asks the same of one symbol. It is unique for any other."""
        has_more = demand.coverage or demand.airtime or demand.ages
        if has_more or len(demand.chances) + len(demand.rates) != 1:
            return object()
        factors = [*demand.chances.values()], [*demand.rates.values()]
        return factors, demand._replace(name="", chances={}, rates={})

    def _demand(self, run: list[Demand]) -> str:
        """One demand in words, or several that share a pattern."""
        demand = run[0]
        terms = [
            (demand.coverage, "the coverage"),
            (demand.airtime, "the share of the time on air"),
        ]
        for at, factor in demand.ages.items():
            names = self.problem.get("streams", {}).get("names")
            terms.append((factor, f"the age of {shown(names[at])}" if names else "the age"))
        places = sorted({place for each in run for place in each.chances | each.rates})
        for quantity, factors in (("chance", demand.chances), ("rate of deliveries", demand.rates)):
            for at, factor in factors.items():
                of = self._symbol(at) if len(run) == 1 else f"each of {self._symbols(places)}"
                terms.append((factor, f"the {quantity} of {of}"))
        terms = [(factor, quantity) for factor, quantity in terms if factor]
        sign = -1 if all(factor < 0 for factor, _ in terms) else 1
        relation = "equals" if demand.is_equality else {1: "is at most", -1: "is at least"}[sign]
        words = [
            what if sign * factor == 1 else f"{sign * factor} * {what}" for factor, what in terms
        ]
        side = " + ".join(some_of(words, "{} more in the file")) or 0
        return f"{side} {relation} {sign * demand.limit + 0}"

    def _others(self) -> list[str]:
        return []

    def _other_codes(self) -> str:
        return "under any of these policies that meets these limits and demands"


def symbols(count: int) -> str:
    return "1 symbol" if count == 1 else f"{count} symbols"


def some_of(items: list[str], more: str) -> list[str]:
    """The first few items, and then the text `more` with the number of the others."""
    others = len(items) - LISTED
    return items if others <= 0 else [*items[:LISTED], more.format(others)]


def rounded(value: Fraction, direction: str, digits: int = 15) -> Decimal:
    return Context(digits, direction).divide(value.numerator, value.denominator)


# --------------------------------------------------------------------------------- The saved code

SAVED_FORMAT = 6  # the newest
CODE_KEYS = ("format", "symbols", "lengths", "codewords", "problem")
FORMAT_4_KEYS = ("radix", "bin", "sender", "streams")
SETTINGS = ("repeats", "heartbeat", "deadband")
FORMAT_5_KEYS = (*SETTINGS, "bin_offset", "words")
FORMAT_6_KEYS = ("escapes", "max_airtime")
SAVED_KEYS = (*CODE_KEYS, *FORMAT_4_KEYS, *FORMAT_5_KEYS, *FORMAT_6_KEYS)  # the checksum covers all
PROBLEM_DEFAULTS = {  # of what the earlier formats do not have
    "digit_rate": None,
    "radix": 2,
    "loss": 0,
    "duty_cycle": 1,
    "objective": "age",
    "had_own_objective": False,
}
DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"
NO_MAXIMUM = Decimal("inf")
LONGEST_SAVED = 10**6  # a greater maximum length is saved as none
LAST_DIGIT = Decimal("1e-12")  # a real length may have grown by this, to fit Kraft's inequality


def checksum_of(saved: JsonValue) -> str:
    """The SHA-256 of a saved code, which is a file from `agecode solve --output`."""
    parts: JsonValue = {key: saved[key] for key in SAVED_KEYS if key in saved}
    if saved["format"] <= 5:
        parts = [saved.get(key) for key in CODE_KEYS]
        parts += [saved[key] for key in FORMAT_4_KEYS if key in saved]
    if saved["format"] == 5:
        parts.append({key: saved.get(key) for key in FORMAT_5_KEYS})
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def saved_number(value: JsonValue) -> Decimal:
    """A saved float as its shortest decimal, which is how a proof writes it."""
    return Decimal("inf" if value == "inf" else repr(value))


def require_same(is_same: object, what: str) -> None:
    require(is_same, f"the saved code has {what}")


def check_saved_format(saved: JsonValue) -> None:
    require(type(saved) is dict and "problem" in saved, "the saved code does not hold its problem")
    version = saved["format"]
    is_known = type(version) is int and 1 <= version <= SAVED_FORMAT
    require(is_known, f"the saved code's format is not 1 to {SAVED_FORMAT}")
    is_whole = saved["sha256"] == checksum_of(saved)
    if version <= 5:  # the checksum covers these keys' values, so one could be renamed
        expected = {"bin", "sender", "streams"} if version >= 4 else set()
        if saved["problem"].get("radix", 2) != 2:
            expected.add("radix")
        is_whole &= saved.keys() & FORMAT_4_KEYS == expected
    if version <= 4:  # nothing would protect these
        is_whole &= not any(map(saved.get, FORMAT_5_KEYS))
    require(is_whole, "the saved code is damaged or was edited")


def compare_source(proof: JsonValue, exact: ExactProblem, saved: JsonValue) -> None:
    problem = saved["problem"]
    require_same(list(map(saved_number, problem["weights"])) == exact.weights, "other weights")
    names = problem["symbols"]
    require_same(
        len(names) == exact.count and proof.get("symbols", names) == names, "other symbols"
    )
    streams = saved.get("streams")
    proven = exact.problem.get("streams")
    require_same((streams is None) == (proven is None), "other streams")
    if streams is not None:  # each symbol is then a pair (stream, value)
        importance = list(map(saved_number, streams["importance"]))
        require_same(importance == numbers(proven["importance"]), "other streams")
        stream_of = [streams["names"][at] for at in proven["of_symbols"]]
        require_same(stream_of == [name["tuple"][0] for name in names], "other streams")


def compare_link(exact: ExactProblem, saved: JsonValue) -> None:
    problem = PROBLEM_DEFAULTS | saved["problem"]
    if problem["digit_rate"] is None:
        problem["digit_rate"] = problem["bit_rate"]
    require_same(saved.get("radix", 2) == exact.radix, "another radix")
    for key in LINK:
        is_same = saved_number(problem[key]) == Decimal(exact.problem[key])
        require_same(is_same, f"another {key.replace('_', ' ')}")
    is_same = problem["objective"] == exact.problem["objective"]
    require_same(is_same and not problem["had_own_objective"], "another objective")


def saved_words(exact: ExactProblem, saved: JsonValue) -> list[Word]:
    """The proof's codewords, in the order of the saved code.

    The saved code is refused unless it sends the same symbols with the same chances.
    """
    problem = saved["problem"]
    names = [*problem["symbols"], {"marker": "empty"}]
    place_of = {json.dumps(name): place for place, name in enumerate(names)}
    places = [place_of[json.dumps(name)] for name in saved["symbols"]]
    word_at = {word.place: word for word in exact.words(exact.k)}
    require(sorted(places) == sorted(word_at), "the saved code sends other symbols")
    chances = map(saved_number, problem["send_probabilities"])
    for place, (weight, chance) in enumerate(zip(exact.weights, chances, strict=True)):
        sent = word_at[place].weight if place in word_at else 0
        require_same(weight * chance == sent, "other chances of sending")
    require_same(problem["unsent"] == exact.unsent, "another rule for the updates not sent")
    return [word_at[place] for place in places]


def saved_limits(given: JsonValue, count: int, default: Decimal) -> list[Decimal]:
    """A saved `min_length` or `max_length` as a list, with a limit for each codeword."""
    if type(given) is list:
        return list(map(saved_number, given))
    return [default if given is None else saved_number(given)] * count


def compare_limits(exact: ExactProblem, words: list[Word], problem: JsonValue) -> None:
    """Refuse a saved problem whose lengths have other limits than the proof's.

    A file does not hold added constraints. If it had some, they may have narrowed its limits.
    """
    require_same(problem["integer"] is exact.integer, "another kind of lengths, whole or real")
    had_constraints = problem["had_constraints"]
    require_same(had_constraints or not exact.rows, "no added constraints, and the proof has some")
    lows = saved_limits(problem["min_length"], len(words), Decimal(1 if exact.integer else 0))
    highs = saved_limits(problem["max_length"], len(words), NO_MAXIMUM)
    for word, low, high in zip(words, lows, highs, strict=True):
        longest = NO_MAXIMUM if word.high is None or word.high > LONGEST_SAVED else word.high
        is_same = low == word.low and high == longest
        is_narrowed = had_constraints and low <= word.low and longest <= high
        require_same(is_same or is_narrowed, "other limits on its lengths")


def compare_lengths(
    proof: JsonValue, exact: ExactProblem, words: list[Word], saved: JsonValue
) -> None:
    places = [word.place for word in exact.words(exact.k)]
    length_at = dict(zip(places, numbers(proof["lengths"]), strict=True))
    allowed = 0 if exact.integer else LAST_DIGIT
    for word, length in zip(words, saved["lengths"], strict=True):
        require_same(abs(saved_number(length) - length_at[word.place]) <= allowed, "other lengths")


def check_codewords(codewords: JsonValue, lengths: JsonValue, radix: int) -> None:
    """Refuse saved codewords unless they are a prefix code with these lengths.

    At a radix that is a power of two they are written in bits, and otherwise in digits.
    """
    is_in_bits = radix & (radix - 1) == 0
    alphabet = set("01" if is_in_bits else DIGITS[:radix])
    per_digit = radix.bit_length() - 1 if is_in_bits else 1
    is_text = type(codewords) is list and all(type(each) is str for each in codewords)
    require(is_text and set("".join(codewords)) <= alphabet, "a saved codeword has other digits")
    sizes = [length * per_digit for length in lengths]
    require(
        list(map(len, codewords)) == sizes, "the saved codewords are not of the proof's lengths"
    )
    in_order = sorted(codewords)  # a word then comes just before one that it begins
    for word, following in pairwise(in_order):
        require(not following.startswith(word), "the saved codewords are no prefix code")


def outside_the_proof(saved: JsonValue) -> list[str]:
    """A sentence for each thing in the saved file that the claim does not speak of."""
    lines = []
    if saved.get("sender", "blocking") != "blocking":
        lines.append(
            f"The saved code's sender, {shown(saved['sender'])}, is outside the proof. The bounds "
            "are for the blocking sender, and say nothing of the age with this one."
        )
    settings = [f"{key} {shown(saved[key])}" for key in SETTINGS if saved.get(key)]
    if settings:
        lines.append(f"The device's settings are outside the proof too: {', '.join(settings)}.")
    if saved.get("bin") is not None:
        lines.append(
            f"The saved code's bin width, {shown(saved['bin'])}, is outside the proof. The proof "
            "takes the bins as its symbols, and says nothing of other bins or of a reading's error."
        )
    if saved["problem"]["had_constraints"]:
        lines.append(
            "The saved code had added constraints, which its file does not hold. Confirm that the "
            "limits and constraints above are the ones that you mean."
        )
    return lines


def check_saved_code(proof: JsonValue, exact: ExactProblem, saved: JsonValue) -> list[str]:
    """Compare all that the claim rests on with a saved code. Returns sentences for the claim."""
    check_saved_format(saved)
    compare_source(proof, exact, saved)
    compare_link(exact, saved)
    words = saved_words(exact, saved)
    compare_limits(exact, words, saved["problem"])
    compare_lengths(proof, exact, words, saved)
    same = "The saved code has the same weights, link, chances, limits and lengths"
    if "code_sha256" in proof:
        require(proof["code_sha256"] == saved["sha256"], "the proof names another saved file")
        lines = [f"{same}, and is the file that the proof names."]
    else:
        lines = [f"{same}. The proof names no saved file."]
    if saved.get("codewords") is not None:
        check_codewords(saved["codewords"], saved["lengths"], exact.radix)
        lines.append("Its codewords are a prefix code with those lengths.")
    return lines + outside_the_proof(saved)


# ------------------------------------------------------------------------------- The whole check

FORMAT = 3  # the newest. Each has all the keys of those before it, with the same meaning
CHECKED_KEYS = ("problem", "lengths", "lower_bound", "upper_bound", "evidence")


def check_format(proof: JsonValue) -> None:
    require(type(proof) is dict and "evidence" in proof, "this is not a proof")
    version = proof["format"]
    is_known = type(version) is int and 1 <= version <= FORMAT
    require(is_known, f"the format is not 1 to {FORMAT}")
    count = len(proof["problem"]["weights"])
    require(count <= MAX_SYMBOLS, f"it has {count:,} symbols, past the limit of {MAX_SYMBOLS:,}")


def check_bounds(proof: JsonValue) -> Wording:
    """Check the code and both bounds. Returns what words the claim."""
    exact = ExactProblem(proof["problem"], proof["scope"])
    lower = ratio(proof["lower_bound"])
    upper = ratio(proof["upper_bound"])
    lengths = numbers(proof["lengths"], MAX_LENGTH)
    check_code(exact, lengths)
    value = exact.value(exact.k, lengths)
    require(value <= upper * exact.speed, "the code's value is above the upper bound")
    names = proof.get("symbols")
    has_names = names is None or (type(names) is list and len(names) == exact.count)
    require(has_names, "each weight needs one name")
    if exact.scope != "every policy":
        if lower > 0:  # no age is below zero
            check_lower_bound(exact, lower * exact.speed, proof["evidence"])
        return Wording(exact, names, lower, upper)
    policies = Policies(exact)
    policies.check_own(lengths)
    if lower > 0:
        check_every_policy(policies, lower * policies.unit, proof["evidence"])
    return PolicyWording(policies, names, lower, upper)


@contextmanager
def refusing_faults_of(subject: str) -> Iterator[None]:
    """Turn the errors that a malformed or a huge file can cause into Refused."""
    malformed = ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError
    try:
        yield
    except malformed as error:
        raise Refused(f"{subject} is malformed ({ascii(error)[:100]})") from None
    except MemoryError:
        raise Refused(f"{subject} needs more memory than there is") from None


def check(proof: JsonValue, saved: JsonValue = None, unlimited: bool = False) -> str:
    """Check a proof, and any saved code. Returns the claim in plain words, or raises Refused."""
    with localcontext(EXACT):
        with refusing_faults_of("the proof"):
            check_format(proof)
            if not unlimited:
                require(work_of(proof) <= allowed_work(proof), TOO_MUCH_WORK)
            wording = check_bounds(proof)
            lines = wording.lines()
        if saved is not None:
            with refusing_faults_of("the saved code"):
                lines += check_saved_code(proof, wording.exact, saved)
    return "\n".join(lines)


def read_json(path: str) -> JsonValue:
    def unrepeated(pairs: list[tuple[str, JsonValue]]) -> dict[str, JsonValue]:
        require(len(dict(pairs)) == len(pairs), "a key is repeated")
        return dict(pairs)

    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        require(len(text) <= MAX_BYTES, f"the file has more than {MAX_BYTES} bytes")
        content = json.loads(text, object_pairs_hook=unrepeated)
    except (OSError, RecursionError, ValueError) as error:
        raise Refused(f"the file cannot be read as JSON ({ascii(str(error))[:100]})") from None
    except MemoryError:
        raise Refused("reading the file needs more memory than there is") from None
    require(content is not None, "the file holds nothing")
    return content


def check_file(path: str, code: str | None = None, unlimited: bool = False) -> str:
    return check(read_json(path), None if code is None else read_json(code), unlimited)


def report(path: str, code: str | None = None, unlimited: bool = False) -> int:
    """Print the claim or the refusal, and return the exit status."""
    try:
        print(check_file(path, code, unlimited))
    except Refused as step:
        print(f"The proof is refused: {step}.")
        return 1
    return 0


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description="Check a proof that a source code is optimal.")
    parser.add_argument("proof")
    parser.add_argument("--code", help="a saved code, to confirm that it is the one proven")
    parser.add_argument("--unlimited", action="store_true", help="lift the limit on the work")
    options = parser.parse_args(arguments)
    return report(options.proof, options.code, options.unlimited)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
