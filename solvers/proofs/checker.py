"""Checks a proof that a source code is optimal. Run: python THIS_FILE.py PROOF.json

It needs only Python's standard library, and decides with exact fractions alone.

Updates arrive as a Poisson process, and those that find the link busy are lost. A packet keeps it
busy for B = (overhead + length) / duty digit times. Let m = E[B] and s = E[B^2].
The link idles for a mean time a before a packet, and r packets are sent for each that resets the
age. With g = r - 1 + duty,

    age = r a + g m + s / (2 (m + a)),        peak age = r a + (r + duty) m.

Write e = bound - r a. The age is at least `bound` if s/2 + (m + a) (g m - e) >= 0. Since
m^2 >= 2 t m - t^2 for any t, it is enough that

    E[B^2/2 + c B] >= g t^2 + e a,            where c = 2 g t + g a - e.

The evidence suggests c. The left side is a sum with one term for each codeword, so it can be
bounded over all lengths that meet Kraft's inequality: by a multiplier, or by package-merge.
"""

import json
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES, MAX_SYMBOLS, MAX_LENGTH, MAX_NESTING, MAX_COINS = 2**27, 10**6, 10**4, 200, 10**8
DECIMAL = re.compile(r"-?\d{1,40}(\.\d{1,40})?(e[-+]?\d{1,3})?", re.ASCII)
RATIO = re.compile(r"-?\d{1,4000}(/[1-9]\d{0,3999})?|" + DECIMAL.pattern, re.ASCII)
DOWN, UP = Context(40, ROUND_FLOOR), Context(40, ROUND_CEILING)
FINE = 10**40  # terms are rounded to a grid this fine, always to the safe side
KEYS = "weights rate digit_rate radix overhead loss duty_cycle objective integer unsent limits"
UNSENT = {"drop": "are dropped", "reset": "send an empty codeword, which resets the age"}
UNSENT["no-reset"] = "send an empty codeword, which does not reset the age"
POLICY_KEYS = {"this policy": "send_probabilities", "every k": "k alpha send min_coverage"}


class Refused(Exception):
    """The step at which the proof fails."""


def require(condition: object, step: str) -> None:
    if not condition:
        raise Refused(step)


def number(value: Any, low: Any = None, high: Any = None, pattern: Any = DECIMAL) -> Any:
    is_text = type(value) is str and pattern.fullmatch(value)
    exact = Fraction(value) if is_text or (type(value) is int and abs(value) < FINE) else None
    if exact is None or (low is not None and exact < low) or (high is not None and exact > high):
        raise Refused(f"{ascii(value)[:50]} is not a number that is allowed there")
    return exact.numerator if exact.denominator == 1 else exact


def numbers(values: Any, high: Any = None) -> list[Any]:
    require(type(values) is list, "a list of numbers is no list")
    return [number(value, 0, high) for value in values]


def whole(value: Any, low: int, high: int) -> int:
    require(type(value) is int, f"{ascii(value)[:50]} is no whole number")
    return int(number(value, low, high))


@cache
def width(length: Any, radix: int, up: bool) -> Fraction:
    """Above radix^-length; or below e^(-L length), with L = log(radix, up). Decimal's exp and ln
    round correctly, so the next number outward is beyond the true value."""
    ln, (near, far) = log(radix, not up), (DOWN, UP) if up else (UP, DOWN)
    exponent = near.divide(ln.numerator * length.numerator, ln.denominator * length.denominator)
    value = far.exp(exponent.copy_negate())
    return Fraction(far.next_plus(value) if up else far.next_minus(value))


@cache
def log(radix: int, up: bool) -> Fraction:
    return Fraction(UP.next_plus(UP.ln(radix)) if up else DOWN.next_minus(DOWN.ln(radix)))


class Word(NamedTuple):
    """A codeword: how often it is sent, its limits, and its place among the weights."""

    weight: int
    low: Any
    high: Any
    place: int


class Model:
    """The problem as it is written. At k, `always[:k]` and `others(k)` get codewords."""

    def __init__(self, problem: dict[str, Any], scope: str) -> None:
        require(scope in POLICY_KEYS, "the scope is neither 'this policy' nor 'every k'")
        keys = f"{KEYS} {POLICY_KEYS[scope]}".split()
        require(problem.keys() == set(keys), f"the problem must have just {', '.join(keys)}")
        self.problem, self.count = problem, whole(len(problem["weights"]), 1, MAX_SYMBOLS)
        self.radix, self.integer = whole(problem["radix"], 2, 256), problem["integer"]
        self.speed, self.duty = number(problem["digit_rate"]), number(problem["duty_cycle"], 0, 1)
        self.overhead, self.loss = number(problem["overhead"], 0), number(problem["loss"], 0, 1)
        rate = None if problem["rate"] == "inf" else number(problem["rate"], 0)
        require(self.speed > 0 < self.duty and self.loss < 1 and rate != 0, "a rate is zero")
        self.spacing = Fraction(0) if rate is None else Fraction(self.speed, rate)
        self.unsent, self.is_peak = problem["unsent"], problem["objective"] == "peak"
        require(
            type(self.integer) is bool and problem["objective"] in ("age", "peak"),
            "no such goal",
        )
        is_plain = self.duty == 1 and not self.is_peak
        require(self.unsent in UNSENT and (is_plain or self.unsent != "no-reset"), "no such policy")
        self.limits = {name: self._limits(*pair) for name, pair in problem["limits"].items()}
        weights = numbers(problem["weights"])
        require(min(weights) > 0, "a weight is zero")
        (self._one_policy if scope == "this policy" else self._every_k)(weights)
        self.heads = [0, *accumulate(word.weight for word in self.always)]
        self.tails = [*accumulate((w.weight for w in reversed(self.sometimes)), initial=0)][::-1]
        if scope == "every k":
            self._narrow_the_range()

    def _limits(self, low: Any, high: Any) -> tuple[Any, Any]:
        low, high = number(low, 0, MAX_LENGTH), None if high is None else number(high, 0)
        return (max(1, math.ceil(low)), high and math.floor(high)) if self.integer else (low, high)

    def _word(self, weight: Any, place: int) -> Word:
        return Word(int(weight), *self.limits.get(str(place), self.limits["others"]), place)

    def _scaled(self, weights: list[Any], chances: list[Any]) -> list[Any]:
        """The weights in a unit that makes each one whole, also when a chance multiplies it."""
        unit = math.prod(math.lcm(*{x.denominator for x in xs}) for xs in (weights, chances))
        self.total = int(sum(weights := [weight * unit for weight in weights]))
        return weights

    def _one_policy(self, weights: list[Any]) -> None:
        chances = numbers(self.problem["send_probabilities"], 1)
        pairs = enumerate(zip(self._scaled(weights, chances), chances, strict=True))
        self.always = [self._word(weight * chance, at) for at, (weight, chance) in pairs if chance]
        self.sometimes: list[Word] = []
        self.first = self.last = self.k = whole(len(self.always), 1, self.count)

    def _every_k(self, weights: list[Any]) -> None:
        alpha, send = number(self.problem["alpha"], 0, 1), self.problem["send"]
        require(not alpha or self.unsent == "drop", "alpha goes with dropping alone")
        weights = self._scaled(weights, [alpha])
        order = sorted(range(self.count), key=lambda at: (str(at) not in send, -weights[at]))
        require(send.keys() == set(map(str, order[: len(send)])), "`send` names no symbol")
        self.always = [self._word(weights[at], at) for at in order]
        self.sometimes = [self._word(alpha * weights[at], at) for at in order] if alpha else []
        self.first, self.last = max(1, len(send)), self.count

    def _narrow_the_range(self) -> None:
        """To the values of k that cover enough, and send all that have limits of their own."""
        wanted = number(self.problem["min_coverage"], 0, 1, pattern=RATIO) * self.total
        named = [k for k, word in enumerate(self.always, 1) if str(word.place) in self.limits]
        self.first = max([self.first, *([] if self.sometimes else named)])
        self.first = next(k for k in range(self.first, self.last + 1) if self.sent(k) >= wanted)
        self.last -= str(self.count) in self.limits
        self.k = whole(self.problem["k"], self.first, self.last)

    def sent(self, k: int) -> int:
        return self.heads[k] + (self.tails[k] if self.sometimes else 0)

    def empty(self, k: int) -> list[Word]:
        rest = 0 if self.unsent == "drop" else self.total - self.sent(k)
        return [self._word(rest, self.count)] if rest else []

    def words(self, k: int) -> list[Word]:
        """The most often sent first."""
        words = [*self.always[:k], *self.sometimes[k:], *self.empty(k)]
        return sorted(words, key=lambda word: (-word.weight, word.place))

    def link(self, k: int) -> tuple[int, Fraction, Fraction]:
        """The weight of all packets, a, and r."""
        packets = self.sent(k) if self.unsent == "drop" else self.total
        resetting = self.total if self.unsent == "reset" else self.sent(k)
        return (
            packets,
            self.spacing * self.total / packets,
            Fraction(packets, resetting * (1 - self.loss)),
        )

    def busy(self, length: Any) -> Fraction:
        return Fraction(self.overhead + length, self.duty)

    def moments(self, k: int, lengths: list[Any]) -> tuple[Fraction, Fraction]:
        weights: Counter[Any] = Counter()
        for word, length in zip(self.words(k), lengths, strict=True):
            weights[length] += word.weight
        terms = [(weight * (b := self.busy(length)), b) for length, weight in weights.items()]
        packets = self.link(k)[0]
        return Fraction(sum(t for t, _ in terms), packets), Fraction(
            sum(t * b for t, b in terms), packets
        )

    def value(self, k: int, m: Fraction, s: Fraction) -> Any:
        _, a, r = self.link(k)
        if self.is_peak:
            return r * a + (r + self.duty) * m
        return r * a + (r - 1 + self.duty) * m + (s / (2 * (m + a)) if m else 0)

    def cost(self, length: Any, c: Fraction) -> Fraction:
        busy = self.busy(length)
        return busy if self.is_peak else busy * (busy / 2 + c)

    def needed(self, k: int, bound: Fraction, c: Fraction) -> Any:
        """If the weights times the costs sum to this at every code, none is below `bound`."""
        packets, a, r = self.link(k)
        e, g = bound - r * a, r - 1 + self.duty
        if self.is_peak:
            return packets * e / (r + self.duty)
        t = (c - g * a + e) / (2 * g)
        require(t or a, "t is zero, and so may m + a be")
        return packets * (g * t * t + e * a)


def kraft_sum(model: Model, lengths: list[Any], up: bool) -> Any:
    """The sum of radix^-length: exact for whole lengths, and otherwise above it or below."""
    exact, fine = Fraction(0), 0
    for length, count in Counter(lengths).items():
        if length is None or length > MAX_LENGTH:
            continue  # only limits, whose sum is bounded from below, are this long
        if length.denominator == 1:
            exact += Fraction(count, model.radix ** int(length))
        else:
            fine += count * (math.ceil if up else math.floor)(FINE * width(length, model.radix, up))
    return exact + Fraction(fine, FINE)


def check_code(model: Model, lengths: list[Any]) -> Any:
    """The value of these lengths, which must be a code."""
    words = model.words(model.k)
    require(len(lengths) == len(words), f"there must be {len(words)} lengths")
    for (_, low, high, _), length in zip(words, lengths, strict=True):
        require(low <= length and (high is None or length <= high), "a length breaks its limits")
        require(length.denominator == 1 or not model.integer, "a length is not whole")
    require(kraft_sum(model, lengths, up=True) <= 1, "the lengths break Kraft's inequality")
    return model.value(model.k, *model.moments(model.k, lengths))


def has_no_room(model: Model, words: list[Word]) -> bool:
    """Whether the limits leave no code. A codeword without a maximum still needs some room."""
    used = kraft_sum(model, [word.high for word in words], up=False)
    is_crossed = any(word.high is not None and word.low > word.high for word in words)
    return is_crossed or used > 1 or (used == 1 and any(word.high is None for word in words))


def least_term(model: Model, word: Word, c: Fraction, beta: Fraction, x: Any) -> Any:
    """At most the least weight * cost + beta radix^-length within the limits. `x` is a hint."""
    weight, low, high, _ = word
    if model.integer:  # the term is convex, so a length that its neighbours do not beat is the best
        near = range(max(low, int(x) - 2), min(int(x) + 2, high or MAX_LENGTH + 2) + 1)
        least, at = min((weight * model.cost(n, c) + beta / model.radix**n, n) for n in near)
        require(abs(at - int(x)) < 2, "a point is not near the best length")
        return least
    # Replace beta radix^-length by its tangent at x, which is below it. That leaves a parabola.
    used, curvature = beta * width(x, model.radix, False), Fraction(weight, model.duty**2)
    slope = weight * (1 if model.is_peak else model.busy(x) + c) / Fraction(model.duty)
    slope -= used * log(model.radix, True)
    if model.is_peak:
        require(slope >= 0 or high is not None, "a term falls without end")
        step, curvature = (low if slope >= 0 else high) - x, Fraction(0)
    else:
        step = max(-slope / curvature, low - x)
        step = step if high is None else min(step, high - x)
    return Fraction(weight * model.cost(x, c) + used + step * (slope + curvature * step / 2))


def by_multiplier(model: Model, bound: Fraction, part: dict[str, Any]) -> Iterator[bool]:
    """For each k of the part, whether the least terms, less beta, reach what is needed."""
    (first, last), c = part["k"], Fraction(number(part["c"], pattern=RATIO))
    beta, points = Fraction(number(part["beta"], 0)) * model.total, part["points"]
    empties = [word for k in range(first, last + 1) for word in model.empty(k)]
    groups = model.always[:last], model.sometimes[first:], empties
    require(len(points) == sum(map(len, groups)), "there must be a point for each codeword")
    hints = iter(numbers(points, MAX_LENGTH))

    @cache
    def term(word: Word, hint: Any) -> int:
        return math.floor(FINE * least_term(model, word, c, beta, hint))

    always, sometimes, empty = ([term(w._replace(place=0), next(hints)) for w in g] for g in groups)
    heads, tails = [0, *accumulate(always)], [*accumulate(reversed(sometimes), initial=0)][::-1]
    for at, k in enumerate(range(first, last + 1)):
        total = heads[k] + (tails[at] if model.sometimes else 0) + sum(empty[at : at + 1])
        yield total >= FINE * (model.needed(k, bound, c) + beta)


def greatest_saving(layers: Iterator[tuple[list[int], int]], room: int) -> int:
    """Package-merge: the best coins that fit in `room`. Each layer has its coins' savings, and how
    many times larger the next layer's coins are. The first layer's have size one."""
    saved, packages = 0, list[int]()
    for savings, ratio in layers:
        coins = sorted(savings + packages, reverse=True)
        room, alone = divmod(room, ratio)
        saved += sum(coins[:alone])
        packages = [sum(coins[at : at + ratio]) for at in range(alone, len(coins), ratio)]
    return saved + sum(packages[:room])


def least_whole_sum(model: Model, words: list[Word], c: Fraction, depth: int) -> Any:
    """At most the least sum of weight * cost over whole lengths. None if there is no code.

    Every codeword starts at its longest, and a coin shortens it by one level. Either no codeword is
    below `depth`, or some are. Those then cost at least as much as the next level, and we let them
    all share a single node at `depth`.
    """
    costs, radix, sums = [model.cost(n, c) for n in range(depth + 3)], model.radix, []
    require(costs[-1] >= costs[-2], "the cost still falls past the depth")
    unit = math.lcm(*(cost.denominator for cost in costs))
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
            sums.append(Fraction(start - greatest_saving(layers, room), unit))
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
            c = Fraction(number(node["c"], pattern=RATIO))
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
        model = Model(proof["problem"], proof["scope"])
        lower, upper = (
            number(proof[key], 0, pattern=RATIO) for key in ("lower_bound", "upper_bound")
        )
        value = check_code(model, numbers(proof["lengths"], MAX_LENGTH))
        require(value <= upper * model.speed, "the code's value is above the upper bound")
        if lower:  # no age is below zero
            check_lower_bound(model, Fraction(lower * model.speed), proof["evidence"])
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
    link = ", ".join(f"{key.replace('_', ' ')} {problem[key]}" for key in KEYS.split()[1:6])
    (low, high), own = problem["limits"]["others"], len(problem["limits"]) - 1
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
