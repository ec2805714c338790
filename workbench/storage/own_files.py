"""Telling the files that agecode wrote, and may replace, from a user's own."""

import re
from pathlib import Path

_PICTURES = (".png", ".svg", ".pdf")
# How each kind of file begins, in every release.
_BEGINNINGS = (
    rb'\{\n "format": \d+,\n "(status|scope|symbols)": ',  # a code or a proof
    rb'\{\n "over": "(k|alpha)",\n "sweeps": ',
    rb'(\xef\xbb\xbf)?symbol,(probability,length(,codeword)?|length,codeword)\r\n"',
    rb"rate,k,alpha,age,coverage,best\b",
    rb"/\* A prefix code, written by agecode export\.",
    rb'"""Checks a proof that a source code is optimal\.',
)


def may_be_replaced(path: Path) -> bool:
    """Whether this file is missing, empty, a picture, or one that agecode wrote."""
    if path.suffix.lower() in _PICTURES or not path.exists():
        return True
    try:
        with path.open("rb") as file:
            head = file.read(200)
    except OSError:
        return False
    return not head or any(re.match(beginning, head) for beginning in _BEGINNINGS)
