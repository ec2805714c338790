import json
import os
from collections import defaultdict
from types import SimpleNamespace

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from agecode.cli.main import app

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

QUICK_SEEDS = 3
A_SWEEP = 8  # seeds; fewer were picked one by one, for a fault that each once showed


def pytest_collection_modifyitems(items):
    """A sweep over many seeds is long, but for its first few."""
    seeded = defaultdict(list)
    for item in items:
        if "seed" in getattr(getattr(item, "callspec", None), "params", {}):
            seeded[item.path, item.originalname].append(item)
    for cases in seeded.values():
        seeds = list(dict.fromkeys(case.callspec.params["seed"] for case in cases))
        for case in cases if len(seeds) >= A_SWEEP else []:
            if case.callspec.params["seed"] not in seeds[:QUICK_SEEDS]:
                case.add_marker(pytest.mark.long)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file, exactly as given, in a fresh working folder."""
    monkeypatch.chdir(tmp_path)

    def write_file(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write_file


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command line in a fresh working folder, and demands the exit status."""
    monkeypatch.chdir(tmp_path)

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    def run_command(line, *more, status=0, stdin=None):
        arguments = [*line.split(), *more]
        result = CliRunner().invoke(app, arguments, input=stdin, catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        wants_json = "--json" in arguments and result.stdout
        record = json.loads(result.stdout, parse_constant=refuse) if wants_json else None
        return SimpleNamespace(out=result.stdout, err=result.stderr, json=record)

    return run_command
