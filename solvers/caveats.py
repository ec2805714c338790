"""What a user should know of a code, however optimal it is."""

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.problem import Problem
from agecode.formulations.symbols import share_text

_NEARLY_ALL = 0.9  # of the packets
_FEW_SEEN_ONCE = 3
_UNSEEN = 0.01  # of the updates


def caveats_of(problem: Problem) -> list[str]:
    """The notes that any solution of this problem gets."""
    source = problem.source
    found = [silence_caveat(problem), unseen_caveat(source.weights, source._samples)]
    return [each for each in found if each is not None]


def silence_caveat(problem: Problem) -> str | None:
    """A note if the receiver learns almost nothing from the packets, or None.

    The age rewards a fresh packet, whether or not the receiver learns anything from it.
    """
    if problem.ranks.size == 1:
        return "With k = 1 every packet carries the same value, so it tells the receiver nothing."
    if problem.policy.unsent == "drop":
        return None
    empty = float(problem.probabilities[problem.ranks == EMPTY_RANK].sum())
    if empty < _NEARLY_ALL:
        return None
    return f"{share_text(empty)} of the packets are empty, so the receiver learns almost nothing."


def unseen_caveat(counts: Floats, samples: int) -> str | None:
    """A note if the samples are too few to have seen their source, or None.

    Good and Turing: the share of the values seen once estimates that of those never seen.
    """
    once = int(np.count_nonzero(counts == 1)) if samples else 0
    if once < max(_FEW_SEEN_ONCE, _UNSEEN * samples):
        return None
    return (
        f"These {samples:,} samples are too few to have seen their source: {once:,} values occur "
        f"only once, so about {once / samples:.0%} of future updates will have a value that they "
        "lack. Those get no codeword, so the coverage will be lower and the age higher."
    )
