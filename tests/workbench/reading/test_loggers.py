"""What loggers write around and between their rows, and the ways out where we cannot tell."""

import json
import re
import shlex
import warnings
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import pytest

import agecode as ac
from agecode.reading import text

STATES = ["idle", "idle", "run", "idle", "run", "stop"] * 2
COUNTS = Counter(STATES)
START = datetime(2024, 5, 14, 10)


def rows(pattern="{t},{v}", step=10):
    fields = (
        {"n": at + 1, "s": step * at, "t": START + timedelta(seconds=step * at), "v": state}
        for at, state in enumerate(STATES)
    )
    return [pattern.format(**each) for each in fields]


def lines(*parts):
    return "".join(
        f"{line}\n" for part in parts for line in ([part] if type(part) is str else part)
    )


def counts(path, **options):
    source = ac.read_source(path, **options)
    return dict(zip(source.symbols, source.weights.tolist(), strict=True))


def span(path, events="state", time="time", **options):
    return np.ptp(ac.read_log(path, events=events, time=time, **options).times)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (lines("seconds,state", "s,code", rows("{s},{v}")), 2),
        (
            lines(
                "TOA5,site,CR1000,1",
                "time,RECORD,state",
                "TS,RN,code",
                ",,Smp",
                rows("{t},{n},{v}"),
            ),
            3,
        ),
        (lines("time,state", rows()[:6], "# restarted, sensor cleaned", rows()[6:]), 8),
        (lines("time,state", rows()[:6], "#2024-05-14 10:00:55,run", rows()[6:]), 8),
        (lines("seconds;state", rows("{s};{v}"), "End of export;ready"), 14),
        (lines("seconds state", rows("{s} {v}")[:3], "// power on", rows("{s} {v}")[3:]), 5),
    ],
)
def test_a_row_that_is_no_data_is_left_out_and_named(write, content, line):
    said = f"line {line}: .* does not look like data"
    with pytest.warns(ac.AgecodeWarning, match=said):
        assert counts(write(content), events="state") == COUNTS
    with pytest.warns(ac.AgecodeWarning, match=said):
        assert span(write(content), time="seconds" if "seconds" in content else "time") == 110


@pytest.mark.parametrize(
    "content",
    [
        "heat,state\n20,ok\n21,ok\nERR,fault\n20,ok\n20,ok\n21,ok\n",
        "id,state\nn/a,fault\n2,ok\n3,ok\n4,ok\n5,ok\n6,ok\n",
        "id,state\n1,ok\n2,ok\n#N/A,fault\n4,ok\n5,ok\n6,ok\n",
        "state,time\n#1,10:00\n5,10:01\n7,10:02\n5,10:03\n9,10:04\n5,10:05\n",
        "state\nfault\n200\n404\n200\n201\n202\n",
        "state,time\nok,1\nok,2\n# fault,3\nok,4\nok,5\nok,6\n",
    ],
)
def test_a_rare_value_beside_a_missing_one_is_still_counted(write, content):
    assert sum(counts(write(content), events="state").values()) == 6


@pytest.mark.parametrize(
    ("content", "events"),
    [
        (lines('"Date Time, GMT+01:00",state', rows()), 2),
        (lines("Report,,", "Start,2024-05-14,", "", "meter,time,state", rows("m,{t},{v}")), 3),
        (lines("#Date: 2024-05-14 09:00:00", "#Fields: date time state", rows("{t} {v}")), "state"),
        (lines("# date time state unit", rows("{t} {v} u")), "state"),
        (lines("# state,time", rows("{v},{s}")), "state"),
        (lines("#state,time", rows("{v},{s}")), "#state"),
        (lines("Start\tEnd\tstate", rows("{t}\t\t{t}\t\t{v}")), "state"),
    ],
)
def test_a_header_is_found_and_names_the_right_columns(write, content, events):
    assert counts(write(content), events=events) == COUNTS


def test_a_common_kind_of_row_without_a_time_is_data(write):
    content = "".join(f"$GGA,{at},8\n$RMC,{at},A\n$VTG,T,M\n" for at in range(20))
    assert counts(write(content), events=1) == {"$GGA": 20, "$RMC": 20, "$VTG": 20}


def test_a_comment_mark_is_no_column_unless_the_data_has_one_for_it(write):
    assert counts(write("# symbol count errors\n1 50 7\n2 30 9\n")) == {"1": 50, "2": 30}
    assert counts(write("# name count\n1 a 50\n2 b 30\n")) == {"a": 50, "b": 30}


def test_a_block_of_comments_does_not_choose_the_delimiter(write):
    path = write(
        lines(";$VERSION=1", *["; | | | Data"] * 9, ";--+-- --+--", rows("  {n}) {s}.0 Rx {v}"))
    )
    with warnings.catch_warnings(action="ignore", category=ac.AgecodeWarning):
        assert (counts(path, events=4), span(path, 4, 2, time_unit="ms")) == (COUNTS, 0.11)


def test_what_a_power_cut_leaves_is_named(write):
    with pytest.warns(ac.AgecodeWarning, match="line 7: zero bytes"):
        assert span(write(lines("time,state", rows()[:5]) + "\0" * 512 + lines(rows()[5:]))) == 110
    with pytest.raises(ac.InputError, match=r"line 6: zero bytes.* tear .*--skip-lines 6"):
        span(write(lines("time,state", rows()[:5])[:-3] + "\0" * 512 + lines(rows()[5:])))
    path = write(lines("time,state", rows('{s},"{v}"'), '120,"sto'))
    with pytest.raises(ac.InputError, match=r"never closed.*--skip-lines 14"):
        counts(path, events="state")
    assert counts(path, events="state", skip_lines=14) == COUNTS


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("name", "times", "seconds"),
    [
        ("millis", [500 + 1000 * (at % 1000) for at in range(3000)], 2999),
        ("time_us", [30_000_000 * at % 2**32 for at in range(600)], 17_970),
        ("time", [START + timedelta(minutes=at - 60 * (at > 119)) for at in range(240)], 14_340),
    ],
)
def test_a_clock_that_steps_back(write, monkeypatch, name, times, seconds, direction):
    monkeypatch.setattr(text, "_PASSAGES", (99, 99))
    path = write(lines(f"{name},state", [f"{time},ok" for time in times[::direction]]))
    with pytest.raises(ac.InputError, match=r"the time steps back .*--join-runs"):
        span(path, time=name)
    assert span(path, time=name, accept=["clock", "ties"]) < seconds
    assert span(path, time=name, join_runs=True) == pytest.approx(seconds)


def test_rows_in_no_order_or_a_little_out_of_it_are_only_sorted(write):
    for times in (np.random.default_rng(0).permutation(101), [0, 10, 20.2, 20.1, 30, 40, 100]):
        assert (
            span(write(lines("time,state", [f"{time},ok" for time in times])), time_unit="s") == 100
        )


@pytest.mark.parametrize(
    "content",
    [
        lines("LineId,Month,Day,Time,state", rows("{n},Jun,14,{t:%H:%M:%S},{v}")),
        lines("unit,date,time,state", rows("1,May 14,{t:%H:%M:%S},{v}")),
        lines("deadline,state,timestamp", rows("2024-06-01 10:00:00,{v},{t}")),
        lines("time,hum_%,weather", rows("{t},6{n},{v}")),
        lines("Date,Time,light,people_count", rows("{t:%Y-%m-%d},{t:%H:%M:%S},100,{n}")),
        lines([f"{1_715_680_800 + 10 * at},{100 + 1.5 * at}" for at in range(12)]),
        lines("TOA5,site,CR1000,1", "time,RECORD,mode", "TS,RN,code", rows("{t},{n},{v}")),
        lines("time,count,total", rows("{t},{n},9{s}")),
    ],
)
def test_the_first_error_on_a_log_gives_options_that_read_it(run, write, content):
    error = " ".join(run("solve --rate 1", write(content), status=2).err.split())
    hint = re.search(r"Count its values with (.*?)\. Any", error)[1]
    again = run("solve --bit-rate 1", write(content), *shlex.split(hint))
    assert " total 12 in 110 s " in again.out
    assert "part of the time" not in again.err


def test_counts_by_day_are_a_table_once_its_columns_are_named(write):
    path = write("date,state,count\n2024-01-01,a,1\n2024-01-01,b,2\n2024-01-02,a,4\n")
    with pytest.raises(ac.InputError, match=r"raw log.*--symbol and --weight"):
        counts(path)
    with pytest.warns(ac.AgecodeWarning, match="is repeated"):
        assert counts(path, symbol="state", weight="count") == {"a": 5, "b": 2}


@pytest.mark.parametrize(
    ("name", "unit"),
    [("t_msec", 1e-3), ("t_mSec", 1e-3), ("micros", 1e-6), ("time (µs)", 1e-6), ("nanos", 1e-9)],
)
def test_a_name_gives_the_unit(write, name, unit):
    assert span(write(lines(f"{name},state", rows("{s},{v}"))), time=name) == 110 * unit


def test_elapsed_times(write):
    for cells in ("0:00:00 23:00:00 55:00:00", "0:00:00 23:00:00 2_days,_7:00:00"):
        times = [f"{cell.replace('_', ' ')};ok" for cell in cells.split()]
        assert span(write(lines("time;state", times))) == 198_000
    path = write("time,state\n00:00,a\n01:50,b\n")
    with pytest.raises(ac.InputError, match="--time-format %H:%M or --time-format %M:%S"):
        span(path)
    assert span(path, time_format="%H:%M") == 6600
    assert span(path, time_format="%M:%S") == 110
    with pytest.raises(ac.InputError, match="--time-format %H:%M or --time-format %M:%S"):
        span(write("time,state\n00:00,a\n61:50,b\n"))


def test_a_clock_stored_as_a_number_in_a_pattern(write):
    path = write("2024,135,2330,5\n2024,135,2400,6\n2024,136,30,6\n2024,136,105,6\n")
    log = ac.read_log(path, events=4, time=[1, 2, 3], time_format="%Y %j %H%M")
    assert np.diff(log.times).tolist() == [1800, 1800, 2100]


@pytest.mark.parametrize(("pattern", "directive"), [("%s", "%s"), ("%F %T", "%F"), ("%-d", "%-")])
def test_a_pattern_that_python_lacks_is_named(write, pattern, directive):
    with pytest.raises(ac.InputError, match=f"does not support {directive}"):
        span(write(lines("time,state", rows())), time_format=pattern)


RECORDS = [{"time": 10 * at + 0.5, "state": state} for at, state in enumerate(STATES)]


@pytest.mark.parametrize(
    "document",
    [
        {"channel": {"id": 1}, "feeds": RECORDS},
        {"status": "ok", "bbox": [1, 2], "body": {"page": 1, "hits": RECORDS}},
        {"links": [{"href": "next"}], "feeds": RECORDS},
        [RECORDS[:5], [], RECORDS[5:]],
    ],
)
def test_records_are_found_inside_json(write, document):
    assert span(write(json.dumps(document), "log.json")) == 110


def test_records_chooses_among_several(write):
    path = write(json.dumps({"a": {"old": RECORDS[:2]}, "new": RECORDS}), "log.json")
    with pytest.raises(ac.InputError, match=r"'a.old', 'new' each hold records.*--records"):
        span(path)
    assert [span(path, records=key) for key in ("a.old", "new")] == [10, 110]
    with pytest.raises(ac.InputError, match=r"--records takes: 'a', 'a.old', 'new'"):
        span(path, records="old")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("skipped", ["1,3-4", "3-4, 1", [1, 3, 4]])
def test_skipped_lines_keep_their_numbers(write, end, skipped):
    content = lines("x;y;z", "symbol,count", "a,b,c", "d,e", "ok,3", "hot,1").replace("\n", end)
    assert counts(write(content.encode()), skip_lines=skipped) == {"ok": 3, "hot": 1}
    with pytest.raises(ac.InputError, match=r"line 7: .*use --skip-lines [-134,]+,7"):
        counts(write(f"{content}cold,few{end}".encode()), skip_lines=skipped)


@pytest.mark.parametrize("skipped", ["0", "4-3", "1,,2", "two", "", -1])
def test_lines_that_cannot_be_skipped(write, skipped):
    with pytest.raises(ac.InputError, match="--skip-lines takes lines from 1"):
        counts(write("a,1\n"), skip_lines=skipped)
