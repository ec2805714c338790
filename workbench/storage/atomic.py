"""Writing a file so that a failure leaves the older one whole."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from agecode.formulations.errors import InputError
from agecode.formulations.symbols import printable


def checked_ending(path: str | os.PathLike[str], endings: tuple[str, ...]) -> str:
    """The path's ending, which must be one of these. Cheap, so call it before long work."""
    path = Path(path)
    if path.suffix.lower() not in endings:
        raise InputError(f"{printable(str(path))}: the name must end in {' or '.join(endings)}.")
    with _naming_failures(path):
        _is_replaced(path)
    return path.suffix.lower()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete, with the same mode."""
    with _naming_failures(path):
        exists = _is_replaced(Path(path))
        target = Path(path).resolve()
        draft = target.with_name(f".agecode-{secrets.token_hex(6)}.tmp")
        mode = 0o600 if exists else 0o666  # the older file may be private
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if exists:
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _is_replaced(path: Path) -> bool:
    """Whether there is an older file. Raises OSError if it must stay, or none can be made."""
    try:
        mode = path.stat().st_mode
    except ValueError as error:  # a NUL character in the name
        raise OSError(errno.EINVAL, str(error)) from None
    except (FileNotFoundError, NotADirectoryError):
        if path.parent.is_dir():
            return False
        raise OSError(errno.ENOENT, f"there is no folder {printable(str(path.parent))}") from None
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "it is a folder" if stat.S_ISDIR(mode) else "it is not a file")
    # Renaming over a file needs no right to write it, and root has every right.
    if not mode & 0o222 or not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    return True


@contextmanager
def _naming_failures(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        why = error.strerror or error
        raise InputError(f"{printable(str(path))}: cannot be written: {why}.") from None
