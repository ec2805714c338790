"""From bytes to lines: opening a file, finding its encoding, and bounding a line's length."""

import codecs
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from agecode.formulations.errors import InputError
from agecode.reading.compressed import unpacked
from agecode.reading.options import MAX_LINE
from agecode.reading.rows import Place

_BLOCK = 2**17
_PASSAGES = (2**15, 2**19)  # characters in the first, which shows the format, and in the rest
_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)}
_MARKS["utf-16"] = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_HOLE = bytes(8)
_TOO_LONG = f"a line is longer than the limit of {MAX_LINE:,} characters."


@contextmanager
def opened(path: str, place: Place) -> Iterator[IO[bytes]]:
    """The file, or for "-" standard input, unpacked, as bytes that can be read more than once."""
    try:
        with ExitStack() as stack:
            file: IO[bytes]
            file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            if path == "-" or not Path(path).is_file():
                pipe = file
                file = stack.enter_context(tempfile.TemporaryFile())
                file.writelines(_with_line_ends(_blocks(pipe), place))
                file.seek(0)
            if blocks := unpacked(file, place):
                file = stack.enter_context(tempfile.TemporaryFile())
                file.writelines(_with_line_ends(blocks, place))
                file.seek(0)
            yield file
    except FileNotFoundError:
        raise place.error("there is no such file.") from None
    except OSError as error:
        raise place.error(f"cannot be read: {error.strerror or error}.") from None


@dataclass(frozen=True)
class Text:
    """A text file whose encoding is known."""

    file: IO[bytes]
    place: Place
    encoding: str
    line_count: int
    size: int
    has_hole: bool
    skipped: Sequence[range]
    ends_midline: bool

    def passages(self, longest: int = MAX_LINE) -> Iterator[str]:
        """The text in pieces that end where a line does, with the skipped lines made blank."""
        first = 1
        for passage in self._decoded(longest):
            if any(first < each.stop for each in self.skipped):
                lines = list(enumerate(split_lines(passage), first))
                kept = ("\r\n" if any(n in r for r in self.skipped) else line for n, line in lines)
                passage = "".join(kept)
                first = first + len(lines)
            yield passage.replace("\0", "") if self.has_hole else passage

    def _decoded(self, longest: int) -> Iterator[str]:
        with open(self.file.fileno(), encoding=self.encoding, newline="", closefd=False) as text:
            try:
                text.seek(0)
                passage = text.read(_PASSAGES[0]).lstrip("\ufeff")
                while passage:
                    if len(rest := text.readline(longest + 1)) > longest:
                        raise self.place.error(_TOO_LONG)
                    yield passage + rest
                    passage = text.read(_PASSAGES[1])
            except UnicodeError as error:  # lines are counted only now: a good file does not pay
                unread = len(getattr(error, "object", "")) - getattr(error, "start", 0)
                size = os.lseek(text.fileno(), 0, os.SEEK_CUR) - unread
                os.lseek(text.fileno(), 0, os.SEEK_SET)
                line = 1 + os.read(text.fileno(), size).count(b"\n")
                message = f"this is not valid {self.encoding}. Name the encoding with --encoding."
                raise self.place.error(message, line) from None


def split_lines(passage: str) -> list[str]:
    """A passage's lines, each with its line end."""
    return io.StringIO(passage, newline="").readlines()


def as_text(
    file: IO[bytes], place: Place, encoding: str | None, skipped: Sequence[range] = ()
) -> Text:
    """Scan the file once, to count its lines and settle its encoding."""
    head = re.sub(_HOLE + b"+", b"", file.read(4096))
    file.seek(0)
    feeds = returns = size = hole = 0
    foreign: list[bytes] = []
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8 = True
    block = b""
    for block in _with_line_ends(_blocks(file), place):
        if not hole and b"\0" in block and (at := block.find(_HOLE)) >= 0:
            hole = feeds + block.count(b"\n", 0, at) + 1
        feeds += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        returns += 0 if feeds else block.count(b"\r")
        size += len(block)
        if block.isascii() and not decoder.getstate()[0]:
            continue
        if len(foreign) < 2000:
            foreign += [line[:1000] for line in block.splitlines() if not line.isascii()]
        try:
            if is_utf8:
                decoder.decode(block, final=len(block) < _BLOCK)
        except UnicodeDecodeError:
            is_utf8 = False
    if encoding is None:
        encoding = _marked_encoding(head, place)
    else:
        _check_encoding(encoding)
    if encoding is None:
        encoding = "utf-8" if is_utf8 else _guess(b"\n".join(foreign), place)
    if hole:
        place.warn("zero bytes, as a power cut leaves them, are left out. Check the line.", hole)
    ends_midline = not block.rstrip(b"\0").endswith((b"\n", b"\r"))
    return Text(file, place, encoding, feeds or returns, size, bool(hole), skipped, ends_midline)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(_BLOCK), b"")


def _with_line_ends(blocks: Iterable[bytes], place: Place) -> Iterator[bytes]:
    """The blocks, up to an endless line. The limit has room for any encoding, and for JSON."""
    unbroken = 0
    for block in blocks:
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        if unbroken > 8 * MAX_LINE:
            raise place.error(_TOO_LONG)
        yield block


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8 or cp1252.") from None


def _marked_encoding(head: bytes, place: Place) -> str | None:
    for encoding, marks in _MARKS.items():
        if head.startswith(marks):
            return encoding
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > max(len(head) / 10, 4 * min(even, odd), 2):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", head)) > max(len(head) / 20, 32):
        raise place.error(
            "this is not a text file, a workbook, a Parquet file, or a .npy or .mat vector."
        )
    return "utf-8" if head.startswith(codecs.BOM_UTF8) else None


def _guess(sample: bytes, place: Place) -> str:
    """A legacy code page, from the lines that are not ASCII."""
    decoded = sample.decode("utf-8", "replace")
    broken = decoded.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", decoded)) >= broken:
        return "utf-8"  # with a stray byte, which decoding then points to
    # Accents stand alone among ASCII letters, and then statistics mislead on short words.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    guess = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
    if sum(map(len, runs)) >= 2 * len(runs):
        from charset_normalizer import from_bytes

        match = from_bytes(sample).best()
        guess = match.encoding if match and not match.encoding.startswith("utf") else guess
    place.warn(f"not UTF-8, so the encoding {guess} is a guess. --encoding overrides it.")
    return guess
