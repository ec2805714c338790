"""gzip, bzip2 and xz, read to their end, with a limit on what they unpack to."""

import importlib
import re
from collections.abc import Iterator
from typing import IO, Any

from agecode.reading.options import MAX_UNPACKED_BYTES
from agecode.reading.rows import Place, quoted

_MAGICS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_BLOCK = 2**17
ENDINGS = (".gz", ".bz2", ".xz")


def unpacked(file: IO[bytes], place: Place) -> Iterator[bytes] | None:
    """None unless the file's first bytes announce one of these formats."""
    head = file.read(10)
    file.seek(0)
    name = next((name for name, magic in _MAGICS.items() if re.match(magic, head)), None)
    return _limited(_streams(importlib.import_module(name), file), place) if name else None


def _streams(library: Any, file: IO[bytes]) -> Iterator[bytes]:
    """`bz2.open` and `lzma.open` stop in silence at padding, or at a damaged later stream."""
    if library.__name__ == "gzip":
        opened = library.open(file)
        yield from iter(lambda: opened.read(_BLOCK), b"")
    data = b""
    while data := data or file.read(_BLOCK):
        if data := data.lstrip(b"\0"):
            stream = getattr(library, f"{library.__name__.upper()}Decompressor")()
            while not stream.eof:
                if stream.needs_input and not (data := data or file.read(_BLOCK)):
                    raise EOFError("it ends inside a stream")
                yield stream.decompress(data, _BLOCK)
                data = stream.unused_data


def _limited(blocks: Iterator[bytes], place: Place) -> Iterator[bytes]:
    size = 0
    try:
        while size <= MAX_UNPACKED_BYTES and (block := next(blocks, None)) is not None:
            size += len(block)
            yield block
    except Exception as error:  # each library has errors of its own
        raise place.error(
            f"it is compressed, but damaged or cut short ({quoted(str(error))})."
        ) from None
    if size > MAX_UNPACKED_BYTES:
        limit = f"the limit of {MAX_UNPACKED_BYTES // 2**20:,} MiB"
        raise place.error(f"it unpacks to more than {limit}. If it is meant to, unpack it first.")
