"""agecode paper"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from agecode import plots
from agecode.cli.options import Force, Json, option
from agecode.cli.request import check_output
from agecode.cli.terminal import columns, print_json, progress_bar, say
from agecode.formulations.errors import InputError
from agecode.paper import proofs_of, recompute
from agecode.storage import sweep_files


def paper(
    output: Annotated[
        Path, option("Options", "DIR", "Where figures, data and proofs go. Default: paper-figures.")
    ] = Path("paper-figures"),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Recompute the figures of arXiv 2001.09975, and check each of its claims."""
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot be used as a folder: {error.strerror}.") from None
    files = []
    with progress_bar("Recomputing"):
        figures, claims = recompute()
        for figure in figures:
            picture = output / f"{figure.name}.png"
            table = output / f"{figure.name}.csv"
            check_output(table, (".csv",), None, force)
            ax = plots.plot_sweep(figure.sweeps, plots.file_axes())
            ax.figure.suptitle(figure.title)
            plots.save_plot(ax, picture)
            sweep_files.save(figure.sweeps, table)
            files += [str(picture), str(table)]
        for name, proof in proofs_of(figures):
            files.append(str(output / f"{name}.proof.json"))
            check_output(Path(files[-1]), (".json",), None, force)
            proof.save(files[-1])
    if as_json:
        print_json({"claims": list(map(asdict, claims)), "files": files})
        return
    rows = [[claim.claim, "yes" if claim.holds else "not quite", claim.ours] for claim in claims]
    say(
        [
            'Bastopcu, Buyukates and Ulukus, "Optimal Selective Encoding for Timely Updates"',
            "",
            *columns([["the paper says", "holds", "we find"], *rows], "<<<"),
            "",
            *(f"Wrote {name}" for name in files),
        ]
    )
