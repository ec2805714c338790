"""agecode check"""

from pathlib import Path
from typing import Annotated

import typer

from agecode.cli.options import Force, option
from agecode.cli.request import check_output
from agecode.cli.terminal import say
from agecode.formulations.errors import InputError
from agecode.solvers.proofs import checker
from agecode.storage.atomic import replacing

_PROOF = "A .json file from agecode solve --proof, or from Proof.save."
_CODE = (
    "Also confirm that this saved code is the one proven: the same weights, link, chances of "
    "sending, limits and lengths, and codewords that are a prefix code."
)
_UNLIMITED = "Check a proof that is refused for the work it would take, however long that is."
_SCRIPT = "Write the checker itself: one file that needs only Python, to read or to pass on."


def check(
    proof: Annotated[
        Path | None, typer.Argument(metavar="PROOF", help=_PROOF, show_default=False)
    ] = None,
    code: Annotated[Path | None, option("Options", "SAVED", _CODE)] = None,
    unlimited: Annotated[bool, option("Options", None, _UNLIMITED, "--unlimited")] = False,
    script: Annotated[Path | None, option("Options", "NAME.py", _SCRIPT)] = None,
    force: Force = False,
) -> None:
    """Check a proof of optimality in exact arithmetic, and say what it proves."""
    if proof is None and script is None:
        raise InputError("Give a PROOF to check, or --script NAME.py.")
    if proof is None and code is not None:
        raise InputError("--code is compared with a PROOF, so give that too.")
    if script is not None:
        check_output(script, (".py",), None if proof is None else str(proof), force)
        with replacing(script) as file:
            file.write(Path(checker.__file__).read_bytes())
        say([f"Wrote {script}"])
    if proof is not None:
        raise typer.Exit(checker.report(str(proof), None if code is None else str(code), unlimited))
