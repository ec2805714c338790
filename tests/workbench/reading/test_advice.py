"""Whatever the reader advises works when it is followed."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

LOGS = Path(__file__).parents[2] / "fixtures" / "logs"
TIMED = "--events v --time t_s"


def case(name):
    return (LOGS / name).read_bytes()


def log(*times):
    return "t_s;v\n" + "".join(f"{time};{'ab'[at % 2]}\n" for at, time in enumerate(times))


def readings(*cells):
    return "t_s;v\n" + "".join(f"{at};{cell}\n" for at, cell in enumerate(cells))


def two_sheets():
    book = openpyxl.Workbook()
    for sheet, count in ((book.active, 3), (book.create_sheet("May"), 5)):
        sheet.append(["a", count])
        sheet.append(["b", 1])
    book.save(file := io.BytesIO())
    return file.getvalue()


def two_variables():
    savemat(file := io.BytesIO(), {"p": np.array([3.0, 1]), "q": np.array([5.0, 1])})
    return file.getvalue()


def first_line_and_messages(run, path, flags):
    result = run(f"solve {path} --rate 1 --k all --bit-rate 1", *flags, status=None)
    said = [line for line in result.err.splitlines() if f": {path}" in line]
    return result.out.partition("\n")[0], " ".join(said)


# A file, the options given, the advice as it is printed, and what is then read.
SPELLED_OUT = {
    "a code for no reading": (
        case("sentinel-999.csv"),
        "--events celsius --time time --bin 1",
        "--missing -999",
        "total 117",
    ),
    "a spike": (case("spike-85.csv"), "--events celsius --bin 1", "--missing 85.0", "total 119"),
    "a code that groups thousands": (
        readings(1.5, 2.5, 2, "9,999.0"),
        f"{TIMED} --bin 1",
        "--missing 9,999.0",
        "total 3",
    ),
    "two sensors": (
        case("two-sensors.csv"),
        "--events state --time last_changed",
        "--where entity_id=sensor.hall",
        "total 40 in 2,340 s",
    ),
    "names with spaces": (
        case("two-sensors.csv").replace(b"entity_", b"the ").replace(b"sensor.", b"my "),
        "--events state --time last_changed",
        "--where 'the id=my hall'",
        "total 40",
    ),
    "runs of one signal": (
        case("two-sensors.csv"),
        "--events state --time last_changed",
        "--join-runs",
        "total 80 in 4,740 s",
    ),
    "a log": (case("log-as-table.log"), "", "--events 5 --time 1 --time 2", "total 24 in 253 s"),
    "a total over shares": (case("total-over-shares.txt"), "", "--skip-lines 1", "4 symbols"),
    "a stray row": ("a,3\nb,1\nc,few\n", "", "--skip-lines 3", "total 4"),
    "a long row": ("a,3\nb,1\nc,1\nd,1,1\n", "", "--skip-lines 4", "total 5"),
    "a torn line": ("t_s,v\n0,open\n1,shut\n2,op", TIMED, "--skip-lines 4", "total 2"),
    "an open quote": ('t_s,v\n0,a\n1,b\n2,"a\n', TIMED, "--skip-lines 4", "total 2"),
    "few readings": (
        case("serial-monitor.txt"),
        "--events 5 --bin 1",
        "--skip-unreadable",
        "total 15",
    ),
    "few times": (log(1, "-", "-", "-", 5), TIMED, "--skip-unreadable", "total 2 in 4 s"),
    "a bad reading": (readings(1, "E5", 2), f"{TIMED} --bin 1", "--skip-unreadable", "total 2"),
    "another unit": (
        readings("1 V", "2 V", "3 mA"),
        f"{TIMED} --bin 1",
        "--skip-unreadable",
        "total 2",
    ),
    "a bad first time": (
        log("0000-00-00", "2025-04-14", "2025-04-15", "2025-04-16"),
        TIMED,
        "--skip-unreadable",
        "total 3 in 172,800 s",
    ),
    "microseconds": (
        case("boot-microseconds.csv"),
        "--events height --time timestamp",
        "--time-unit us",
        "in 4.950004 s",
    ),
    "a spreadsheet's days": (
        "t,v\n45000,a\n45000.5,b\n",
        "--events v --time t",
        "--time-unit d",
        "in 43,200 s",
    ),
    "day or month": (log("01/02/2024", "01/03/2024"), TIMED, "--date-order mdy", "in 86,400 s"),
    "minutes": (log("01:50", "02:10"), TIMED, "--time-format %M:%S", "in 20 s"),
    "a restart": (log(0, 9, 18, 27, 36, 0, 9), TIMED, "--join-runs", "in 54 s"),
    "thousands": ("a,1.234\nb,5\n", "", "--decimal ','", "total 1,239"),
    "either mark": ("a\t1,234\nb\t5\n", "", "--decimal '.'", "total 1,239"),
    "comma or space": ("a 1,5\nb 2,5\n", "", "--delimiter space", "total 4"),
    "years": ("word,2023\na,3\nb,1\n", "", "--header", "total 4"),
    "a counted header": ("how\nup\nup\ndown\n", "--events 1", "--header", "total 3"),
    "numbered columns": ("0,1\na,3\nb,1\n", "", "--no-header", "total 5"),
    "observations": ("200\n404\n" * 10, "", "--events 1", "2 symbols, total 20"),
    "weights that recur": ("200\n404\n" * 10, "", "--weight 1", "20 symbols"),
    "like codewords": ("a,0\nb,10\nc,11\n", "", "--weight 2", "total 21"),
}


@pytest.mark.parametrize("kind", SPELLED_OUT)
def test_advice_that_is_spelled_out(run, write, kind):
    content, given, advice, expected = SPELLED_OUT[kind]
    path = write(content)
    assert advice in first_line_and_messages(run, path, given.split())[1]
    read, said = first_line_and_messages(run, path, shlex.split(f"{given} {advice}"))
    assert expected in read
    assert "--" not in said


# A file, the options given, the option that is advised with a value of the user's, and the result.
LEFT_TO_THE_USER = {
    "weights": ("s,x,y\na,3,1\nb,1,5\n", "", "--weight y", "total 6"),
    "symbols": ("x,y,count\na,c,1\na,d,2\nb,c,3\n", "", "--symbol y", "2 symbols"),
    "a table after all": (case("log-as-table.log"), "", "--symbol 1 --weight 2", "24 symbols"),
    "a delimiter": ("a~3\nb~1\n", "", "--delimiter ~", "total 4"),
    "an encoding": ("é,3\nb,1\n".encode("cp1252"), "", "--encoding cp1252", "total 4"),
    "a sheet": (two_sheets(), "", "--sheet May", "total 6"),
    "a variable": (two_variables(), "", "--weight q", "total 6"),
    "records": (
        json.dumps({key: [{"word": "a", "n": 3}, {"word": key, "n": 1}] for key in "xy"}),
        "",
        "--records y",
        "total 4",
    ),
    "a pattern": (log("2025|104", "2025|105"), TIMED, "--time-format %Y|%j", "in 86,400 s"),
    "a zone": (
        log("2025-04-14 10:00 UTC", "2025-04-14 16:00 IST"),
        TIMED,
        "--zone IST=+05:30",
        "in 1,800 s",
    ),
}


@pytest.mark.parametrize("kind", LEFT_TO_THE_USER)
def test_advice_whose_value_is_left_to_the_user(run, write, kind):
    content, given, advice, expected = LEFT_TO_THE_USER[kind]
    path = write(content)
    _, said = first_line_and_messages(run, path, given.split())
    assert all(flag in said for flag in re.findall(r"--[a-z-]+", advice))
    assert expected in first_line_and_messages(run, path, f"{given} {advice}".split())[0]


@pytest.mark.parametrize("given", ["--skip-lines 1", ""])
def test_advice_to_skip_lines_may_join_the_option_or_replace_it(run, write, given):
    path = write("junk\na,3\nb,1\nc,few\n")
    assert "--skip-lines 1,4" in first_line_and_messages(run, path, ["--skip-lines", "1"])[1]
    assert "total 4" in first_line_and_messages(run, path, f"{given} --skip-lines 1,4".split())[0]


@pytest.mark.parametrize(
    "content", [log("2025|104", "2025|105"), readings("E5", "E6"), readings("on", "off")]
)
def test_skipping_is_not_advised_where_no_row_would_be_left(run, write, content):
    read, said = first_line_and_messages(run, write(content), f"{TIMED} --bin 1".split())
    assert (read, "--skip" in said) == ("", False)


@pytest.mark.parametrize(("name", "value"), [("sentinel-999.csv", -999), ("spike-85.csv", 85)])
def test_tune_finds_narrow_bins_once_the_advice_is_followed(run, write, name, value):
    command = f"tune {write(case(name))} --events celsius --time time --bit-rate 1 --goal error"
    assert f"--missing {value}" in run(command, status=2).err
    assert run(f"{command} --missing {value} --json").json["bin"] < 0.6
