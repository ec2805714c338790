"""Textbook integer codes: a start for the searches, and something to compare with."""

import math

import numpy as np

from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm


def rounded_shannon(form: ReducedForm) -> Floats:
    """A valid integer code within the bounds, to have one from the start."""
    real = form.shannon_lengths()
    for lengths in (np.ceil(real - 1e-9), np.ceil(real + 1e-9), np.ceil(real + 1e-9) + 1):
        if fits_under(form.clip(lengths)):
            return form.clip(lengths)
    return np.asarray(np.minimum(form.upper, form.upper[np.isfinite(form.upper)].max() + real.size))


def textbook_codes(p: Floats) -> dict[str, Floats]:
    """Huffman, Shannon and fixed-length codes for descending p, without regard to any bounds."""
    return {
        "Huffman": _huffman(p),
        "Shannon": np.maximum(np.ceil(-np.log2(p) - 1e-12), 1),
        "fixed length": np.full(p.size, float(max(1, math.ceil(math.log2(p.size))))),
    }


def _huffman(p: Floats) -> Floats:
    """Huffman's lengths by two queues. Ties go to leaves, which gives the least variance."""
    leaves, count = [*p[::-1].tolist(), math.inf], p.size
    nodes, parents = [math.inf] * count, [0] * (2 * count - 1)
    leaf = node = 0
    for made in range(count - 1):
        weight = 0.0
        for _ in range(2):
            if leaves[leaf] <= nodes[node]:
                weight, parents[leaf], leaf = weight + leaves[leaf], count + made, leaf + 1
            else:
                weight, parents[count + node], node = weight + nodes[node], count + made, node + 1
        nodes[made] = weight
    depths = [0] * len(parents)
    for child in range(len(parents) - 2, -1, -1):
        depths[child] = depths[parents[child]] + 1
    return np.array(depths[:count], dtype=float)[::-1].clip(min=1)
