"""What a user can do about a solve that fell short. Only what can help is advised."""

import numpy as np

from agecode.formulations.cvx.variables import bounds_of
from agecode.formulations.errors import SolverError, and_more
from agecode.formulations.terms.model import MILD_SCALE, Model
from agecode.solvers import backend
from agecode.solvers.incumbent.state import SearchState
from agecode.solvers.settings import Settings

_NAMED = 3


def with_remedy(error: SolverError, state: SearchState, settings: Settings) -> SolverError:
    """The error, with a remedy added if it is a solver's bare failure."""
    if not isinstance(error, backend.Failure):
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
