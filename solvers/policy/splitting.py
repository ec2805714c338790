"""Where to split a box of policies: at whatever its program's mixture gains most by."""

import math

import numpy as np

from agecode.formulations.kraft import widths
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.sending.box import Box, Split
from agecode.solvers.bounds.corners import least_costs, prices_at
from agecode.solvers.policy.relaxation import Mixture

_NOISE = 1e-7  # a weight this small is the solver's error
_NO_GAIN = 1e-10  # of the age
_EDGE = 0.02  # of a range: no part is narrower
_BY_LENGTH = 0.7  # of the price of the room that a mixed length takes; found by trial
_BY_WHOLE_CHANCE = 0.01
_WIDE = 1e3  # a range of the pace by this factor is split before any program is tried
_FAST = 20  # a range of the pace by this factor, from which flows are split and not chances
_FAR = 8
_BY_PACE = 0.5  # a split of the pace mends about half of its error in each part


def best_split(mixture: Mixture) -> Split | None:
    """Where to split the mixture's box, or None if nothing is mixed."""
    box = mixture.box
    of_groups, of_pace = _gains_by_mixing(mixture)
    of_length, symbol, length = _most_mixed_length(mixture)
    group = int(of_groups.argmax())
    greatest = max(of_groups[group], _BY_PACE * of_pace, of_length)
    if not greatest > _NO_GAIN * mixture.scale:
        return None
    if greatest == of_length:
        return Split("length", symbol, length)
    if greatest == of_groups[group]:
        by_flow = _by_flow(box, group, mixture.flows[group])
        # Corners follow a flow's limit only if that is well below the one from its chance.
        if _is_fast(box) and by_flow.value < box.chances.high[group] * box.pace[1] / _FAR:
            return by_flow
        return _by_chance(box, group, mixture.chances[group])
    return by_pace(box, mixture.guess.pace)


def split_before_solving(box: Box, usual_packets: float) -> Split | None:
    """Where to split a box that is too wide for a program, or None if it is not.

    On a fast source the pace matters little, and only the flows do. So each flow is first cut off
    at some multiple of the `usual_packets`, and the pace is left as wide as a solver can take.
    """
    slowest, fastest = box.pace
    if _is_fast(box):
        far = _FAR * np.maximum(box.flows.low, usual_packets / box.space.by_group(box.space.p))
        is_open = box.corners[1, 1] > 2 * far
        if is_open.any():
            group = int(is_open.argmax())
            return Split("flow", group, far[group])
    is_too_wide = box.is_vast if _is_fast(box) else fastest > _WIDE * slowest
    if not (box.follows_pace and is_too_wide):
        return None
    # From this pace on, no chance is at its limit.
    with np.errstate(all="ignore"):
        unbound = np.nanmax(box.flows.high / box.chances.high)
    return Split("pace", 0, unbound) if 2 * slowest < unbound < fastest / 2 else by_pace(box)


def split_of_silenced(given: Box, tightened: Box) -> Split | None:
    """If tightening left a stream no whole chance, a split that shows each half to be empty."""
    space = given.space
    is_silenced = (
        (tightened.chances.high == 0) & (given.chances.high == 1) & (given.chances.low == 0)
    )
    if space.partial or space.by_stream(space.shares(tightened.chances.high)).all():
        return None
    return Split("chance", int(is_silenced.argmax()), 0.5) if is_silenced.any() else None


def _is_fast(box: Box) -> bool:
    """Whether the pace has a wide range, which no floor on a chance will narrow."""
    limits = box.limits
    has_floor = (limits.chances.low > 0).any() or (limits.rows.on_pace > 0).any()
    has_floor |= limits.has_curved_chances
    return box.space.partial and not has_floor and box.pace[1] > _FAST * box.pace[0]


def _by_flow(box: Box, group: int, flow: float) -> Split:
    low = max(box.corners[0, 0, group], box.flows.low[group])
    high = min(box.corners[1, 1, group], box.flows.high[group])
    return Split("flow", group, _inside(flow, low, high))


def _inside(value: float, low: float, high: float) -> float:
    return float(np.clip(value, low + _EDGE * (high - low), high - _EDGE * (high - low)))


def blind_split(box: Box) -> Split:
    """Where to split a box whose program gave no useful answer."""
    is_open = box.chances.low < box.chances.high
    if box.space.partial or not is_open.any():
        return by_pace(box)
    return _by_chance(box, int(is_open.argmax()), 0.5)


def by_pace(box: Box, pace: float | None = None) -> Split:
    """A split near this pace, or at the geometric mean of its range."""
    slowest, fastest = box.pace
    span = math.log(fastest / slowest)
    share = 0.5 if pace is None or not span else math.log(pace / slowest) / span
    middle = slowest * math.exp(span * min(max(share, 5 * _EDGE), 1 - 5 * _EDGE))
    return Split("pace", 0, middle)


def _by_chance(box: Box, group: int, chance: float) -> Split:
    return Split("chance", group, _inside(chance, box.chances.low[group], box.chances.high[group]))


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
        of_groups = np.where(fraction > _NOISE, np.maximum(of_groups, urgency * mixture.scale), 0)
    return of_groups, float(on_chord.sum() - at_corners) + _gain_on_cycles(mixture)


def _gain_on_cycles(mixture: Mixture) -> float:
    """What the ages gain by the chord of the root of their cycles."""
    space = mixture.box.space
    ends = mixture.weights.sum(axis=1).mean(axis=1)
    on_chord = ends @ np.sqrt([space.cycles(pace) for pace in mixture.box.pace])
    shortfall = space.cycles(mixture.guess.pace) - on_chord**2
    packets = space.by_age(space.shares(mixture.flows))
    # The multiplier of an age's packets is its weight, times its cycles over their square.
    return float(mixture.multipliers.packets * packets / on_chord**2 @ shortfall)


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
    box = mixture.box
    places = symbols.astype(int)
    is_settled = box.is_coded[box.space.group_of[places]] & (lengths >= box.lengths.high[places])
    mixed = np.where(is_settled | (mixed <= _NOISE), 0, mixed)
    beta = max(mixture.guess.prices.beta, 1e-4 * mixture.scale)
    scores = _BY_LENGTH * beta * widths(lengths, box.space.radix) * mixed
    at = int(scores.argmax())
    return float(scores[at]), int(symbols[at]), float(lengths[at])
