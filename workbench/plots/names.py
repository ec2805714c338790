"""Names for the curves of sweeps, which say how the sweeps differ."""

from collections.abc import Mapping

from agecode.formulations.link import OPTIONS
from agecode.formulations.symbols import counted
from agecode.solvers.sweep import Sweep

_UNSENT = {"drop": "", "reset": "empty, resets", "no-reset": "empty, no reset"}
_PLAIN = {
    "alpha": "α = 0",
    "unsent": "no empty codeword",
    "integer": "real lengths",
    "loss": "no loss",
    "overhead": "no overhead",
}


def curve_names(sweeps: list[Sweep]) -> list[str]:
    """The sweeps' names. One alone is named by its rate, and its unusual policy and link."""
    traits = list(map(_traits, sweeps))
    if len(traits) == 1:
        shown = [key for key in traits[0] if key not in ("source", "integer", "speed", "k")]
        return [_name(traits[0], shown)]
    differing = [key for key in traits[0] if len({each[key] for each in traits}) > 1]
    usual = _name(_PLAIN, differing)  # for a sweep with the default in all that differs
    names = [_name(each, differing) or usual or each["rate"] for each in traits]
    if len(set(names)) < len(names):
        return [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return names


def _name(traits: Mapping[str, str], keys: list[str]) -> str:
    return ", ".join(filter(None, map(traits.get, keys)))


def _traits(sweep: Sweep) -> dict[str, str]:
    """A sweep's traits in words. One that is at its default is empty."""
    problem = sweep.best.problem
    link = problem.link
    is_over_k = sweep.over == "k"
    alpha = getattr(problem.policy, "alpha", 0) if is_over_k else 0
    required = len(getattr(problem.policy, "send", ()))
    traits = {
        "rate": f"λ = {problem.rate:.4g}",
        "source": counted(len(problem.source), "symbol"),
        "k": "" if is_over_k else f"k = {problem.k:,}",
        "alpha": f"α = {alpha:.3g}" if alpha else "",
        "unsent": _UNSENT[problem.policy.unsent],
        "send": f"{required} required" if required else "",
        "integer": "whole lengths" if problem.integer else "",
        "speed": f"{link.digit} rate {problem.speed:g}",
        "min_length": _limit_text("≥", problem.min_length),
        "max_length": _limit_text("≤", problem.max_length),
        "constraints": "constrained" if problem.constraints else "",
    }
    for name, option in OPTIONS.items():
        if option.phrase is not None:
            traits[name] = option.phrase(link) if name in link.changed else ""
    return traits


def _limit_text(sign: str, limit: object) -> str:
    if limit is None:
        return ""
    return (
        f"lengths {sign} {limit:g}" if isinstance(limit, float) else f"some lengths {sign} limits"
    )
