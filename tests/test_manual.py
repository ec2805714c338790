"""Runs every example in the README and the manual, and checks the output that they show."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from agecode.cli.main import EXAMPLES, app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```\n(?:```text\n(.*?)^```)?", re.M | re.S)
MANUAL = "".join(TEXTS.values())


def assert_shown(expected, printed):
    lines = printed.splitlines()
    for shown in expected.splitlines():
        start = shown.removesuffix("...").rstrip()
        assert any(line.startswith(start) for line in lines), f"{start!r} is not in\n{printed}"


def run_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.M)[1:]:
        command, _, expected = step.partition("\n")
        printed = subprocess.check_output(
            command, shell=True, env=os.environ | {"PATH": path}, stderr=subprocess.STDOUT
        )
        assert_shown(expected, printed.decode())


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(TEXTS[p])], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code, expected in BLOCK.findall(TEXTS[page]):
        if language == "console":
            run_console(code)
        else:
            exec(code, names)
            assert_shown(expected, capsys.readouterr().out)


def test_the_demo():
    recipe = (ROOT / "Makefile").read_text().partition("\ndemo:")[2].partition("\n\n")[0]
    commands = [line.split()[1:] for line in recipe.splitlines()[1:]]
    solved, verified = (
        subprocess.check_output([sys.executable, "-m", "agecode", *command], cwd=ROOT, text=True)
        for command in commands
    )
    assert "optimal" in solved
    assert "solvers agree" in verified


def test_every_script_and_flag_is_in_the_manual():
    scripts = [f"$ python docs/examples/{p.name}" for p in (ROOT / "docs/examples").glob("*.py")]
    commands = typer.main.get_command(app).commands.values()
    flags = [o for c in commands for p in c.params for o in p.opts if o.startswith("--")]
    assert [each for each in scripts + flags if each not in MANUAL] == []


def test_the_c_that_is_shown_is_the_c_that_is_compiled():
    (shown,) = re.findall(r"^```c\n(.*?)^```", MANUAL, re.M | re.S)
    assert shown in (ROOT / "docs/examples/pump_link.c").read_text()


def test_links_lead_somewhere():
    links = [(p, link) for p, text in TEXTS.items() for link in re.findall(r"\]\((.+?)\)", text)]
    assert links
    assert [(p.name, link) for p, link in links if not leads_somewhere(p, link)] == []


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    if not (target.exists() and anchor):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
    return anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_examples_in_each_help_run(run):
    rows = (f"{1_700_000_000 + t},{'ab'[t // 7 % 2]},{20 + t / 50}\n" for t in range(200))
    Path("log.csv").write_text("time,state,celsius\n" + "".join(rows))
    assert EXAMPLES.keys() == typer.main.get_command(app).commands.keys()
    for name, examples in EXAMPLES.items():
        assert f"agecode {name} {examples[0].split()[0]}" in run(f"{name} --help").out
        for arguments in examples if name != "paper" else []:  # which has tests of its own
            assert run(f"{name} {arguments}").out
