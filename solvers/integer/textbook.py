"""Textbook integer codes: a start for the searches, and something to compare with."""

import math

import numpy as np

from agecode.formulations.kraft import digits_for
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm


def rounded_shannon(form: ReducedForm) -> Floats:
    """A valid integer code within the bounds, to have one from the start."""
    real = form.shannon_lengths()
    for lengths in (np.ceil(real - 1e-9), np.ceil(real + 1e-9), np.ceil(real + 1e-9) + 1):
        if fits_under(form.clip(lengths), form.radix):
            return form.clip(lengths)
    return np.asarray(np.minimum(form.upper, form.upper[np.isfinite(form.upper)].max() + real.size))


def textbook_codes(p: Floats, radix: int = 2) -> dict[str, Floats]:
    """Huffman, Shannon and fixed-length codes for descending p, without regard to any bounds."""
    return {
        "Huffman": _huffman(p, radix),
        "Shannon": np.maximum(np.ceil(-np.log2(p) / math.log2(radix) - 1e-12), 1),
        "fixed length": np.full(p.size, float(max(1, digits_for(p.size, radix)))),
    }


def _huffman(p: Floats, radix: int) -> Floats:
    """Huffman's lengths by two queues. Ties go to leaves, which gives the least variance."""
    leaves = [*p[::-1].tolist(), math.inf]
    count = p.size
    merges = math.ceil((count - 1) / (radix - 1))
    nodes = [math.inf] * (merges + 1)
    parents = [0] * (count + merges)
    leaf = node = 0
    for made in range(merges):
        weight = 0.0
        # The first merge takes just so many that all later ones are full.
        for _ in range(radix if made else 2 + (count - 2) % (radix - 1)):
            if leaves[leaf] <= nodes[node]:
                weight += leaves[leaf]
                parents[leaf] = count + made
                leaf += 1
            else:
                weight += nodes[node]
                parents[count + node] = count + made
                node += 1
        nodes[made] = weight
    depths = [0] * len(parents)
    for child in range(len(parents) - 2, -1, -1):
        depths[child] = depths[parents[child]] + 1
    return np.array(depths[:count], dtype=float)[::-1].clip(min=1)
