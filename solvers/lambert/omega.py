"""Wright's omega on real arrays: ω(z) = W(e^z), which stays finite where e^z overflows."""

import numpy as np

from agecode.formulations.numerics import Floats


def omega(z: Floats) -> Floats:
    """ω(z) for z above −700. Pass large arrays a block at a time.

    SciPy's wrightomega is slower on large arrays, and importing it takes longer than a small solve.
    """
    if z.min(initial=4) >= 4:
        log_z = np.log(z)
        return _newton(z, _fritsch(z, z - log_z + log_z / z))
    # Winitzki's approximation of W(x) from log(1 + x): within 2% everywhere.
    soft = np.maximum(z, 0) + np.log1p(np.exp(-np.minimum(np.abs(z), 700)))
    return _newton(z, _fritsch(z, soft * (1 - np.log1p(soft) / (2 + soft))))


def _fritsch(z: Floats, w: Floats) -> Floats:
    """A fourth-order step on w + ln w = z, in ratios so that nothing overflows."""
    inverse = 1 / (1 + w)
    step = (z - w - np.log(w)) * inverse
    small = step * inverse
    shared = 2 + (4 / 3) * step - small
    return w + w * step * shared / (shared - small)


def _newton(z: Floats, w: Floats) -> Floats:
    return w + (z - w - np.log(w)) * (w / (1 + w))
