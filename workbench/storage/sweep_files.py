"""Sweeps as JSON and CSV."""

import os
from collections import defaultdict
from typing import Any

from agecode.solvers.sweep import Sweep
from agecode.storage import saved, spreadsheet
from agecode.storage.atomic import checked_ending, replacing


def record(sweeps: list[Sweep]) -> saved.Record:
    return {"over": sweeps[0].over, "sweeps": list(map(_one_record, sweeps))}


def save(sweeps: list[Sweep], path: str | os.PathLike[str]) -> None:
    if checked_ending(path, saved.ENDINGS) == ".json":
        content = saved.as_json(record(sweeps)).encode()
    else:
        columns: dict[str, list[Any]] = defaultdict(list)
        for sweep in sweeps:
            for name, values in sweep.columns().items():
                columns[name] += _listed(values.astype(int) if name == "best" else values)
        content = spreadsheet.as_csv(columns)
    with replacing(path) as file:
        file.write(content)


def _listed(values: Any) -> list[Any]:
    """An array as a list for strict JSON, with None in place of NaN."""
    return [None if value != value else value for value in values.tolist()]


def _one_record(sweep: Sweep) -> saved.Record:
    alpha = getattr(sweep.best.problem.policy, "alpha", 0.0)
    return {
        "rate": saved.finite(sweep.best.problem.rate),
        "best": saved.summary_record(sweep.best) | {"alpha": alpha},
        **{name: _listed(v) for name, v in sweep.columns().items() if name not in ("rate", "best")},
        "omitted": {why: values.tolist() for why, values in sweep.omitted.items()},
        "unproven": sweep.unproven.tolist(),
    }
