"""Telling an objective that falls without end from one whose minimum is far away."""

import math

import numpy as np

from agecode.formulations.errors import UnboundedError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point

_FALLING = 1e-6  # of the objective's unit at the shorter lengths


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
