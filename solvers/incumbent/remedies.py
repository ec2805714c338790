"""Why a solve fell short, and what a user can do about it. Only what can help is advised."""

import math

import numpy as np

from agecode.formulations.cvx.variables import bounds_of
from agecode.formulations.errors import SolverError, UnboundedError, and_more
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.terms.model import MILD_SCALE, Model
from agecode.formulations.terms.point import Point
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.incumbent.state import SearchState

_NAMED = 3
_FALLING = 1e-6  # of the objective's unit at the shorter lengths


def with_remedy(error: SolverError, state: SearchState, settings: Settings) -> SolverError:
    """The error, with a remedy added if it is a solver's bare failure."""
    if not isinstance(error, running.Failure):
        return error
    return SolverError(f"{error} {_remedy(state, settings)}")


def _remedy(state: SearchState, settings: Settings) -> str:
    model = state.model
    problem = model.problem
    if settings.deadline.passed:
        return "Allow more time."
    other = "scs" if settings.solver == "clarabel" else "clarabel"
    if not problem.has_own_terms:
        if problem.integer:
            return "Use the solver 'package-merge'."
        return f"Try the solver '{other}' or 'lambert'."
    if model.badly_scaled or state.doubts_scale:
        return rescaling(model)
    if advice := _about_a_far_bound(model):
        return advice
    if problem.integer:
        return "Solve with real lengths to see how near the constraints come to having no code."
    return f"Try the solver '{other}'."


def _about_a_far_bound(model: Model) -> str | None:
    """Advice on a variable with a bound so far out that solvers lose the lengths, or None."""
    for variable in model.unknowns.own:
        for sizes in map(np.abs, bounds_of(variable)):
            farthest = sizes[np.isfinite(sizes)].max(initial=0)  # an infinite one is no bound
            if farthest > MILD_SCALE:
                return (
                    f"The variable '{variable.name()}' has a bound as far out as {farthest:.0e}. "
                    "Tighten it, or leave it out if it cannot bind."
                )
    return None


def rescaling(model: Model) -> str:
    """Advice to rescale the variables that are out of scale, or all if none stands out."""
    own = model.unknowns.own
    suspects = model.badly_scaled or list(range(len(own)))
    named = " and ".join(_described(model, position) for position in suspects[:_NAMED])
    named += and_more(len(suspects), _NAMED)
    return (
        f"Rescale {named}, so that values and coefficients are near 1. Solvers overlook those "
        "that are not."
    )


def _described(model: Model, position: int) -> str:
    name = model.unknowns.own[position].name()
    users = (rule for rule in model.rules if position in model.unknowns.own_in(rule.constraint))
    place = next((rule.name for rule in users), "the objective")
    described = f"the variable '{name}' in {place}"
    if position not in model.own_units:
        return described
    worth = model.own_units[position]
    return f"{described} (one {model.problem.link.digit} is worth about {worth:.0e} of it)"


def refuse_if_falling(model: Model, shorter: Point, longer: Point) -> None:
    """Raise UnboundedError if the objective keeps falling from `shorter` to `longer` and on.

    Only a cap of ours kept the valid point `longer` from growing further.
    """
    before = model.cost(shorter)
    after = model.cost(longer)
    if not (math.isfinite(before) and after < before - _FALLING * model.ratio.unit_at(shorter)):
        return
    longest = longer.lengths.max()
    stretched = np.where(longer.lengths > longest - 1, MAX_LENGTH, longer.lengths)
    if model.cost(longer.with_lengths(stretched)) <= after:
        raise UnboundedError(
            "The objective is unbounded, or never reaches its least value: it keeps falling as "
            f"codewords grow, from {before:.6g} at length {shorter.lengths.max():,.0f} to "
            f"{after:.6g} at {longest:,.0f}. Set max_length, which can be up to "
            f"{MAX_LENGTH:,}, or make long codewords cost something."
        )
