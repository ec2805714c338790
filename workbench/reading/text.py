"""From bytes to lines: opening a file, decoding it, and bounding a line's length."""

import io
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import webencodings

from agecode.formulations.errors import InputError
from agecode.reading.compressed import blocks_of, unpacked
from agecode.reading.options import MAX_LINE
from agecode.reading.rows import Place, quoted

_PASSAGES = (2**15, 2**19)  # characters in the first, which shows the format, and in the rest
_HOLE = "\0" * 8
_TORN_BY_HOLE = re.compile(rf"[^\0\r\n]{_HOLE}\0*+[^\r\n]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WIDE_LETTERS = re.compile(r"[^\0](?:\0{1,3}[^\0]){2}")  # as UTF-16 and UTF-32 pad them
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251")  # of western Europe, central Europe and Cyrillic
_TOO_LONG = f"a line is longer than the limit of {MAX_LINE:,} characters."


@contextmanager
def opened(path: str, place: Place) -> Iterator[IO[bytes]]:
    """The file, or for "-" standard input, unpacked, as bytes that can be read more than once."""
    try:
        with ExitStack() as stack:

            def copy_of(blocks: Iterable[bytes]) -> IO[bytes]:
                copy = stack.enter_context(tempfile.TemporaryFile())
                copy.writelines(_with_line_ends(blocks, place))
                copy.seek(0)
                return copy

            file: IO[bytes]
            file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            if path == "-" or not Path(path).is_file():
                file = copy_of(blocks_of(file))
            if blocks := unpacked(file, place):
                file = copy_of(blocks)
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
    skipped: Sequence[range]
    line_count: int = 0
    size: int = 0
    has_hole: bool = False
    ends_midline: bool = False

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
        with open(
            self.file.fileno(),
            encoding=self.encoding,
            errors="surrogateescape",  # so that `as_text` can show the line
            newline="",
            closefd=False,
        ) as text:
            text.seek(0)
            passage = text.read(_PASSAGES[0]).lstrip("\ufeff")
            while passage:
                if len(rest := text.readline(longest + 1)) > longest:
                    raise self.place.error(_TOO_LONG)
                yield passage + rest
                passage = text.read(_PASSAGES[1])


def split_lines(passage: str) -> list[str]:
    """A passage's lines, each with its line end."""
    return io.StringIO(passage, newline="").readlines()


def as_text(
    file: IO[bytes], place: Place, encoding: str | None, skipped: Sequence[range] = ()
) -> Text:
    """Scan the file once, to count its lines and to refuse what is not text in its encoding."""
    if not encoding:
        _, marked = webencodings.decode(file.read(3), "utf-8")  # or what a byte-order mark says
        encoding = marked.name
    text = Text(file, place, encoding, skipped)
    lines = size = 0
    has_hole = False
    passage = ""
    try:
        for passage in text.passages(8 * MAX_LINE):
            _check_decoding(passage, text, lines + 1)
            if _HOLE in passage:
                has_hole = True
                _check_hole(passage, place, lines + 1)
            lines += passage.count("\n") or passage.count("\r")
            size += len(passage)
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        fault = f"this is not valid {encoding}, or not a text file"
        raise place.error(f"{fault}. Name the file's encoding with --encoding.") from None
    ends_midline = not passage.rstrip("\0").endswith(("\n", "\r"))
    return replace(text, line_count=lines, size=size, has_hole=has_hole, ends_midline=ends_midline)


def _check_decoding(passage: str, text: Text, first: int) -> None:
    """Refuse bytes that are no text in this encoding, and suggest others."""
    if first == 1 and len(re.findall(r"[\x01-\x08\x0e-\x1a]", passage[:4096])) > 200:
        raise text.place.error(
            "this is not a text file, a workbook, a Parquet file, or a .npy or .mat vector."
        )
    if first == 1 and (wide := _WIDE_LETTERS.search(passage[:4096])):
        text.file.seek(0)
        head = text.file.read(4096)
        likely = max(_WIDE_ENCODINGS, key=lambda name: _count_plain(head.decode(name, "replace")))
        message = f"this is not {text.encoding}. Name the file's encoding, as --encoding {likely}."
        raise text.place.row_error(message, first + _line_at(passage, wide.start()))
    if not passage.isascii() and (bad := _UNDECODED.search(passage)):
        word = re.split(r"[\s,;]", passage[max(0, bad.start() - 20) : bad.start()])[-1]
        word += re.split(r"[\s,;]", passage[bad.start() : bad.start() + 20])[0]
        written = word.encode(text.encoding.removesuffix("-sig"), "surrogateescape")
        choices = ", ".join(
            f"--encoding {name} reads {quoted(written.decode(name, 'replace'))}"
            for name in _CODE_PAGES
        )
        message = f"this is not valid {text.encoding}. Name the file's encoding: {choices}."
        raise text.place.error(message, first + _line_at(passage, bad.start()))


def _count_plain(text: str) -> int:
    return len(re.findall("[ -~]", text))


def _check_hole(passage: str, place: Place, first: int) -> None:
    """Zero bytes, as a power cut leaves them, are no text. Within a line they join two rows."""
    if torn := _TORN_BY_HOLE.search(passage):
        line = first + _line_at(passage, torn.start())
        raise place.row_error("zero bytes, as a power cut leaves them, tear this line.", line)
    line = first + _line_at(passage, passage.index(_HOLE))
    place.warn("zero bytes, as a power cut leaves them, are left out.", line)


def _line_at(passage: str, position: int) -> int:
    return len(split_lines(passage[: position + 1])) - 1


def _with_line_ends(blocks: Iterable[bytes], place: Place) -> Iterator[bytes]:
    """The blocks, up to an endless line. The limit has room for any encoding, and for JSON."""
    unbroken = 0
    for block in blocks:
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        if unbroken > 8 * MAX_LINE:
            raise place.error(_TOO_LONG)
        yield block
