"""agecode export"""

from pathlib import Path
from typing import Annotated

import typer

from agecode.cli.options import Force, option
from agecode.cli.request import check_output
from agecode.cli.terminal import columns, complain, say, wrapped
from agecode.codes import c_header
from agecode.codes.codebook import Codebook
from agecode.codes.codewords import require_bits
from agecode.formulations.device import Device
from agecode.formulations.symbols import EMPTY, show
from agecode.measuring.senders import sender_of
from agecode.storage import saved
from agecode.storage.atomic import replacing

_SAVED = "A .json file from agecode tune or solve --integer, or from Codebook.save."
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
    header = c_header.header_of(codewords, record["sha256"], prefix, device, chances)
    with replacing(output) as file:
        file.write(header.text.encode("ascii"))
    lengths = [len(word) for word in codewords.values()]
    extent = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
    rows = [
        ["symbols", f"{len(lengths):,}, with codewords of {extent} bits"],
        ["sender", sender_of(device).phrase],
        *_bin_rows(device),
        ["functions", ", ".join(header.functions)],
        ["tables", ", ".join(f"{size:,} bytes for {use}" for use, size in header.sizes.items())],
        ["checksum", record["sha256"]],
    ]
    if dropped := record.get("problem", {}).get("send_probabilities", []).count(0):
        action = f"{prefix.upper()}_EMPTY" if EMPTY in codewords else "nothing"
        rows.append(["other values", f"{dropped:,} have no codeword: send {action} for them"])
    say([f"Wrote {output}", *columns(rows, "<<"), *wrapped([*header.notes, *_avr_notes(header)])])
    if min(chances) < 1:
        complain(
            "warning",
            "this code sends some symbols only by chance, and the header does not draw that. "
            f"Your program must, with the chance that {prefix}_chance gives.",
        )


def _bin_rows(device: Device) -> list[list[str]]:
    bins = device.bins
    if bins is None:
        return []
    text = f"in bins of {bins.width:g}; one in a bin without a codeword is not sent"
    if bins.ends is not None:
        text = f"in bins of {bins.width:g}, clamped to {bins.extent}"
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
