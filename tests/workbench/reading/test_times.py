"""One format reads a whole column of times: the right one, or there is a question."""

import re
import shlex
import warnings
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise

import numpy as np
import pytest

import agecode as ac

L = "--events state --time time"
WEB = '192.0.2.1 - - [01/May/2024:10:0{}:00 +0000] "GET /a" {} 10 "Demo/1.0 (X11; Linux; v1)"\n'


def log_of(*times, header="time", mark=","):
    rows = (f"{time}{mark}{'ab'[at % 2]}\n" for at, time in enumerate(times))
    return f"{header}{mark}state\n{''.join(rows)}"


def solved(run, write, text, options, status=0):
    return run("solve", write(text), "--bit-rate", "1", *shlex.split(options), status=status)


TWO_MINUTES = [
    (log_of(202401312359, 202402010000, 202402010001), L),
    (log_of("23:59:00", "00:00:00", "00:01:00"), f"{L} --time-format %H:%M:%S"),
    (log_of("23:59:00", "00:00:00", "00:01:00"), L),
    (log_of("00:01:00", "00:00:00", "23:59:00"), L),
    (log_of("Dec 31 23:59:00", "Jan  1 00:00:00", "Jan  1 00:01:00"), L),
    (log_of("05-13 10:00:00.000", "05-13 10:01:00.000", "05-13 10:02:00.000"), L),
    (log_of("Mar 29, 2020 01:59:00.0 CET", "Mar 29, 2020 03:01:00.0 CEST", mark=";"), L),
    (log_of("[2024-05-01 10:00:00]", "[2024-05-01 10:02:00]"), L),
    (
        log_of("13/05/2024;10.00.00", "13/05/2024;10.02.00", header="Date;Time", mark=";"),
        "--events state --time Date --time Time",
    ),
    *(
        (
            log_of("2024-05-01,23:59:00", "2024-05-02,00:01:00", header="Date,Time"),
            f"--events state --time {one}",
        )
        for one in ("Date", "Time")
    ),
    ("(1700000000.000000) can0 101#01\n(1700000120.000000) can0 202#FF\n", "--events 3 --time 1"),
    (WEB.format(0, 200) + WEB.format(1, 404) + WEB.format(2, 200), "--events 8 --time 4"),
]


@pytest.mark.parametrize(("text", "options"), TWO_MINUTES)
def test_these_span_two_minutes(run, write, text, options):
    assert " in 120 s " in solved(run, write, text, options).out


@pytest.mark.parametrize(
    ("text", "options", "hint"),
    [
        (log_of("2024-05-01,23:59:00", "2024-05-02,00:01:00", header="Date,Time"), "", "--events"),
        (log_of("240131,235900", "240201,000000", "240201,000100", header="Date,Time"), "", "--ev"),
        ("timestamp,value\n2024-05-01 10:00:00,90\n2024-05-01 10:02:00,80\n", "", "--events"),
        (log_of("2024-05-01 10:00", "2024-05-01 10:02", header="Logged at"), "", "--events"),
        ("$GPGGA,095900.00,1,08\n$GPGGA,100100.00,1,07\n", "--events 4 --time 2", "--time-format"),
        (log_of("01/02/2024 23:59", "02/02/2024 00:01"), L, "--date-order dmy"),
        (log_of("01/02/2024 23:59", "01/03/2024 00:01"), L, "--date-order mdy"),
        (log_of("24/01/30 23:59:00", "24/01/31 00:01:00"), L, "--date-order ymd"),
        (log_of(45300, 45300 + 120 / 86_400), L, "--time-unit d"),
    ],
)
def test_a_hint_followed_as_given_gives_the_right_times(run, write, text, options, hint):
    """A file that is read rightly without asking needs no hint."""
    first = run("solve", write(text), "--bit-rate", "1", *shlex.split(options), status=None)
    if " in 120 s " in first.out:
        assert hint.startswith("--date-order")
        return
    value = r"(?:'[^']*'|[^\s.,]+)"
    runs = re.findall(rf"--[a-z-]+ {value}(?: --[a-z-]+ {value})*", " ".join(first.err.split()))
    given = next(each for each in runs if each.startswith(hint))
    kept = options.partition(" --time ")[0] if given.startswith("--time ") else options
    out = solved(run, write, text, f"{kept} {given}").out
    assert float(re.search(r" in ([\d.,]+) s ", out)[1]) == pytest.approx(120)


def test_a_zone_with_several_meanings_is_asked_about(run, write):
    text = log_of("2024-05-01 15:30:00 IST", "2024-05-01 10:02:00 UTC")
    assert "--zone IST=" in solved(run, write, text, L, status=2).err
    assert " in 120 s " in solved(run, write, text, f"{L} --zone IST=+05:30").out


def test_the_order_applies_to_month_names(write):
    path = write(log_of("24-Jan-30", "24-Jan-31"))
    spans = [
        np.ptp(ac.read_log(path, events="state", time="time", date_order=order).times) / 86_400
        for order in ("ymd", "dmy")
    ]
    assert spans == [1, 365]


def test_the_read_line_shows_the_first_and_last_time(run, write):
    out = solved(run, write, log_of("13.05.2024 10:00", "14.05.2024 09:00"), L).out
    assert "from 2024-05-13 10:00:00 to 2024-05-14 09:00:00" in out


def test_a_stray_time_is_pointed_out(write):
    path = write(log_of(0, 1_700_000_000, 1_700_000_060, 1_700_000_120))
    with pytest.raises(ac.InputError, match=r"line 2: the time .* far from the rest"):
        ac.read_log(path, events="state", time="time")


@pytest.mark.parametrize("tail", [" soon", " 17", "x", " +25:00"])
def test_nothing_in_a_cell_is_dropped_unread(write, tail):
    path = write(log_of("2024-05-01 10:00:00", f"2024-05-01 10:02:00{tail}"))
    with pytest.raises(ac.InputError, match="line 3"):
        ac.read_log(path, events="state", time="time")


DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%y/%m/%d"]
DATES += ["%d %b %Y", "%b %d, %Y", "%a %d %B %Y", "%d-%b-%y", "%Y%m%d", "%y%m%d", "%b %d", "%m-%d"]
CLOCKS = [" %H:%M:%S", "T%H:%M:%S.%f", " %I:%M:%S %p", " %H.%M.%S", " %H%M%S", " %H:%M:%S,%f"]
PATTERNS = [date + clock for date in DATES for clock in CLOCKS]
PATTERNS += ["%Y%m%d%H%M%S", "%y%m%d%H%M%S", "[%d/%b/%Y:%H:%M:%S %z]", "%Y-%m-%dT%H:%M:%S%z", "%c"]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_any_format_gives_the_same_times_or_a_question(write, seed):
    rng = np.random.default_rng(seed)
    for pattern in PATTERNS:
        start = datetime(2021, 3, 1, tzinfo=UTC) + timedelta(days=int(rng.integers(600)))
        start += timedelta(seconds=int(rng.choice([86_390, rng.integers(86_400)])))
        count = int(rng.choice([3, 20, 120]))  # the last is read in bulk
        gaps = rng.integers(1, rng.choice([5, 600, 40_000]), count)
        zone = timezone(timedelta(hours=int(rng.integers(-8, 9)))) if "%z" in pattern else UTC
        times = [start + timedelta(seconds=int(second)) for second in np.cumsum(gaps)]
        cells = [time.astimezone(zone).strftime(pattern) for time in times]
        path = write(log_of(*cells, mark="\t"))
        try:
            with warnings.catch_warnings(action="ignore", category=ac.AgecodeWarning):
                log = ac.read_log(path, events="state", time="time")
        except ac.InputError as error:
            question = str(error)
        else:
            question = ""
            expected = [(b - a).total_seconds() for a, b in pairwise(times)]
            assert np.diff(log.times).tolist() == expected, (pattern, cells[:3], cells[-1])
        assert not question or re.search("Use --(date-order|time-)", question), question
        leaves_no_doubt = pattern.startswith("%Y") or ("%Y" in pattern and "%b" in pattern.lower())
        assert not (question and leaves_no_doubt), (pattern, question)


def test_midnight_at_the_end_of_a_day_belongs_to_the_next(write):
    rows = "time,v\n2024-01-31 23:00,a\n2024-01-31 24:00,b\n2024-02-01 00:30,a\n"
    assert np.diff(ac.read_log(write(rows), events="v", time="time").times).tolist() == [3600, 1800]


@pytest.mark.parametrize("clock", ["10:75:00", "10:05:75", "10:0x:00"])
@pytest.mark.parametrize("count", [5, 500, 20_000])
def test_an_impossible_clock_is_refused_among_any_number_of_rows(write, clock, count):
    rows = [f"2024-01-31 10:{at // 400:02}:{at // 7 % 60:02},a\n" for at in range(count)]
    rows[-2] = f"2024-01-31 {clock},a\n"
    with pytest.raises(ac.InputError, match=f"line {count}: the time '2024-01-31 {clock}'"):
        ac.read_log(write("time,v\n" + "".join(rows)), events="v", time="time")
