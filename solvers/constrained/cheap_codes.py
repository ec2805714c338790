"""Codes that cost about a millisecond each. They start searches, and disprove false claims."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import digits_for
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.constrained.neighbours import refitted
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.hull_search import least_age
from agecode.solvers.integer.package_merge import LINEAR, cheapest_lengths
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.lambert.kkt import optimum

_HULL_SECONDS = 0.5
# Package-merge's shift, in fixed lengths. From the first down, codes get flatter and then longer.
_SHIFTS = (1, 0, -0.5, -0.75, -0.9, -1.1)
_LONGER_FIXED = (0, 1, 2, 4)
_SPREADS = (1, 2, 3)
_THRESHOLDS = (1e-6, 0.2, 0.35, 0.5, 0.65)  # the fraction of a bit from which a length rounds up


def cheap_codes(form: ReducedForm, integer: bool, with_freshest: bool = True) -> Iterator[Floats]:
    """Codes that are quick to make, to start a search or to test its claim.

    Each is within the form's limits. A few may break Kraft's inequality for that.
    """
    if integer:
        yield from textbook_lengths(form)
        with suppress(SolverError):  # too large to merge
            yield from _hull_vertices(form)
        return
    fixed = math.log2(form.p.size) / form.bits
    flat = [_flat(form, fixed + more) for more in (0, _LONGER_FIXED[-1])]
    freshest = [optimum(form).lengths] if with_freshest else []
    for lengths in (*freshest, form.shannon_lengths(), *flat):
        yield form.as_code(lengths)


def textbook_lengths(form: ReducedForm) -> Iterator[Floats]:
    """Shannon's whole code, the shortest fixed length, and a few longer ones."""
    yield rounded_shannon(form)
    for more in _LONGER_FIXED:
        yield _flat(form, _fixed_length(form) + more)


def roundings(form: ReducedForm, real: Floats) -> Iterator[Floats]:
    """Whole lengths near these, each also as moved toward Kraft's equality."""
    for threshold in _THRESHOLDS:
        rounded = form.clip(np.ceil(real - threshold))
        yield rounded
        yield refitted(form, rounded, np.zeros(real.size, bool))


def _flat(form: ReducedForm, length: float) -> Floats:
    return form.clip(np.full(form.p.size, float(length)))


def _fixed_length(form: ReducedForm) -> int:
    return max(1, digits_for(form.p.size, form.radix))


def _hull_vertices(form: ReducedForm) -> Iterator[Floats]:
    """The freshest code, and others from Huffman's to a flat one."""
    yield least_age(form, Deadline(_HULL_SECONDS)).lengths
    for shift in (LINEAR, *(_fixed_length(form) * each for each in _SHIFTS)):
        yield cheapest_lengths(form.p, shift, form.lower, form.upper, form.radix)
    yield from _narrow_codes(form)


def _narrow_codes(form: ReducedForm) -> Iterator[Floats]:
    """The codes of least mean with few different lengths, which terms on their spread favour."""
    fixed = _fixed_length(form)
    for longest, spread in itertools.product((fixed, fixed + 1), _SPREADS):
        lower = _flat(form, longest - spread)
        upper = _flat(form, longest)
        if fits_under(upper, form.radix):
            yield cheapest_lengths(form.p, LINEAR, lower, upper, form.radix)
