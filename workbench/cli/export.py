"""agecode export"""

from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Annotated

import typer

from agecode.cli import report
from agecode.cli.options import Force, option
from agecode.cli.request import check_output
from agecode.cli.terminal import columns, complain, say, wrapped
from agecode.codes import c_header
from agecode.codes.codebook import Codebook
from agecode.codes.codewords import characters_per_digit, require_bits
from agecode.formulations.device import Device
from agecode.formulations.symbols import EMPTY, show
from agecode.measuring.senders import sender_of
from agecode.storage import saved
from agecode.storage.atomic import replacing
from agecode.tuning.alphabets import NEW_VALUE

_SAVED = "A .json file from agecode tune or solve --integer, or from Codebook.save."
_NAMES = "Give each bin a macro and a name. They take much memory, so by default bins have none."
_AVR_ARRAY = 2**15 - 1  # bytes: avr-gcc takes no larger one
_AVR_POINTER = 2**16


def export(
    code: Annotated[Path, typer.Argument(metavar="SAVED", help=_SAVED, show_default=False)],
    output: Annotated[
        Path,
        option(
            "Options", "NAME.h", "The header to write. Its functions and macros start with NAME."
        ),
    ],
    names: Annotated[bool, option("Options", None, _NAMES, "--names")] = False,
    force: Force = False,
) -> None:
    """Write a saved code as a C99 header, with its sender and its bins."""
    check_output(output, (".h",), str(code), force)
    record = saved.load(code)
    require_bits(record["radix"], "The C header")
    codewords = Codebook(saved.codewords_of(record, code)).codewords
    prefix = c_header.prefix_for(output.stem)
    device = saved.device_of(record)
    chances = saved.chances_of(record)
    radix = record["radix"]
    bit_rate = None
    if "problem" in record:
        bit_rate = saved.problem_of(record).speed * characters_per_digit(radix)
    whole = c_header.Code(codewords, record["sha256"], device, chances, radix, bit_rate)
    header = c_header.header_of(whole, prefix, names)
    with replacing(output) as file:
        file.write(header.text.encode("ascii"))
    lengths = [len(word) for word in codewords.values()]
    extent = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
    rows = [
        ["symbols", f"{len(lengths):,}, with codewords of {extent} bits"],
        ["sender", sender_of(device).phrase],
        *_bin_rows(device, codewords, header),
        ["functions", ", ".join(header.functions)],
        ["tables", ", ".join(f"{size:,} bytes for {use}" for use, size in header.sizes.items())],
        ["on AVR", _memory_text(header)],
        ["checksum", record["sha256"]],
    ]
    if dropped := record.get("problem", {}).get("send_probabilities", []).count(0):
        action = f"{prefix.upper()}_EMPTY" if EMPTY in codewords else "nothing"
        count = "they" if NEW_VALUE in record["problem"]["symbols"] else f"{dropped:,}"
        rows.append(["other values", f"{count} have no codeword: send {action} for them"])
    say([f"Wrote {output}", *columns(rows, "<<"), *wrapped([*header.notes, *_avr_notes(header)])])
    if min(chances) < 1:
        complain(
            "warning",
            "this code sends some symbols only by chance, and the header does not draw that. "
            f"Your program must, with the chance that {prefix}_chance gives.",
        )


def _memory_text(header: c_header.Header) -> str:
    flash = f"{sum(header.sizes.values()):,} bytes of flash"
    ram = f" and {header.ram:,} of RAM" if header.ram else ""
    return f"the tables take {flash}{ram}; each function that you call takes more flash"


def _bin_rows(
    device: Device, coded: Collection[Hashable], header: c_header.Header
) -> list[list[str]]:
    bins = device.bins
    if bins is None:
        return []
    text = f"in bins of {bins.width:g}; one in a bin without a codeword is not sent"
    if bins.ends is not None and report.sides_not_sent(bins, coded):
        beyond = report.beyond_text(bins, coded)
        text = f"in bins of {bins.width:g} from {bins.extent}; one beyond them is {beyond}"
    elif bins.clamps:
        text = f"in bins of {bins.width:g}, clamped to {bins.extent}"
    elif bins.escapes:
        text = (
            f"in bins of {bins.width:g} from {bins.extent}, and beyond them in packets of up to "
            f"{header.longest} bits"
        )
    words = ", ".join(map(show, bins.words))
    return [["readings", text], *([["words", words]] if words else [])]


def _avr_notes(header: c_header.Header) -> list[str]:
    if header.largest_table > _AVR_ARRAY:
        return [
            f"This header will not compile for AVR: its largest table has "
            f"{header.largest_table:,} bytes, and the limit there is {_AVR_ARRAY:,}."
        ]
    if sum(header.sizes.values()) > _AVR_POINTER / 2:
        return [
            "On AVR these tables may reach past the first 64 KB of flash. The header reads them "
            "there, but they may also push your own PROGMEM data out of reach of pgm_read_byte."
        ]
    return []
