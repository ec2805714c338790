"""Codes that cost about a millisecond each. They start searches, and disprove false claims."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import digits_for
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.hull_search import least_age
from agecode.solvers.integer.package_merge import LINEAR, cheapest_lengths
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.lambert.units import optimum

_HULL_SECONDS = 0.5
# Package-merge's shift, in fixed lengths. From the first down, codes get flatter and then longer.
_SHIFTS = (1, 0, -0.5, -0.75, -0.9, -1.1)
_LONGER_FIXED = (0, 1, 2, 4)


def cheap_codes(form: ReducedForm, integer: bool) -> Iterator[Floats]:
    """Each is within the form's limits. A few may break Kraft's inequality for that."""
    fixed = math.log2(form.p.size) / form.bits
    if integer:
        fixed = max(1, digits_for(form.p.size, form.radix))
    flat = [form.clip(np.full(form.p.size, float(fixed + more))) for more in _LONGER_FIXED]
    if integer:
        yield rounded_shannon(form)
        yield from flat
        with suppress(SolverError):  # too large to merge
            yield from _hull_vertices(form, fixed)
        return
    for lengths in (optimum(form).lengths, form.shannon_lengths(), flat[0], flat[-1]):
        yield form.as_code(lengths)


def _hull_vertices(form: ReducedForm, fixed: float) -> Iterator[Floats]:
    """The freshest code, and others from Huffman's to a flat one."""
    yield least_age(form, Deadline(_HULL_SECONDS)).lengths
    for shift in (LINEAR, *(fixed * each for each in _SHIFTS)):
        yield cheapest_lengths(form.p, shift, form.lower, form.upper, form.radix)
