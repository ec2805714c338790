"""gzip, bzip2 and xz, read to their end, with a limit on what they unpack to."""

import importlib
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

from agecode.reading.options import MAX_UNPACKED_BYTES
from agecode.reading.rows import Place, quoted

_MAGICS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_BLOCK = 2**17
ENDINGS = (".gz", ".bz2", ".xz")


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(_BLOCK), b"")


def unpacked(file: IO[bytes], place: Place) -> Iterator[bytes] | None:
    """A compressed file's unpacked blocks, or None if the file is not compressed."""
    head = file.read(10)
    file.seek(0)
    for name, magic in _MAGICS.items():
        if re.match(magic, head):
            return _limited(_blocks(name, file), place)
    return None


def _blocks(name: str, file: IO[bytes]) -> Iterator[bytes]:
    library = importlib.import_module(name)  # a Python can be built without any of them
    if name == "gzip":
        yield from blocks_of(library.open(file))
    else:
        yield from _streams(getattr(library, f"{name.upper()}Decompressor"), file)


def _streams(new_decompressor: Callable[[], Any], file: IO[bytes]) -> Iterator[bytes]:
    """The unpacked blocks of every stream in a bzip2 or xz file."""
    # Not `bz2.open`, `lzma.open` or xopen: they drop a stream after padding, without a word.
    unread = b""
    while True:
        unread = unread or file.read(_BLOCK)
        if not unread:
            return
        unread = unread.lstrip(b"\0")  # zeros may pad one stream from the next
        if unread:
            stream = new_decompressor()
            yield from _one_stream(stream, unread, file)
            unread = stream.unused_data


def _one_stream(stream: Any, start: bytes, file: IO[bytes]) -> Iterator[bytes]:
    yield stream.decompress(start, _BLOCK)
    while not stream.eof:
        packed = file.read(_BLOCK) if stream.needs_input else b""
        if stream.needs_input and not packed:
            raise EOFError("it ends inside a stream")
        yield stream.decompress(packed, _BLOCK)


def _limited(blocks: Iterator[bytes], place: Place) -> Iterator[bytes]:
    size = 0
    try:
        for block in blocks:
            size += len(block)
            yield block
            if size > MAX_UNPACKED_BYTES:
                break
    except Exception as error:  # each library has errors of its own
        cause = quoted(str(error))
        raise place.error(f"it is compressed, but damaged or cut short ({cause}).") from None
    if size > MAX_UNPACKED_BYTES:
        limit = f"the limit of {MAX_UNPACKED_BYTES // 2**20:,} MiB"
        raise place.error(f"it unpacks to more than {limit}. If it is meant to, unpack it first.")
