"""Where to split a box of policies: at whatever its program's mixture gains most by."""

import math
from dataclasses import replace

import numpy as np

from agecode.formulations.kraft import widths
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.rows import Range
from agecode.solvers.bounds.corners import least_costs, prices_at
from agecode.solvers.policy.relaxation import Mixture

_NOISE = 1e-7  # a weight this small is the solver's error
_NO_GAIN = 1e-10  # of the age
_EDGE = 0.02  # of a range: no part is narrower
_BY_LENGTH = 0.7  # of the price of the room that a mixed length takes; found by trial
_BY_WHOLE_CHANCE = 0.01
_BY_PACE = 0.5  # a split of the pace mends about half of its error in each part


def parts_of(mixture: Mixture) -> list[Box]:
    """Two boxes that hold all the designs of the mixture's own. None at all if nothing is mixed."""
    box = mixture.box
    of_groups, of_pace = _gains_by_mixing(mixture)
    of_length, symbol, length = _most_mixed_length(mixture)
    group = int(of_groups.argmax())
    greatest = max(of_groups[group], _BY_PACE * of_pace, of_length)
    if not greatest > _NO_GAIN * mixture.value:
        return []
    if greatest == of_length:
        return _by_length(box, symbol, length)
    if greatest == of_groups[group]:
        return _by_chance(box, group, mixture.chances[group])
    return by_pace(box, mixture.guess.pace)


def blind_parts(box: Box) -> list[Box]:
    """Two boxes that hold all the designs of one whose program gave no useful answer."""
    is_open = box.chances.low < box.chances.high
    if box.space.partial or not is_open.any():
        return by_pace(box)
    return _by_chance(box, int(is_open.argmax()), 0.5)


def by_pace(box: Box, pace: float | None = None) -> list[Box]:
    """The box split near this pace, or at the geometric mean of its range."""
    slowest, fastest = box.pace
    span = math.log(fastest / slowest)
    share = 0.5 if pace is None or not span else math.log(pace / slowest) / span
    middle = slowest * math.exp(span * min(max(share, 5 * _EDGE), 1 - 5 * _EDGE))
    return [replace(box, pace=(slowest, middle)), replace(box, pace=(middle, fastest))]


def _by_chance(box: Box, group: int, chance: float) -> list[Box]:
    low = box.chances.low[group]
    high = box.chances.high[group]
    middle = float(np.clip(chance, low + _EDGE * (high - low), high - _EDGE * (high - low)))
    below = Range(box.chances.low, _with(box.chances.high, group, middle))
    above = Range(_with(box.chances.low, group, middle), box.chances.high)
    return [replace(box, chances=below), replace(box, chances=above)]


def _by_length(box: Box, symbol: int, length: float) -> list[Box]:
    """The designs that send the symbol in at most this length, and those that do not."""
    group = box.space.group_of[symbol]
    lengths = box.lengths
    is_coded = box.is_coded.copy()
    is_coded[group] = True
    shorter = Range(lengths.low, _with(lengths.high, symbol, length))
    others = replace(box, lengths=Range(_with(lengths.low, symbol, length + 1), lengths.high))
    if length >= lengths.high[symbol]:
        others = replace(box, chances=Range(box.chances.low, _with(box.chances.high, group, 0)))
    return [replace(box, lengths=shorter, is_coded=is_coded), others]


def _with(values: Floats, at: int, value: float) -> Floats:
    changed = values.copy()
    changed[at] = value
    return changed


def _gains_by_mixing(mixture: Mixture) -> tuple[Floats, float]:
    """What each group gains by mixing its two flows, and what all gain by mixing the two paces."""
    box = mixture.box
    prices = mixture.guess.prices
    low, high = box.flows_at(mixture.guess.pace)
    share = np.clip((mixture.flows - low) / np.maximum(high - low, TINY), 0, 1)
    is_mixed = (high > low) & (np.minimum(share, 1 - share) > _NOISE)
    with np.errstate(all="ignore"):
        on_chord = (1 - share) * least_costs(box, prices, low)
        on_chord += share * least_costs(box, prices, high)
        of_groups = least_costs(box, prices, mixture.flows) - on_chord
        at_corners = 0.0
        for end, beta in enumerate(np.maximum(mixture.multipliers.kraft, 0)):
            at_end = prices_at(box, mixture.multipliers, beta)
            for weights, flows in zip(mixture.weights[end], box.corners[end], strict=True):
                at_corners += weights @ least_costs(box, at_end, flows)
    of_groups = np.where(is_mixed, of_groups, 0)
    if not box.space.partial:  # a chance between 0 and 1 must go, even if it gains nothing
        fraction = np.minimum(mixture.chances, 1 - mixture.chances)
        urgency = _BY_WHOLE_CHANCE * fraction * box.space.by_group(box.space.p) + 2 * _NO_GAIN
        of_groups = np.where(fraction > _NOISE, np.maximum(of_groups, urgency * mixture.value), 0)
    return of_groups, float(on_chord.sum() - at_corners)


def _most_mixed_length(mixture: Mixture) -> tuple[float, int, float]:
    """A score, a symbol, and a length that the symbol is both within and not within."""
    symbols, lengths, weights = mixture.levels
    if not symbols.size:
        return 0.0, 0, 0.0
    order = np.lexsort((lengths, symbols))
    symbols, lengths, weights = mixture.levels[:, order]
    totals = np.cumsum(weights)
    first = np.searchsorted(symbols, symbols)
    within = totals - (totals - weights)[first]
    is_last = np.append((np.diff(symbols) != 0) | (np.diff(lengths) != 0), True)
    mixed = np.where(is_last, np.minimum(within, 1 - within), 0)
    beta = max(mixture.guess.prices.beta, 1e-4 * mixture.value)
    scores = _BY_LENGTH * beta * widths(lengths, mixture.box.space.radix) * mixed * (mixed > _NOISE)
    at = int(scores.argmax())
    return float(scores[at]), int(symbols[at]), float(lengths[at])
