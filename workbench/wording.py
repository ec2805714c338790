"""Small pieces of the sentences that reports share."""


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 symbol" or "1,200 symbols"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
