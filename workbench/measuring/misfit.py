"""Why a log's age is not the model's. A cause is named only if removing it moves the age."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.measuring.log import Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.scheme import Scheme

CHECKED_ROWS = 100_000  # as many as a check that nobody asked for may take
_POOR_FIT = 0.1
_LEAST_PART = 0.25  # of the misfit, for a cause to be named
_MANY_TIES = 0.01


def noise(totals: AgeTotals) -> float:
    """How far chance alone moves a measured age, as a share of it.

    With exponential gaps between deliveries its standard deviation is sqrt(2 / deliveries).
    """
    return 3 / math.sqrt(max(totals.deliveries, 1))


def misfit_notes(scheme: Scheme, timeline: Timeline, measured: AgeTotals) -> list[str]:
    predicted = scheme.predicted_age
    if not predicted or not measured.age:
        return []
    misfit = math.log(measured.age / predicted)
    if abs(misfit) <= math.log1p(max(_POOR_FIT, noise(measured))):
        return []
    part = replace(
        timeline, times=timeline.times[:CHECKED_ROWS], ranks=timeline.ranks[:CHECKED_ROWS]
    )
    least = max(_LEAST_PART * abs(misfit), math.log1p(_POOR_FIT / 2))
    causes = [
        f"{cause} {cure} {_change(factor)}."
        for cause, cure, factor in (_experiments(scheme, part) if part.span else ())
        if math.copysign(1, misfit) * math.log(factor) > least
    ]
    verdict = (
        f"The model fits this log badly: the measured age is {measured.age / predicted:.3g} "
        "times the predicted one."
    )
    return [" ".join([verdict, *(causes or ["No single cause explains that."])])]


def _change(factor: float) -> str:
    return (
        f"divides the age by {factor:.3g}"
        if factor > 1
        else f"multiplies the age by {1 / factor:.3g}"
    )


def _experiments(scheme: Scheme, log: Timeline) -> Iterator[tuple[str, str, float]]:
    """Make the log more like the model, step by step: each cause, its cure, and the age's fall."""
    rng = np.random.default_rng(0)
    count = log.times.size
    age = Playback(scheme, log).age

    def fall_with(**changes: Any) -> float:
        nonlocal log, age
        log = replace(log, **changes)
        before = age
        age = Playback(scheme, log).age
        return before / age if age and before else 1.0

    if tick := _coarse_tick(scheme, log):
        spread = np.sort(log.times + rng.uniform(0, tick, count))
        cause = (
            f"Its clock moves in steps of {tick:.3g}, longer than a packet, so updates seem to "
            "come at once."
        )
        yield cause, "Spreading them over each step", fall_with(times=spread - spread[0])

    shares = np.bincount(log.ranks) / count
    repeats = float((np.diff(log.ranks) == 0).mean())
    by_chance = float(shares @ shares)
    pattern = "come in runs" if repeats > by_chance else "follow a pattern"
    cause = (
        f"Its values {pattern}: {repeats:.0%} repeat the one before, where chance gives "
        f"{by_chance:.0%}."
    )
    fall = fall_with(ranks=rng.permutation(log.ranks))
    if abs(repeats - by_chance) > 1.5 / math.sqrt(count):  # three standard deviations at most
        yield cause, "Shuffling them", fall

    gaps = np.diff(log.times)
    redrawn = np.append(0, np.cumsum(rng.exponential(size=count - 1)))
    fall = fall_with(times=redrawn * (log.span / redrawn[-1]))
    cause = (
        f"Its arrivals are {'bursty' if fall > 1 else 'regular'}: the gaps' standard deviation is "
        f"{gaps.std() / gaps.mean():.3g} times their mean, where Poisson arrivals give 1."
    )
    yield cause, "Drawing the gaps anew", fall

    own_rate = (count - 1) / log.span
    rate = scheme.problem.rate
    if math.isfinite(rate):
        cause = f"Its own rate is {own_rate:.4g}, not {rate:.4g}."
        yield cause, "Changing that", fall_with(times=log.times * (own_rate / rate))


def _coarse_tick(scheme: Scheme, log: Timeline) -> float | None:
    """The clock's step, if it is longer than a packet and gives many updates the same time."""
    gaps = np.diff(log.times)
    problem = scheme.problem
    ties = gaps <= log.slack
    if ties.all() or ties.mean() < _MANY_TIES:
        return None
    tick = float(gaps[~ties].min())
    on_grid = np.abs(gaps / tick - np.round(gaps / tick)) < 0.01
    shortest = (scheme.lengths.min() + problem.overhead) / problem.throughput
    return tick if on_grid.mean() > 0.9 and tick > shortest else None
