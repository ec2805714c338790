"""The arguments that `simulate` and `replay` share."""

from dataclasses import replace
from typing import Any, cast

from agecode.formulations import checks
from agecode.formulations.device import Device, SenderName, checked_sender
from agecode.formulations.policies import Subset
from agecode.measuring.senders import device_with
from agecode.solvers.certificate import solution_with
from agecode.solvers.solution import Solution, check_solution


class _Unchosen(str):
    """A default sender, which reads as "blocking" but is told by identity from a choice of that."""


#: The default sender: the solution's own, which is "blocking" unless it comes from `tune`.
OWN_SENDER = cast(SenderName, _Unchosen("blocking"))


def checked_seed(seed: int) -> int:
    return checks.whole("The seed", seed, 0)


def checked_airtime(share: float) -> float:
    return checks.number("The maximum airtime", share, 0, 1)


def checked_threshold(threshold: float | None) -> float | None:
    return None if threshold is None else checks.number("The threshold", threshold, 0)


def device_to_measure(solution: Solution, sender: SenderName, **settings: Any) -> Device:
    """The solution's device, with the sender and the settings that the caller gave."""
    given = None if sender is OWN_SENDER else checked_sender(sender)
    return device_with(solution.device, given, **settings)


def code_to_measure(solution: Solution, lengths: Any) -> Solution:
    """The solution, or other lengths on its link. Its limits were for the design, so they go."""
    check_solution(solution)
    if lengths is None:
        return solution
    free: dict[str, Any] = dict.fromkeys(("min_length", "max_length", "constraints"))
    problem = replace(solution.problem, integer=False, objective="age", **free)
    if hasattr(lengths, "items") and problem.policy.unsent == "drop":
        listed = [symbol for symbol, _ in lengths.items()]
        if set(listed) > set(problem.symbols):
            problem = replace(problem, policy=Subset(listed))
    problem.check_order(lengths)
    given = solution_with(problem, lengths)
    return replace(given, device=replace(solution.device, in_bin_order=False, max_airtime=None))
