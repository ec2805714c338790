"""agecode check"""

from pathlib import Path
from typing import Annotated

import typer

from agecode.cli.options import option
from agecode.cli.request import check_output
from agecode.cli.terminal import say
from agecode.formulations.errors import InputError
from agecode.solvers.proofs import checker
from agecode.writing.atomic import replacing

_PROOF = "A .json file from agecode solve --proof, or from Proof.save."
_SCRIPT = "Write the checker itself: one file that needs only Python, to read or to pass on."


def check(
    proof: Annotated[
        Path | None, typer.Argument(metavar="PROOF", help=_PROOF, show_default=False)
    ] = None,
    script: Annotated[Path | None, option("Options", "NAME.py", _SCRIPT)] = None,
) -> None:
    """Check a proof of optimality in exact arithmetic, and say what it proves."""
    if proof is None and script is None:
        raise InputError("Give a PROOF to check, or --script NAME.py.")
    if script is not None:
        check_output(script, (".py",), None if proof is None else str(proof))
        with replacing(script) as file:
            file.write(Path(checker.__file__).read_bytes())
        say([f"Wrote {script}"])
    if proof is not None:
        raise typer.Exit(checker.main([str(proof)]))
