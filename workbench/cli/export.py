"""agecode export"""

from pathlib import Path
from typing import Annotated

import typer

from agecode.cli.options import option
from agecode.cli.request import check_output
from agecode.cli.terminal import columns, complain, say
from agecode.codebook import Codebook
from agecode.codewords import require_bits
from agecode.formulations.symbols import EMPTY
from agecode.writing import c_header, saved
from agecode.writing.atomic import replacing

_SAVED = "A .json file from agecode solve --integer --output, or from Codebook.save."


def export(
    code: Annotated[Path, typer.Argument(metavar="SAVED", help=_SAVED, show_default=False)],
    output: Annotated[
        Path,
        option(
            "Options", "NAME.h", "The header to write. Its functions and macros start with NAME."
        ),
    ],
) -> None:
    """Write a saved code as a C99 header that encodes and decodes packets."""
    check_output(output, (".h",), str(code))
    record = saved.load(code)
    require_bits(record.get("radix", 2), "The C header")
    codewords = Codebook(saved.codewords_of(record, code)).codewords
    prefix = c_header.prefix_for(output.stem)
    header = c_header.header_of(codewords, record["sha256"], prefix)
    with replacing(output) as file:
        file.write(header.text.encode("ascii"))
    lengths = [len(word) for word in codewords.values()]
    rows = [
        ["symbols", f"{len(lengths):,}, with codewords of {min(lengths)} to {max(lengths)} bits"],
        ["functions", ", ".join(header.functions)],
        ["tables", ", ".join(f"{size:,} bytes for {use}" for use, size in header.sizes.items())],
        ["checksum", record["sha256"]],
    ]
    chances = record.get("problem", {}).get("send_probabilities", [])
    if dropped := chances.count(0):
        action = f"{prefix.upper()}_EMPTY" if EMPTY in codewords else "nothing"
        rows.append(["other values", f"{dropped:,} have no codeword: send {action} for them"])
    say([f"Wrote {output}", *columns(rows, "<<")])
    if any(0 < chance < 1 for chance in chances):
        complain(
            "warning",
            "this code sends some symbols only by chance, and the header does not draw that. "
            "Your program must, with the send_probabilities in the saved file.",
        )
