"""Writing a file so that a failure leaves the older one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from agecode.formulations.errors import InputError
from agecode.formulations.symbols import printable


def checked_ending(path: str | os.PathLike[str], endings: tuple[str, ...]) -> str:
    """The path's ending, which must be one of these. Cheap, so call it before long work."""
    path = Path(path)
    shown = printable(str(path))
    if path.suffix.lower() not in endings:
        raise InputError(f"{shown}: the name must end in {' or '.join(endings)}.")
    if path.is_dir():
        raise InputError(f"{shown}: this is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"{shown}: there is no folder {printable(str(path.parent))}.")
    return path.suffix.lower()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(path).resolve()
    draft = target.with_name(f".agecode-{secrets.token_hex(6)}.tmp")
    try:
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        why = error.strerror or error
        raise InputError(f"{printable(str(path))}: cannot be written: {why}.") from None
