"""Builds the sdist and from it the wheel, checks what each holds, and runs the wheel elsewhere."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {
    "workbench": "agecode",
    "formulations": "agecode/formulations",
    "solvers": "agecode/solvers",
}


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", *map(str, arguments)], check=True)


def main(scratch):
    # A copy, because files left under build/ by an earlier build would end up in the wheel.
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    copy = shutil.copytree(ROOT, scratch / "copy", ignore=unwanted)
    subprocess.check_output([sys.executable, "-m", "build", "--outdir", scratch, copy])
    with tarfile.open(next(scratch.glob("*.tar.gz"))) as sdist:
        assert [name for name in sdist.getnames() if "/tests" in name] == []
    (wheel,) = scratch.glob("*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    expected = {"agecode/py.typed"} | {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, package in FOLDERS.items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert packed == expected, f"missing {expected - packed}, extra {packed - expected}"

    site = scratch / "site"
    pip("install", "--no-deps", "--target", site, wheel)
    elsewhere = {"cwd": scratch, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = [sys.executable, "-c", "import agecode; print(agecode.__file__)"]
    assert subprocess.check_output(where, **elsewhere).startswith(str(site))
    command = [site / "bin" / "agecode", "verify", "zipf:100:0.4", "--rate", "0.3", "--json"]
    record = json.loads(subprocess.check_output(command, **elsewhere))
    assert (record["agree"], record["k"]) == (True, 76)
    print(f"{wheel.name} holds all {len(expected)} files, and runs outside the checkout.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
