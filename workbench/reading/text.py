"""From bytes to lines: opening a file, finding its encoding, and bounding a line's length."""

import codecs
import io
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, repeat, takewhile
from pathlib import Path
from typing import IO

import numpy as np

from agecode.formulations.errors import InputError
from agecode.reading.compressed import Unpacked, unpacker
from agecode.reading.options import MAX_LINE
from agecode.reading.rows import Place

_BLOCK = 2**17
_PASSAGES = (_BLOCK, 2**19)  # bytes in the first, from which the format is judged, and in the rest
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOO_LONG = f"a line is longer than the limit of {MAX_LINE:,} characters."


@contextmanager
def opened(path: str, place: Place) -> Iterator[IO[bytes]]:
    """The file, or for "-" standard input, unpacked, as bytes that can be read more than once."""
    try:
        with ExitStack() as stack:
            file: IO[bytes]
            file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            if path == "-" or not Path(path).is_file():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                file.writelines(_blocks(pipe, place, longest=8 * MAX_LINE))
                file.seek(0)
            if packed := unpacker(file, place):
                file = stack.enter_context(tempfile.TemporaryFile())
                file.writelines(_blocks(packed, place, longest=8 * MAX_LINE))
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

    def blocks(self) -> Iterator[str]:
        """The text from its start, without a byte-order mark."""
        self.file.seek(0)
        decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            sizes = chain(_PASSAGES[:1], repeat(_PASSAGES[1]))
            for at, block in enumerate(takewhile(len, map(self.file.read, sizes))):
                text = decoder.decode(block)
                yield text if at else text.lstrip("\ufeff")
            yield decoder.decode(b"", final=True)
        except UnicodeError as error:
            line = self._line_of(error)
            message = f"this is not valid {self.encoding}. Name the encoding with --encoding."
            raise self.place.error(message, line) from None

    def _line_of(self, error: UnicodeError) -> int:
        """Counted only now, so that a good file does not pay for it."""
        unread = len(error.object) - error.start if isinstance(error, UnicodeDecodeError) else 0
        position, line = self.file.tell() - unread, 1
        self.file.seek(0)
        while (size := min(_BLOCK, position - self.file.tell())) > 0:
            line += self.file.read(size).count(b"\n")
        return line

    def passages(self) -> Iterator[str]:
        """The text in pieces that end where a line does. Only CR and LF end a line."""
        pending: list[str] = []
        for block in self.blocks():
            # A CR at the very end may yet be followed by its LF.
            cut = max(block.rfind("\n"), block.rfind("\r", 0, -1)) + 1
            if cut:
                yield "".join([*pending, block[:cut]])
                pending = []
            pending.append(block[cut:])
            if sum(map(len, pending)) > MAX_LINE:
                raise self.place.error(_TOO_LONG)
        if rest := "".join(pending):
            yield rest


def split_lines(passage: str) -> list[str]:
    """Its lines, each with its line end."""
    return io.StringIO(passage, newline="").readlines()


def as_text(file: IO[bytes], place: Place, encoding: str | None) -> Text:
    """Scan the file once, to count its lines and settle its encoding."""
    head = file.read(4096)
    file.seek(0)
    feeds = returns = size = 0
    foreign: list[bytes] = []
    decoder, is_utf8 = codecs.getincrementaldecoder("utf-8")(), True
    for block in _blocks(file, place, longest=8 * MAX_LINE):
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
    return Text(file, place, encoding, feeds or returns, size)


def _blocks(file: IO[bytes] | Unpacked, place: Place, longest: int) -> Iterator[bytes]:
    """Stops an endless line early. `longest` leaves room for any encoding, and for JSON."""
    unbroken = 0
    while block := file.read(_BLOCK):
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        if unbroken > longest:
            raise place.error(_TOO_LONG)
        yield block


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8 or cp1252.") from None


def _marked_encoding(head: bytes, place: Place) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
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
