"""Solving a box's convex program, for a bound and for a hint at where its best design lies."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.corner_program import Aim, CornerProgram, Guess
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.prices import Multipliers
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.bounds.corners import BoxBound, bound_in, prices_at, without_lengths
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.cuts import cut_of

_log = logging.getLogger(__name__)

# Most corners have no weight, and there Clarabel stalls just short. Its last point is good enough.
_OPTIONS = {"accept_unknown": True, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
_PENALTIES = (1e2, 1e5)  # in ages, for missing a rule by its own size
_MISSED = 1e-7
_MOSTLY_WAITING = 1e3  # an age, in digit times
_LAG = 0.1  # of the way to the age to beat, by which the bound may fall short of the program
_REACHES = (3, 6, 12, 24)  # of whole lengths from their guess, in each solve of one box


@dataclass(frozen=True, eq=False)
class Mixture:
    """A program's answer for a box: its `value` beside a usual `scale`, and its weights.

    `weights` has one for each of `box.corners`. With whole lengths, `levels` has the weight of each
    symbol at each length, in rows of three: the symbol, the length and the weight. `guess` scales
    the programs of the box's parts.
    """

    box: Box
    value: float
    scale: float
    has_missed: bool
    weights: Floats
    levels: Floats
    multipliers: Multipliers
    guess: Guess

    @property
    def flows(self) -> Floats:
        """Each group's mean flow."""
        return np.asarray((self.weights * self.box.corners).sum(axis=(0, 1)))

    @property
    def chances(self) -> Floats:
        """Each group's chance at the mean flows and the mean pace."""
        limits = self.box.chances
        return np.asarray(np.clip(self.flows / self.guess.pace, limits.low, limits.high))


def relaxed(
    box: Box, guess: Guess, aim: Aim, to_beat: float, deadline: Deadline
) -> tuple[BoxBound, Mixture | None]:
    """A bound for the box, and the mixture that gave it. If the solver fails, there is neither.

    The program is solved again, around its own answer, while the bound lags behind its value.
    """
    bound = BoxBound()
    best = None
    penalty = _PENALTIES[0]
    ladder = running.retries(Settings("clarabel", deadline, _OPTIONS))
    settings: Settings | None = next(ladder)
    for reach in _REACHES:
        if settings is None or deadline.passed:
            break
        mixture = _solved(CornerProgram(box, guess, aim, penalty, reach), settings)
        if mixture is None:
            settings = next(ladder, None)
            continue
        found = _bound_of(mixture)
        if best is None or found.cost > bound.cost:
            bound = _higher(bound, found)
            best = mixture
        if bound.cost >= to_beat:
            break
        room = min(to_beat, mixture.value + 0.1 * mixture.scale) - bound.cost
        if mixture.has_missed and penalty != _PENALTIES[-1]:
            penalty = _PENALTIES[-1]
            if box.space.integer:  # the lengths that it needs may be far from the guess
                mixture = (
                    _solved(CornerProgram(box, guess, aim, penalty, None), settings) or mixture
                )
                bound = _higher(bound, _bound_of(mixture))
                if bound.cost >= to_beat:
                    break
            else:
                continue  # a mixture that breaks the rules is no guide to the scale
        elif mixture.value - bound.cost <= _LAG * room:
            break
        guess = mixture.guess
    if best is None and aim.conics:
        return _without_curves(box, guess, aim, deadline), None
    return bound, best


def _without_curves(box: Box, guess: Guess, aim: Aim, deadline: Deadline) -> BoxBound:
    """What the linear demands alone show. Of a user's objective, that is only an empty box."""
    bound, _ = relaxed(box, guess, Aim(), np.inf, deadline)
    return bound if aim.size is None or bound.cost == np.inf else BoxBound()


def _higher(one: BoxBound, other: BoxBound) -> BoxBound:
    return other if other.cost > one.cost else one


def _bound_of(mixture: Mixture) -> BoxBound:
    bound = bound_in(mixture.box, mixture.multipliers)
    if mixture.guess.ages.max() > _MOSTLY_WAITING:
        return _higher(bound, bound_in(mixture.box, without_lengths(mixture.multipliers)))
    return bound


def _solved(program: CornerProgram, settings: Settings) -> Mixture | None:
    """The program's answer, or None if the solver gives none that is finite."""
    box = program.box
    if settings.deadline.passed:  # building a large program takes time too
        return None
    try:
        run = running.run(program.problem, settings)
    except SolverError as error:
        _log.info("%s", error)
        return None
    is_finite = all(np.isfinite(each).all() for each in run.values.values())
    if not (run.values and is_finite and run.has_dual(program.kraft)):
        return None
    weights = program.weights_in(run.values)
    multipliers = _multipliers(program, run)
    if program.parts:
        # Without a cut the bound has the linear demands alone, and no objective of the user's.
        multipliers = replace(multipliers, cut=cut_of(program, run))
        if program.has_cost and multipliers.cut is None:
            return None
    ends = weights.sum(axis=1).mean(axis=1)
    prices = prices_at(box, multipliers, float(ends @ np.maximum(multipliers.kraft, 0)))
    # An age that nothing weighs has any value in the answer.
    is_weighed = multipliers.packets * program.usual_packets > _MISSED * program.scale
    growth = np.where(is_weighed, np.clip(run.values[program.ages.id], 1e-3, 1e3), 1)
    ages = program.guess.ages * growth
    return Mixture(
        box=box,
        value=run.objective * program.scale,
        scale=program.scale,
        has_missed=bool(run.values[program.miss.id] > _MISSED),
        weights=weights,
        levels=program.lengths.levels(run.values),
        multipliers=multipliers,
        guess=Guess(prices, float(ends @ box.pace), ages),
    )


def _multipliers(program: CornerProgram, run: Run) -> Multipliers:
    """The solver's duals, in the unit of the objective."""

    def dual(constraint: object) -> Floats:
        return np.ravel(run.duals_of(constraint)[0]) * program.scale

    rows = np.zeros(0) if program.rows is None else dual(program.rows)
    return Multipliers(
        airtime=float(dual(program.too_busy)[0] - dual(program.too_idle)[0]),
        kraft=dual(program.kraft),
        rows=rows / program.row_sizes,
        packets=dual(program.counted) / program.usual_packets,
        objective=0.0 if program.has_cost else 1.0,
    )
