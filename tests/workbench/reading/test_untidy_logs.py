"""Logs with many rows that are no data, odd times, and the hints that they get."""

import shlex
import warnings

import pandas as pd
import pytest

import agecode as ac
from agecode.reading import dialect

STATES = ["idle", "run", "idle", "stop"] * 3
CLOCKS = [f"10:{at // 6:02}:{at % 6}0" for at in range(12)]
COUNTS = {"idle": 6, "run": 3, "stop": 3}


def rows(pattern, between=""):
    pairs = enumerate(zip(CLOCKS, STATES, strict=True))
    return "".join(pattern.format(c=c, s=s, n=10 * at) + "\n" + between for at, (c, s) in pairs)


def read(path, **options):
    """The counts, the span and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log = ac.read_log(path, **options) if "time" in options else None
        source = log.source if log else ac.read_source(path, **options)
    counts = dict(zip(source.symbols, source.weights, strict=True))
    return counts, log and log.times.max() - log.times.min(), [str(w.message) for w in caught]


TRACE = '  File "a.py", line 4\n    ask(a)\nTimeout\n'
UNTIDY = {
    "banners": (
        "** boot **\n" + rows("[2024-03-14 {c}] {s} ok", "** boot **\n" * 2),
        3,
        [1, 2],
        25,
    ),
    "headers": (rows("2024-03-14T{c}Z,{s},0", "time,state,x\n"), 2, [1], 12),
    "traces": (rows("2024-03-14 {c},000 - pump - {s}", TRACE), 6, [1, 2], 36),
    "traces with numbers": (rows("2024-03-14 {c} {s} ok", "Error: 3 is bad\n"), 3, [1, 2], 12),
    "no time": ("t_s,v\n" + rows("{n},{s}") + ",idle\nNaN,run\n,run\n", 2, [1], 3),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_rows_that_are_no_data_get_one_warning_that_counts_them(write, kind):
    text, events, time, count = UNTIDY[kind]
    counts, span, (warning,) = read(write(text), events=events, time=time)
    assert (counts, span, f"like {count - 1} more (lines " in warning) == (COUNTS, 110, True)
    if kind != "no time":
        assert read(write(text), events=events)[0] == COUNTS


def test_a_banner_with_a_clock_does_not_hide_that_the_times_rise(write):
    banner = "boot at 00:22:57\nload:0x3f,len:4\n"
    text = "t_s,v\n" + rows("{n},{s}").replace("80,", f"{banner}80,")
    assert read(write(text), events="v")[0] == COUNTS


# How the times are written, and a cell with digits that is no such time.
UNREADABLE = [
    ("2024-03-14 {c}", "0000-00-00 00:00:00"),
    ("2024-03-14 {c}", "2024-03-14 10"),
    ("14/03/2024 {c}", "restart 3"),
    ("17104{n:05}", "0x1f"),
    ("4{n:04}", "4..0"),
]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("places", [(0, 1, 2), (3, 7, 12)], ids=["on top", "among the rest"])
@pytest.mark.parametrize(("pattern", "odd"), UNREADABLE)
def test_unreadable_times_take_one_question(write, monkeypatch, pattern, odd, places, is_large):
    lines = rows(pattern + ",{s}").splitlines(keepends=True)
    for at in reversed(places):
        lines.insert(at, f"{odd},idle\n")
    path = write("time,v\n" + "".join(lines))
    options = {"events": "v", "time": "time", "time_unit": "s" if pattern[0] == "4" else None}
    if is_large:
        monkeypatch.setattr(dialect, "_LARGE", 0)
    with pytest.raises(ac.InputError, match="--skip-unreadable leaves out all of them"):
        read(path, **options)
    counts, span, (warning,) = read(path, skip_unreadable=True, **options)
    assert (counts, span) == (COUNTS, 110)
    assert f"{odd!r} is no time, and is left out, like 2 more" in warning


def test_an_unreadable_time_has_no_say_in_the_format(write):
    """Without that cell these are dates. With it they could only be milliseconds."""
    text = "time,v\n202403141059,a\nERR 1,a\n202403141100,b\n202403141101,a\n"
    assert read(write(text), events="v", time="time", skip_unreadable=True)[1] == 120


@pytest.mark.parametrize("skips", [False, True])
def test_leaving_out_rows_never_settles_the_order_of_a_date(write, skips):
    text = "time,v\n02/01/2024,a\n01/13/2024,b\n13/01/2024,a\n03/01/2024,b\n"
    with pytest.raises(ac.InputError, match=r"line 4: .* use --skip-lines 4"):
        read(write(text), events="v", time="time", skip_unreadable=skips)


def test_unreadable_readings_take_one_question(run, write):
    path = write("t_s,v\n0,1.5\n1,E5\n2,2.5\n3,-1.#IND\n4,1.25\n")
    command = f"solve {path} --events v --time t_s --bit-rate 1 --bin 1 --k all"
    assert "--skip-unreadable leaves out all" in run(command, status=2).err
    result = run(command, "--skip-unreadable")
    assert "2 symbols, total 3 in 4 s" in result.out
    assert "line 3: 'E5' is no reading, and is left out, like 1 more (line 5)" in result.err
    assert "--skip-unreadable" in result.out.splitlines()[-1]  # the command that tunes it


def test_a_reading_with_the_other_decimal_mark_is_never_skipped(write):
    path = write("t_s;v\n0;1,5\n1;2.5\n2;1,25\n")
    with pytest.raises(ac.InputError, match=r"decimal mark ','.*--skip-lines 3"):
        ac.read_source(path, events="v", bin=1, skip_unreadable=True)


def test_skipping_is_refused_for_every_row_and_for_a_table(write):
    path = write("t_s,v\n0,E4\n1,E5\n2,E6\n")
    with pytest.raises(ac.InputError, match=r"3 of the 3 rows have none .* right column\?$"):
        ac.read_source(path, events="v", bin=1, skip_unreadable=True)
    with pytest.raises(ac.InputError, match="so it needs --events"):
        ac.read_source(path, skip_unreadable=True)


def test_a_time_noted_now_and_then_does_not_displace_the_data(write):
    block = "".join(f"pump {state} {at}\n" for at, state in enumerate(STATES[:4]))
    counts, _, _ = read(write(rows("2024-03-14 {c} mark", block)), events=2)
    assert (counts["idle"], counts["stop"]) == (24, 12)


def test_words_among_readings_are_left_out_unless_they_are_most(write):
    path = write("t_s,v\n0,1.5\n1,MM\n2,2.5\n3,---\n4,1.25\n")
    counts, span, (warning,) = read(path, events="v", time="t_s", bin=1)
    assert (counts, span) == ({"1": 2, "2": 1}, 4)
    assert "line 3: 'MM' is no reading, and is left out, like 1 more (line 5)" in warning
    with pytest.raises(
        ac.InputError, match=r"2 of the 3 rows have none in 'v'\. Is that the right"
    ):
        ac.read_source(write("t_s,v\n0,1.5\n1,on\n2,off\n"), events="v", bin=1)


@pytest.mark.parametrize(
    ("text", "options", "span"),
    [
        (
            "#fields\tts\tunit\tstate\n" + rows("{n}\tu\t{s}"),
            {"events": "state", "time": "ts", "time_unit": "s"},
            110,
        ),
        (rows("17104{n:05}: pump {s}"), {"events": 3, "time": 1}, 110),
        (
            "#A: b\n\n#C: d\n\n#E: f\n\n#Fields: day clock state note\n"
            + rows('2024-03-14 {c} {s} "a, b" x,y'),
            {"events": "state", "time": ["day", "clock"]},
            110,
        ),
        (
            "".join(
                f"3/14/2024 {h} {m} {s}\n"
                for h, m, s in zip(["7:00:00"] * 12, ["AM"] * 11 + ["PM"], STATES, strict=True)
            ),
            {"events": 4, "time": [1, 2], "accept": "ties"},
            43200,
        ),
        (
            "".join(f"2024 03 14 {10 + at // 6} {at % 6}0 {s}\n" for at, s in enumerate(STATES)),
            {"events": 6, "time": [1, 2, 3, 4, 5]},
            6600,
        ),
    ],
    ids=["mark before a tab", "epoch and colon", "comma in a note", "AM and PM", "five columns"],
)
def test_odd_layouts(write, text, options, span):
    assert read(write(text), **options) == (COUNTS, span, [])


@pytest.mark.parametrize(("frequency", "span"), [("h", 11 * 3600), ("15min", 9900), ("M", None)])
def test_periods_of_pandas(write, frequency, span):
    times = pd.period_range("2024-03-14", periods=12, freq=frequency)
    pd.DataFrame({"time": times, "state": STATES}).to_parquet(write("", "log.parquet"))
    if span is None:
        with pytest.raises(ac.InputError, match="to_timestamp"):
            ac.read_log("log.parquet", events="state", time="time")
    else:
        assert read("log.parquet", events="state", time="time") == (COUNTS, span, [])


@pytest.mark.parametrize(
    ("text", "options", "line"),
    [
        ("t_s,v\n" + rows("{n},{s}") + "120,id", {"events": "v"}, 14),
        ("Total seen: 500\n\nidle: 6\nrun: 3\nstop: 3\n", {}, 1),
    ],
    ids=["torn last row", "total on top"],
)
def test_a_doubtful_row_is_named_with_the_remedy(write, text, options, line):
    with pytest.raises(ac.InputError, match=f"line {line}: .*--skip-lines {line}"):
        read(write(text), **options)
    counts, _, after = read(write(text), skip_lines=line, **options)
    assert ([*counts.values()], after) == ([6, 3, 3], [])
    assert not options or read(write(text + "\n"), **options)[2] == []


@pytest.mark.parametrize(
    "text",
    [
        UNTIDY["traces"][0],
        "#YY MM hh KIND STATE\n#yr mo hr - -\n" + rows("2024 03 {n} pump {s}"),
        rows('{{"time":"2024-03-14 {c}","kind":"pump","v":"{s}"}}')
        + '{"time":"2024-03-14 11:00"}\n',
        rows("240314 1{n:03} -{n} {s} 1{n}7"),
        rows("3/14/2024 {c} AM {s}"),
    ],
)
def test_a_hint_names_a_column_that_changes(run, write, text):
    hint = run(f"solve {write(text)} --rate 1", status=2).err
    options = shlex.split(hint.partition("Count its values with ")[2].partition(". ")[0])
    found = run("solve table.csv --rate 1 --k all --bit-rate 1 --json", *options).json["problem"]
    assert (dict(zip(found["symbols"], found["weights"], strict=True)), "--time" in hint) == (
        COUNTS,
        True,
    )


@pytest.mark.parametrize("odd", ["2024-01-03 10", "0000-01-03 10:00:00", "2024-01-03 10:30"])
def test_a_large_file_takes_the_same_times_as_a_small_one(write, monkeypatch, odd):
    good = [f"2024-01-02 {at // 3600:02}:{at // 60 % 60:02}:{at % 60:02},a\n" for at in range(4000)]
    path = write("time,v\n" + "".join([*good[:3000], f"{odd},b\n", *good[3000:]]))

    def outcome():
        try:
            return read(path, events="v", time="time", accept=["clock", "pauses"])
        except ac.InputError as error:
            return str(error)

    small = outcome()
    monkeypatch.setattr(dialect, "_LARGE", 0)
    assert outcome() == small
    assert isinstance(small, str) == (odd != "2024-01-03 10:30")


def test_one_column_with_a_quoted_cell(write):
    assert read(write('"x"\n0.5\n0.25\n0.25\n')) == ({0: 0.5, 1: 0.25, 2: 0.25}, None, [])
