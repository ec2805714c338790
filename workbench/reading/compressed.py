"""gzip, bzip2 and xz, with a limit on what they unpack to."""

import importlib
import re
from typing import IO

from agecode.reading.options import MAX_UNPACKED_BYTES
from agecode.reading.rows import Place, quoted

_MAGICS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
ENDINGS = (".gz", ".bz2", ".xz")


class Unpacked:
    """Reads like a file, and names the cause when the packed one is damaged or too large."""

    def __init__(self, library: str, file: IO[bytes], place: Place) -> None:
        self._file, self._place = importlib.import_module(library).open(file), place
        self._size = 0

    def read(self, size: int) -> bytes:
        try:
            block: bytes = self._file.read(size)
        except Exception as error:  # each library has errors of its own
            message = f"it is compressed, but damaged or cut short ({quoted(str(error))})."
            raise self._place.error(message) from None
        self._size += len(block)
        if self._size > MAX_UNPACKED_BYTES:
            raise self._place.error(
                f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MiB. "
                "If it is meant to, unpack it first."
            )
        return block


def unpacker(file: IO[bytes], place: Place) -> Unpacked | None:
    """None unless the file's first bytes announce one of these formats."""
    head = file.read(10)
    file.seek(0)
    library = next((name for name, magic in _MAGICS.items() if re.match(magic, head)), None)
    return Unpacked(library, file, place) if library else None
