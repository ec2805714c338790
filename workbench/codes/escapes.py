"""An escape as it follows a codeword: in whole digits of the radix, and read back."""

from agecode.codes.codewords import characters_per_digit
from agecode.formulations import escape
from agecode.formulations.device import Bins


def padded_length(bits: int, radix: int) -> int:
    """The characters of an escape of so many bits, which zeros fill up to whole digits."""
    return bits + -bits % characters_per_digit(radix)


def written(bins: Bins, index: int, radix: int) -> str:
    """The characters that follow the codeword of this bin's end."""
    bits = bins.escape_of(index)
    return bits.ljust(padded_length(len(bits), radix), "0")


def read(bins: Bins, end: int, ahead: str, radix: int) -> tuple[int, int]:
    """The bin that the characters after an end's codeword name, and how many of them it took.

    EOFError says that they end too early, and ValueError that they are no escape.
    """
    length = escape.length_of(ahead)
    taken = padded_length(length, radix)
    if taken > len(ahead):
        raise EOFError
    if ahead[length:taken].strip("0"):
        raise ValueError("padding")
    try:
        return bins.index_after(end, ahead[:length]), taken
    except OverflowError:
        raise ValueError("beyond every double") from None
