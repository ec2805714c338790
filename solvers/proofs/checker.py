"""Checks a proof that a source code is optimal. Run: python THIS_FILE.py PROOF.json

It needs only Python's standard library. Its arithmetic is exact, or is rounded to the safe side.

Updates arrive as a Poisson process, and those that find the link busy are lost. A packet is on air
for S = overhead + length digit times, and keeps the link busy for S / duty. Let m = E[S] and
s = E[S^2]. The link idles for a mean time a / duty before a packet, and r packets are sent for each
that resets the age. With g = r - 1 + duty,

    duty * age = r a + g m + s / (2 (m + a)),        duty * peak age = r a + (g + 1) m.

Write e = duty * bound - r a. The age is at least `bound` if s/2 + (m + a) (g m - e) >= 0. Since
m^2 >= 2 t m - t^2 for any t, it is enough that

    E[S^2 + 2 c S] >= 2 (g t^2 + e a),            where c = 2 g t + g a - e.

The evidence suggests c. The left side is a sum with one term for each codeword, so it can be
bounded over all lengths that meet Kraft's inequality: by a multiplier, or by package-merge.
"""

import json
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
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
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES, MAX_SYMBOLS, MAX_LENGTH, MAX_NESTING, MAX_COINS = 2**27, 10**6, 10**4, 200, 10**8
DECIMAL = re.compile(r"-?\d{1,40}(\.\d{1,40})?(e[-+]?\d{1,3})?", re.ASCII)
RATIO = re.compile(r"-?\d{1,4000}/[1-9]\d{0,3999}|-?\d{1,4000}", re.ASCII)
# Operators on decimals run in EXACT, where any rounding is an error. The other two round one way.
EXACT = Context(10**5, traps=[Inexact, InvalidOperation])
DOWN, UP = Context(30, ROUND_FLOOR), Context(30, ROUND_CEILING)
LINK = ("rate", "digit_rate", "radix", "overhead", "loss", "duty_cycle")
KEYS = ("weights", *LINK, "objective", "integer", "unsent", "limits")
POLICY_KEYS = {
    "this policy": ["send_probabilities"],
    "every k": ["k", "alpha", "send", "min_coverage"],
}
UNSENT = {"drop": "are dropped", "reset": "send an empty codeword, which resets the age"}
UNSENT["no-reset"] = "send an empty codeword, which does not reset the age"


class Refused(Exception):
    """The step at which the proof fails."""


def require(condition: object, step: str) -> None:
    if not condition:
        raise Refused(step)


def number(value: Any, low: Any = 0, high: Any = None) -> Decimal:
    is_number = type(value) in (int, str) and DECIMAL.fullmatch(str(value))
    if not is_number or Decimal(value) < low or (high is not None and Decimal(value) > high):
        raise Refused(f"{ascii(value)[:50]} is not a number that is allowed there")
    return Decimal(value)


def numbers(values: Any, high: Any = None) -> list[Decimal]:
    require(type(values) is list, "a list of numbers is no list")
    return [number(value, 0, high) for value in values]


def whole(value: Any, low: int, high: int) -> int:
    require(type(value) is int, f"{ascii(value)[:50]} is no whole number")
    return int(number(value, low, high))


def ratio(value: Any) -> Fraction:
    return Fraction(value if type(value) is str and RATIO.fullmatch(value) else number(value))


@cache
def log(radix: int, up: bool) -> Decimal:
    """Decimal's ln and exp round correctly, so the next number outward is past the true value."""
    return UP.next_plus(UP.ln(radix)) if up else DOWN.next_minus(DOWN.ln(radix))


def width(length: Decimal, radix: int, up: bool) -> Decimal:
    """Above radix^-length; or below e^(-L length), where L = log(radix, up=True)."""
    exponent = -log(radix, not up) * length
    return UP.next_plus(UP.exp(exponent)) if up else DOWN.next_minus(DOWN.exp(exponent))


class Word(NamedTuple):
    """A codeword: how often it is sent, its limits, and its place among the weights."""

    weight: Any
    low: Any
    high: Any
    place: int


class Model:
    """The problem as written. At k, `always[:k]`, `sometimes[k:]` and `empty(k)` get codewords."""

    def __init__(self, problem: dict[str, Any], scope: str) -> None:
        keys = [*KEYS, *POLICY_KEYS[scope]]
        require(problem.keys() == set(keys), f"the problem must have just {', '.join(keys)}")
        self.problem, self.count = problem, whole(len(problem["weights"]), 1, MAX_SYMBOLS)
        self.radix, self.overhead = whole(problem["radix"], 2, 256), number(problem["overhead"])
        self.loss, self.duty = (Fraction(number(problem[key], 0, 1)) for key in LINK[-2:])
        self.speed, is_endless = Fraction(number(problem["digit_rate"])), problem["rate"] == "inf"
        self.spacing = Fraction(0) if is_endless else self.speed / Fraction(number(problem["rate"]))
        self.integer, self.unsent = problem["integer"], problem["unsent"]
        self.is_peak, weights = (
            {"age": False, "peak": True}[problem["objective"]],
            numbers(problem["weights"]),
        )
        require(
            min(self.speed, self.duty, 1 - self.loss) > 0 < min(weights), "a rate or weight is 0"
        )
        is_plain = self.duty == 1 and not self.is_peak
        require(self.unsent in UNSENT and (is_plain or self.unsent != "no-reset"), "no such policy")
        require(type(self.integer) is bool, "`integer` is neither true nor false")
        self.limits = {name: self._limits(*pair) for name, pair in problem["limits"].items()}
        self.total = sum(weights)
        (self._one_policy if scope == "this policy" else self._every_k)(weights)

    def _limits(self, low: Any, high: Any) -> tuple[Any, Any]:
        low, high = number(low, 0, MAX_LENGTH), None if high is None else number(high)
        return (max(1, math.ceil(low)), high and math.floor(high)) if self.integer else (low, high)

    def _word(self, weight: Any, place: int) -> Word:
        low, high = self.limits.get(str(place), self.limits["others"])
        return Word(weight, low, high, place)

    def _set(self, always: list[Word], sometimes: list[Word]) -> None:
        """`sent[k]` is the weight of the values that are sent at k."""
        self.always, self.sometimes = always, sometimes
        self.sent = running_sums([w.weight for w in always], [w.weight for w in sometimes], 0)

    def _one_policy(self, weights: list[Decimal]) -> None:
        pairs = enumerate(zip(weights, numbers(self.problem["send_probabilities"], 1), strict=True))
        self._set([self._word(weight * chance, at) for at, (weight, chance) in pairs if chance], [])
        self.first = self.last = self.k = whole(len(self.always), 1, self.count)

    def _every_k(self, weights: list[Decimal]) -> None:
        """A k must cover enough, and send all that are in `send` or have limits of their own."""
        alpha, send = number(self.problem["alpha"], 0, 1), self.problem["send"]
        order = sorted(range(self.count), key=lambda at: (str(at) not in send, -weights[at]))
        require(send.keys() == set(map(str, order[: len(send)])), "`send` names no symbol")
        require(not alpha or self.unsent == "drop", "alpha goes with dropping alone")
        always = [self._word(weights[at], at) for at in order]
        self._set(always, [w._replace(weight=alpha * w.weight) for w in always if alpha])
        wanted = ratio(self.problem["min_coverage"]) * Fraction(self.total)
        named = [k for k, at in enumerate(order, 1) if str(at) in self.limits and not alpha]
        self.first = max(1, len(send), *named, sum(sent < wanted for sent in self.sent))
        self.last = self.count - (str(self.count) in self.limits)
        self.k = whole(self.problem["k"], self.first, self.last)

    def empty(self, k: int) -> list[Word]:
        rest = 0 if self.unsent == "drop" else self.total - self.sent[k]
        return [self._word(rest, self.count)] if rest else []

    def words(self, k: int) -> list[Word]:
        """The most often sent first."""
        words = [*self.always[:k], *self.sometimes[k:], *self.empty(k)]
        return sorted(words, key=lambda word: (-word.weight, word.place))

    def link(self, k: int) -> tuple[Fraction, Fraction, Fraction, Fraction]:
        """The weight of all packets, a, r a, and g."""
        total, sent = Fraction(self.total), Fraction(self.sent[k])
        packets = sent if self.unsent == "drop" else total
        r = packets / (total if self.unsent == "reset" else sent) / (1 - self.loss)
        a = self.duty * self.spacing * total / packets
        return packets, a, r * a, r - 1 + self.duty

    def moments(self, k: int, lengths: list[Any]) -> tuple[Fraction, Fraction]:
        pairs = [(w.weight, self.overhead + n) for w, n in zip(self.words(k), lengths, strict=True)]
        m, s = (Fraction(sum(w * time * (time if n else 1) for w, time in pairs)) for n in (0, 1))
        return m / self.link(k)[0], s / self.link(k)[0]

    def value(self, k: int, m: Fraction, s: Fraction) -> Fraction:
        _, a, floor, g = self.link(k)
        return (floor + g * m + (m if self.is_peak or not m else s / (2 * (m + a)))) / self.duty

    def cost(self, time: Any, c: Any) -> Any:
        return time if self.is_peak else time * (time + 2 * c)

    def needed(self, k: int, bound: Fraction, c: Fraction) -> Fraction:
        """If the weights times the costs sum to this at every code, none is below `bound`."""
        packets, a, floor, g = self.link(k)
        e = self.duty * bound - floor
        t = (c - g * a + e) / (2 * g)
        require(t or a or self.is_peak, "t is zero, and so may m + a be")
        return packets * e / (g + 1) if self.is_peak else 2 * packets * (g * t * t + e * a)


def running_sums(heads: list[Any], tails: list[Any], first: int) -> list[Any]:
    """For each k from `first` on, the sum of heads[:k] and of tails[k - first:]."""
    later = [*accumulate(reversed(tails), initial=0)][::-1]
    earlier = [*accumulate(heads, initial=0)][first:]
    return [head + (later[at] if tails else 0) for at, head in enumerate(earlier)]


def kraft_sum(model: Model, lengths: list[Any], up: bool) -> Fraction:
    """The sum of radix^-length: exact for whole lengths, and otherwise above it or below."""
    exact, rounded = Fraction(0), Decimal(0)
    for length, count in Counter(lengths).items():
        if length is None or length > MAX_LENGTH:
            continue  # only limits, whose sum is bounded from below, are this long
        if length == int(length):
            exact += Fraction(count, model.radix ** int(length))
        else:
            rounded = (UP if up else DOWN).add(rounded, count * width(length, model.radix, up))
    return exact + Fraction(rounded)


def check_code(model: Model, lengths: list[Decimal]) -> Fraction:
    """The value of these lengths, which must be a code."""
    words = model.words(model.k)
    require(len(lengths) == len(words), f"there must be {len(words)} lengths")
    for (_, low, high, _), length in zip(words, lengths, strict=True):
        require(low <= length and (high is None or length <= high), "a length breaks its limits")
        require(length == int(length) or not model.integer, "a length is not whole")
    require(kraft_sum(model, lengths, up=True) <= 1, "the lengths break Kraft's inequality")
    return model.value(model.k, *model.moments(model.k, lengths))


def has_no_room(model: Model, words: list[Word]) -> bool:
    """Whether the limits leave no code. A codeword without a maximum still needs some room."""
    used = kraft_sum(model, [word.high for word in words], up=False)
    is_crossed = any(word.high is not None and word.low > word.high for word in words)
    return is_crossed or used > 1 or (used == 1 and any(word.high is None for word in words))


def least_term(model: Model, word: Word, c: Decimal, beta: Decimal, x: Decimal) -> Decimal:
    """At most the least weight * cost + beta radix^-length within the limits. `x` is a hint."""
    (weight, low, high, _), radix, h = word, model.radix, model.overhead
    if model.integer:  # the term is convex, so a length that its neighbours do not beat is the best
        near = range(max(low, int(x) - 2), min(int(x) + 2, high or MAX_LENGTH + 2) + 1)
        unit = radix ** near[-1]
        least, at = min(
            (weight * model.cost(h + n, c) * unit + beta * (unit // radix**n), n) for n in near
        )
        require(abs(at - int(x)) < 2, "a point is not near the best length")
        return DOWN.divide(least, unit)
    # beta radix^-length is above a tangent at x. That leaves value + slope d + bend d^2 at x + d.
    used, bend = beta * width(x, radix, up=False), 0 if model.is_peak else weight
    value = weight * model.cost(h + x, c) + used
    slope = weight * (1 if model.is_peak else 2 * (h + x + c)) - used * log(radix, up=True)
    for limit, inward in ((low, 1), (high, -1)):
        if limit is not None and inward * (slope + 2 * bend * (limit - x)) >= 0:
            return DOWN.plus(value + (limit - x) * (slope + bend * (limit - x)))
    require(bend, "a term falls without end")
    return DOWN.subtract(value, UP.divide(slope * slope, 4 * bend))


def by_multiplier(model: Model, bound: Fraction, part: dict[str, Any]) -> list[bool]:
    """For each k of the part, whether the least terms, less beta, reach what is needed."""
    (first, last), points = part["k"], iter(numbers(part["points"], MAX_LENGTH))
    c, beta = number(part["c"], -Decimal("inf")), number(part["beta"]) * model.total
    empties = [word for k in range(first, last + 1) for word in model.empty(k)]
    groups = model.always[:last], model.sometimes[first:], empties
    require(len(part["points"]) == sum(map(len, groups)), "there must be a point for each codeword")
    always, sometimes, empty = (
        [least_term(model, w, c, beta, next(points)) for w in g] for g in groups
    )
    return [
        total + sum(empty[at : at + 1]) - beta >= model.needed(first + at, bound, Fraction(c))
        for at, total in enumerate(running_sums(always, sometimes, first))
    ]


def greatest_saving(layers: Iterator[tuple[list[int], int]], room: int) -> Any:
    """Package-merge: the best coins that fit in `room`. Each layer has its coins' savings, and how
    many times larger the next layer's coins are. The first layer's have size one."""
    saved, packages = 0, list[int]()
    for savings, factor in layers:
        coins = sorted(savings + packages, reverse=True)
        room, alone = divmod(room, factor)
        saved += sum(coins[:alone])
        packages = [sum(coins[at : at + factor]) for at in range(alone, len(coins), factor)]
    return saved + sum(packages[:room])


def least_whole_sum(model: Model, words: list[Word], c: Fraction, depth: int) -> Any:
    """At most the least sum of weight * cost over whole lengths. None if there is no code.

    Every codeword starts at its longest, and a coin shortens it by one level. Either no codeword is
    below `depth`, or some are. Those then cost at least as much as the next level, and we let them
    all share a single node at `depth`.
    """
    costs, radix, sums = (
        [model.cost(Fraction(model.overhead + n), c) for n in range(depth + 3)],
        model.radix,
        [],
    )
    require(costs[-1] >= costs[-2], "the cost still falls past the depth")
    unit = math.lcm(*(cost.denominator for cost in costs))
    digits = math.lcm(*{word.weight.as_integer_ratio()[1] for word in words})
    words = [Word(int(weight * digits), low, high, at) for weight, low, high, at in words]
    scaled, sizes = [int(cost * unit) for cost in costs], [radix**n for n in range(depth, -1, -1)]

    def coins(level: int, tops: list[int]) -> list[int]:
        saving = max(0, scaled[level] - scaled[level - 1])
        return [
            w.weight * saving for w, top in zip(words, tops, strict=True) if w.low < level <= top
        ]

    for deepest in (depth, depth + 1):
        tops = [min(word.high or deepest, deepest) for word in words]
        room = sizes[0] - sum(sizes[top] for top in tops if top <= depth) - (deepest > depth)
        if room >= 0 and (
            deepest in tops if deepest > depth else all(w.low <= depth for w in words)
        ):
            # Coming up from below `depth` takes a node, and a level from there radix - 1 of them.
            layers = ((coins(n, tops), radix - (n > depth)) for n in range(depth + 1, 1, -1))
            start = sum(word.weight * scaled[top] for word, top in zip(words, tops, strict=True))
            sums.append(Fraction(start - greatest_saving(layers, room), unit * digits))
    return min(sums, default=None)


def halves(words: list[Word], original: list[Word], at: int, length: int) -> list[list[Word]]:
    """Codeword `at` is at most `length` long, or longer. Among codewords of one weight and the
    same original limits, any code can be put in order, so earlier or later ones follow it."""
    shorter, longer = list(words), list(words)
    for other, word in enumerate(words):
        if original[other][:3] == original[at][:3]:
            if other <= at:
                shorter[other] = word._replace(high=min(word.high or length, length))
            if other >= at:
                longer[other] = word._replace(low=max(word.low, length + 1))
    return [shorter, longer]


def by_merging(model: Model, bound: Fraction, k: int, tree: Any) -> bool:
    """Whether each leaf holds. A split's two halves cover all of its codes."""
    original = model.words(k)
    waiting = [(original, tree, 0)]
    while waiting:
        words, node, nesting = waiting.pop()
        require(nesting <= MAX_NESTING, f"splits are nested more than {MAX_NESTING} deep")
        if "split" in node:
            at, length = (
                whole(node["split"], 0, len(words) - 1),
                whole(node["length"], 1, MAX_LENGTH),
            )
            children = node["shorter"], node["longer"]
            pairs = zip(halves(words, original, at, length), children, strict=True)
            waiting += [(half, child, nesting + 1) for half, child in pairs]
        elif not has_no_room(model, words):
            c = ratio(node["c"])
            depth = whole(node["depth"], 1, min(MAX_LENGTH, MAX_COINS // len(words)))
            least = least_whole_sum(model, words, c, depth)
            if least is not None and least < model.needed(k, bound, c):
                return False
    return True


def check_lower_bound(model: Model, bound: Fraction, evidence: list[Any]) -> None:
    """The parts of the evidence must follow on from each other, over the whole range of k."""
    following = model.first
    for part in evidence:
        first, last = (whole(k, following, model.last) for k in part["k"])
        require(first == following <= last, f"no evidence starts at k = {following}")
        if "beta" in part:
            holds = all(by_multiplier(model, bound, part))
        elif "tree" in part:
            holds = (
                model.integer and first == last and by_merging(model, bound, first, part["tree"])
            )
        else:  # a larger k only adds codewords, except that the last one loses the empty codeword
            holds = all(has_no_room(model, model.words(k)) for k in {first, last})
        require(holds, f"the lower bound does not follow for k from {first} to {last}")
        following = last + 1
    require(following > model.last, f"no evidence starts at k = {following}")


def check(proof: Any) -> str:
    """The claim in plain words, or Refused."""
    try:
        require(type(proof) is dict and "evidence" in proof, "this is not a proof")
        require(type(proof["format"]) is int and proof["format"] == 1, "the format is not 1")
        with localcontext(EXACT):
            model = Model(proof["problem"], proof["scope"])
            lower, upper = ratio(proof["lower_bound"]), ratio(proof["upper_bound"])
            value = check_code(model, numbers(proof["lengths"], MAX_LENGTH))
            require(value <= upper * model.speed, "the code's value is above the upper bound")
            if lower > 0:  # no age is below zero
                check_lower_bound(model, lower * model.speed, proof["evidence"])
        return claim(model, lower, upper)
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise Refused(f"the proof is malformed ({ascii(error)[:100]})") from None


def claim(model: Model, lower: Fraction, upper: Fraction) -> str:
    problem, name = model.problem, "peak age" if model.is_peak else "average age"
    link = ", ".join(f"{key.replace('_', ' ')} {problem[key]}" for key in LINK)
    (low, high), own = model.limits["others"], len(model.limits) - 1
    limits = f"from {low} to {'any length' if high is None else high}"
    limits += f", except that {own} must be sent and have limits of their own" * bool(own)
    others = f"are sent with chance {problem['alpha']}" if model.sometimes else UNSENT[model.unsent]
    rules, rivals = "Each is sent with the chance in the file.", "for this policy"
    if "send" in problem:
        send = "".join(f"{name!a} at weights[{at}], " for at, name in problem["send"].items())
        rules = f"They are {send}{'then ' * bool(send)}the likeliest, and must cover a share of "
        rules += f"at least {problem['min_coverage']}."
        rivals = f"for any k from {model.first} to {model.last}"
    least = Context(15, ROUND_FLOOR).divide(lower.numerator, lower.denominator)
    most = Context(15, ROUND_CEILING).divide(upper.numerator, upper.denominator)
    return (
        f"The proof holds.\nSource: {model.count} symbols, with the weights in the file.\n"
        f"Link: {link}.\nLengths: {'whole' if model.integer else 'real'}, {limits}.\n"
        f"This code sends {model.k} symbols. {rules}\nOther updates {others}.\n"
        f"Its {name} is at most {most}.\nNo code {rivals} has one below {least}."
    ) + "\nThe two bounds are equal, so the code is exactly optimal." * (lower == upper)


def check_file(path: str) -> str:
    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key is repeated")
        return dict(pairs)

    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        require(len(text) <= MAX_BYTES, f"the file has more than {MAX_BYTES} bytes")
        proof = json.loads(text, object_pairs_hook=unrepeated)
    except (OSError, RecursionError, ValueError) as error:
        raise Refused(f"the file cannot be read as JSON ({ascii(str(error))[:100]})") from None
    return check(proof)


def main(arguments: list[str]) -> int:
    try:
        require(len(arguments) == 1, "name one proof file")
        print(check_file(arguments[0]))
    except Refused as step:
        print(f"The proof is refused: {step}.")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
