"""Raw logs: counting their values, and reading their times."""

import tracemalloc

import pytest

import agecode as ac
from agecode.reading.files import read
from agecode.reading.options import ReadOptions


def log_of(times):
    return "when\tstate\n" + "".join(f"{time}\ton\n" for time in times)


def counts(source):
    return dict(zip(source.symbols, source.weights.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "events"),
    [
        ("id,State\n1,ok\n2,007\n3,ok\n", "state"),
        ("Plant log\n\nid;State\n1;ok\n2;007\n3;ok\n", "State"),
        ("id,State\n1,ok\n2,007\n3,ok\n", 2),
        ("1,ok\n2,007\n3,ok\n", "2"),
        ("ok\n007\nok\n", 1),
        ("status\nok\n007\nok\n", 1),
        ("status\nok\n007\nok\n", "status"),
        ('state,note\nok,"a, b"\n007,"two\nlines"\nok,\n', "state"),
        ("12:00:01 ok all is well\n12:00:02 007\n12:00:03 ok again\n", 2),
        ('{"state": "ok"}\n{"state": "007"}\n{"state": "ok"}\n', "state"),
        ('["ok", "007", "ok"]', 1),
    ],
)
def test_events_are_counted(write, text, events):
    assert counts(ac.read_source(write(text), events=events)) == {"ok": 2, "007": 1}


def test_values_with_spaces_stay_whole(write):
    source = ac.read_source(write("link down\nlink up\nlink down\n"), events=1, delimiter="none")
    assert counts(source) == {"link down": 2, "link up": 1}
    source = ac.read_source(write("state\nlink down\nlink up\nlink down\n"), events="state")
    assert counts(source) == {"link down": 2, "link up": 1}


def test_blank_and_lookalike_values_are_pointed_out(write):
    with pytest.warns(ac.AgecodeWarning, match="line 3.*left out: 1"):
        assert counts(ac.read_source(write("id,s\n1,ok\n2,\n"), events="s")) == {"ok": 1}
    with pytest.raises(ac.InputError, match="'ok' and 'OK'"):
        ac.read_source(write("id,s\n1,ok\n2,OK\n"), events="s")


@pytest.mark.parametrize(
    "text",
    [
        "time,state\n1700000000,ok\n1700000005,ok\n1700000009,hot\n",
        "at,state\n1700000000,ok\n1700000005,ok\n1700000009,hot\n",
        "date,rain,state\n2024-01-01,0.5,ok\n2024-01-02,1.5,ok\n2024-01-03,2.0,hot\n",
        "id,state\n1,ok\n2,ok\n3,hot\n",
        "state,latency\n" + "ok,12\nok,15\nhot,31\n" * 3,
        "state\nok\nok\nhot\n",
        "state\n200\n200\n404\n",
    ],
)
def test_a_log_without_events_gets_the_likely_column(write, text):
    with pytest.raises(ac.InputError, match=r"raw log.*--events.*likely ones: state"):
        ac.read_source(write(text))


DAY = 86_400
SPANS = [
    (["1700000090", "1700000000"], 90),
    (["1700000000.25", "1700000001,75"], 1.5),
    (["1700000000000", "1700000001500"], 1.5),
    (["1700000000000000000", "1700000090000000000"], 90),
    (["1.7e12", "1.700000002e12"], 2),
    (["10:00 13/01/2024", "10:00 14/01/2024"], DAY),
    (["0", "12.5"], 12.5),
    (["2024-02-28", "2024-03-01"], 2 * DAY),
    (["2024-01-01T00:00:00Z", "2024-01-01T02:00:30+01:00"], 3630),
    (["2024-01-01 10:00:00,250", "2024-01-01 10:00:01,750"], 1.5),
    (["2024/1/31 9:05", "2024/2/1 9:05"], DAY),
    (["20240131", "20240201"], DAY),
    (["01/02/2024", "13/02/2024"], 12 * DAY),
    (["02/01/2024", "02/13/2024"], 12 * DAY),
    (["01.02.24 10:00", "13.02.24 10:00"], 12 * DAY),
    (["1/13/2024 12:00:00 AM", "1/13/2024 1:00:00 PM"], 13 * 3600),
    (["31 Jan 2024 10:00", "Feb 1, 2024 10:00"], DAY),
    (["31/Jan/2024:10:00:00 +0000", "31/Jan/2024:10:00:00 -0100"], 3600),
    (["Wed Jan 31 10:00:00 UTC 2024", "Thu Feb  1 10:00:00 UTC 2024"], DAY),
]


@pytest.mark.parametrize(("times", "span"), SPANS, ids=[times[0] for times, _ in SPANS])
def test_times_give_the_rate_per_second(write, times, span):
    reading = read(write(log_of(times)), ReadOptions(events="state", time="when"))
    assert reading.rate == pytest.approx(1 / span, rel=1e-6)


def test_separate_date_and_time_columns(write):
    path = write(
        "Date,Time,state\n13/01/2024,23:59:00,a\n14/01/2024,00:00:00,b\n14/01/2024,00:01,a\n"
    )
    assert read(path, ReadOptions(events="state", time=("date", "time"))).rate == 2 / 120


def test_a_late_row_can_settle_the_order_of_dates(write):
    path = write(log_of(["01/02/2024"] * 20_000 + ["13/02/2024"]))
    assert read(path, ReadOptions(events="state", time="when")).rate == 20_000 / (12 * DAY)


@pytest.mark.parametrize(
    ("times", "message", "option", "span"),
    [
        (
            ["01/02/2024", "03/02/2024"],
            "line 2.*--date-order dmy or",
            {"date_order": "dmy"},
            2 * DAY,
        ),
        (["45300.5", "45301"], "--time-unit", {"time_unit": "d"}, DAY / 2),
        (["2024.031", "2024.032x"], "line 3.*'2024.032x'", None, None),
        (["13/01/2024", "01/13/2024"], "line 3", None, None),
        (["2024-01-01", "", ""], "line 3.*Is that the right column", None, None),
        (["1700000000", "1700000000500"], "line 3.*unlike the others", None, None),
        (["1700000000", "1700000001", "0"], "line 4", None, None),
        (["1700000000", "nan", "nan"], "line 3.*'nan'", None, None),
        (["2024 031", "2024 032"], "--time-format", {"time_format": "%Y %j"}, DAY),
    ],
)
def test_unclear_times_are_refused(write, times, message, option, span):
    path = write(log_of(times))
    with pytest.raises(ac.InputError, match=message):
        read(path, ReadOptions(events="state", time="when"))
    if option:
        assert read(path, ReadOptions(events="state", time="when", **option)).rate == 1 / span


@pytest.mark.long
def test_memory_does_not_grow_with_a_logs_rows(write):
    def peak(rows):
        path = write(log_of(range(1_700_000_000, 1_700_000_000 + rows)))
        tracemalloc.start()
        read(path, ReadOptions(events="state", time="when"))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(200_000) < 1.2 * peak(50_000)
