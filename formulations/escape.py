"""The escape: the bits after an end bin's codeword, by which a reading beyond the bins arrives.

They are the count of bins beyond that end, plus one, in Elias's gamma code. A reading more than
`REACH` bins out is *far*: no chip could count its bins exactly, so it goes as a number of units.
The unit is a power of two, of at most half a bin. docs/saved-files.md specifies the bits.
"""

import math

import numpy as np

from agecode.formulations.numerics import Floats, Ints

ZEROS = 16  # begin a far reading, and no count
REACH = 2**ZEROS - 2
SIZE_BITS = 12  # for how many binary digits the number of units has
DIGITS = 53  # of those, as many as a double holds
FAR_HEAD = ZEROS + 1 + SIZE_BITS  # with the sign
LONGEST = FAR_HEAD + DIGITS - 1
FIRST_FAR = 2**52  # indices from here on, of either sign, number far readings and not bins
_LEAST_POWER = -1060  # so that every far index fits 64 bits


def unit_power(width: float) -> int:
    """The power of two that is the unit of far readings, for bins of this width."""
    return max(math.frexp(width)[1] - 2, _LEAST_POWER)


def far_indices(readings: Floats, power: int) -> Ints:
    """Far readings, cut to whole units and numbered in the order of their size, as floats are."""
    halvings = np.maximum(np.frexp(readings)[1] - power - DIGITS, 0) * (readings != 0)
    leading = np.ldexp(np.abs(readings), -power - halvings).astype(np.int64)
    numbers = FIRST_FAR + (halvings.astype(np.int64) << (DIGITS - 1)) + leading
    return np.asarray(np.where((readings < 0) & (leading > 0), -numbers, numbers))


def far_readings(indices: Ints, power: int) -> Floats:
    """The readings that far indices stand for."""
    numbers = np.abs(indices) - FIRST_FAR
    halvings = np.maximum((numbers >> (DIGITS - 1)) - 1, 0)
    leading = numbers - (halvings << (DIGITS - 1))
    return np.asarray(np.sign(indices) * np.ldexp(leading, halvings + power))


def count_bits(count: int) -> str:
    """The escape of a reading so many bins beyond an end."""
    digits = f"{count + 1:b}"
    return "0" * (len(digits) - 1) + digits


def far_bits(reading: float, power: int) -> str:
    """The escape of a far reading that is a whole number of units."""
    fraction, exponent = math.frexp(abs(reading))
    size = exponent - power if reading else 0
    digits = f"{int(math.ldexp(fraction, min(size, DIGITS))):b}"
    return f"{'0' * ZEROS}{reading < 0:b}{size:0{SIZE_BITS}b}{digits[1:]}"


def length_of(bits: str) -> int:
    """The length of the escape that begins these bits. It is more than theirs if they end early."""
    zeros = len(bits) - len(bits.lstrip("0"))
    if zeros < ZEROS:
        return 2 * zeros + 1
    size = int(bits[ZEROS + 1 : FAR_HEAD] or "0", 2)
    return FAR_HEAD + max(min(size, DIGITS) - 1, 0)


def far_reading_in(bits: str, power: int) -> float:
    """The reading in a far escape. OverflowError if it is beyond every double."""
    size = int(bits[ZEROS + 1 : FAR_HEAD], 2)
    leading = int("1" + bits[FAR_HEAD:], 2) if size else 0
    reading = math.ldexp(leading, max(size - DIGITS, 0) + power)
    return -reading if bits[ZEROS] == "1" else reading
