"""Text tables, as people save them."""

import csv
import io
import warnings
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agecode as ac

CLEAN = {"ok": 1500, "warm": 80, "alarm": 7}


def weights(path, **options):
    source = ac.read_source(path, **options)
    return dict(zip(source.symbols, source.weights.tolist(), strict=True))


SAME_AS_CLEAN = {
    "plain": "symbol,count\nok,1500\nwarm,80\nalarm,7\n",
    "no header": "ok,1500\nwarm,80\nalarm,7",
    "weight first": "1500,ok\n80,warm\n7,alarm\n",
    "unknown names": "Zustand,Menge\nok,1500\nwarm,80\nalarm,7\n",
    "upper case": "COUNT,Symbol\n1500,ok\n80,warm\n7,alarm\n",
    "tabs": "ok\t1500\nwarm\t80\nalarm\t7\n",
    "spaces": "ok 1500\nwarm 80\nalarm 7\n",
    "aligned": "state   count\nok       1500\nwarm       80\nalarm       7\n",
    "aligned by tabs": "ok\t\t1500\nwarm\t\t80\nalarm\t7\n",
    "count first": "1500 ok\n80 warm\n7 alarm\n",
    "uniq -c": "      7 alarm\n   1500 ok\n     80 warm\n",
    "uniq -c on BSD": "   7 alarm\n1500 ok\n  80 warm\n",
    "CR": "symbol,count\rok,1500\rwarm,80\ralarm,7\r",
    "mixed line ends": "symbol,count\r\nok,1500\nwarm,80\ralarm,7\r\n",
    "decimal commas": "symbol;count\nok;1.500,0\nwarm;80,0\nalarm;7,0\n",
    "thousands points": "symbol;count\nok;1.500\nwarm;80\nalarm;7\n",
    "thousands commas": 'ok,"1,500"\nwarm,80\nalarm,7\n',
    "thousands commas and spaces": "symbol count\nok 1,500\nwarm 80\nalarm 7\n",
    "thousands spaces": "ok;1\u00a0500\nwarm;80\nalarm;7\n",
    "exponents": "ok,1.5E+03\nwarm,8e1\nalarm,7.0\n",
    "full-width digits": "ok,1500\nwarm,\uff18\uff10\nalarm,7\n",
    "padded quotes": ' "ok" , "1500"\n "warm" , "80"\n "alarm" , "7"\n',
    "padded cells": "symbol, count\nok , 1500\nwarm , 80\nalarm , 7\n",
    "trailing separators": "symbol,count,\nok,1500,\nwarm,80,,\nalarm,7\n",
    "empty rows": "\n\nsymbol,count\n,\nok,1500\n   \nwarm,80\n\nalarm,7\n,\n",
    "title": "Counts for March, 2024\n\nsymbol,count\nok,1500\nwarm,80\nalarm,7\n",
    "title in a spreadsheet": "March,\nZustand,Menge\nok,1500\nwarm,80\nalarm,7\n",
    "title over words": "Counts by state\nstate count\nok 1500\nwarm 80\nalarm 7\n",
    "title like a header": "State frequency\nstate n\nok 1500\nwarm 80\nalarm 7\n",
    "preamble": "Site,North\nRows,3\n\nsymbol,count\nok,1500\nwarm,80\nalarm,7\n",
    "units row": "symbol,count\n,(events)\nok,1500\nwarm,80\nalarm,7\n",
    "comments": "# made in 2024\nok 1500\nwarm 80\n# rare ones\nalarm 7\n",
    "index column": ",state,amount\n0,ok,1500\n2,warm,80\n1,alarm,7\n",
    "row numbers": "1,ok,1500\n2,warm,80\n3,alarm,7\n",
    "pandas value_counts": ",count\nok,1500\nwarm,80\nalarm,7\n",
    "pandas Series": ",0\nok,1500\nwarm,80\nalarm,7\n",
    "R": '"state" "n"\n"1" "ok" 1500\n"2" "warm" 80\n"3" "alarm" 7\n',
    "empty first column": ",symbol,count\n,ok,1500\n,warm,80\n,alarm,7\n",
    "columns that agree": "symbol,share,count\nok,94.5%,1500\nwarm,5.0%,80\nalarm,0.4%,7\n",
    "running total": "rank,word,freq,cum_freq\n1,ok,1500,1500\n2,warm,80,1580\n3,alarm,7,1587\n",
    "sep line": "sep=;\nsymbol;count\nok;1500\nwarm;80\nalarm;7\n",
    "markdown": "| state | n |\n|---|---|\n| ok | 1500 |\n| warm | 80 |\n| alarm | 7 |\n",
    "zero weight": "ok,1500\nnever,0\nwarm,80\nalarm,7\n",
    "one row": "ok,warm,alarm\n1500,80,7\n",
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_an_ordinary_file_reads_like_a_clean_one(write, name):
    assert weights(write(SAME_AS_CLEAN[name])) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "5\n3\n2\n",
        "weight\n5\n3\n2",
        "5,3,2",
        "5 3 2\n",
        "5;3;2\n",
        "0,5\n0,3\n0,2\n",
        "50%\n30%\n20%",
    ],
)
def test_bare_numbers_are_weights_of_positions(write, text):
    source = ac.read_source(write(text))
    assert source.symbols == (0, 1, 2)
    assert source.probabilities == pytest.approx([0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("nan,5\nNA,4\nnull,3\n007,2\n7,1\n", {"nan": 5, "NA": 4, "null": 3, "007": 2, "7": 1}),
        ('" ",5\n",",4\n"""",3\n日本,2\n', {" ": 5, ",": 4, '"': 3, "日本": 2}),
        ("a,5\n ,4\n a,3\n", {"a": 5, " ": 4, " a": 3}),
        ('a\t5\n"\t4\nb\t3\nc"\t2\n', {"a": 5, '"': 4, "b": 3, 'c"': 2}),
        ('"two\r\nlines",5\nb,3\n', {"two\r\nlines": 5, "b": 3}),
        ('a 5\n, 4\n" 3\n# 2\n  1\n', {"a": 5, ",": 4, '"': 3, "#": 2, " ": 1}),
        ("of the 5\nin a 3\n", {"of the": 5, "in a": 3}),
        ("      5 a, b\n      3  \n      2 404\n", {"a, b": 5, " ": 3, "404": 2}),
        ("     50 200\n      3 404\n", {"200": 50, "404": 3}),
        ("code,count\n200,50\n404,3\n", {"200": 50, "404": 3}),
        ("007,50\n012,3\n", {"007": 50, "012": 3}),
        ("200,0.9\n404,0.1\n", {"200": 0.9, "404": 0.1}),
        ("count 5\nword 3\ntotal 2\n", {"count": 5, "word": 3, "total": 2}),
        ("a,1\nb,1\nc,2\n", {"a": 1, "b": 1, "c": 2}),
        ("Doe, J 5\nRoe, K 3\n", {"Doe, J": 5, "Roe, K": 3}),
        ("p1,p2\n3,1\n", {"p1": 3, "p2": 1}),
        ("key,value\n10,5\n20,3\n", {"10": 5, "20": 3}),
        ("only,5\n", {"only": 5}),
        ("a\u2028b,5\nc\x0cd,3\n", {"a\u2028b": 5, "c\x0cd": 3}),
    ],
)
def test_symbols_stay_as_written(write, text, expected):
    assert weights(write(text)) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_byte_order_mark_names_the_encoding(write, encoding):
    text = "\ufeffsymbol\tcount\r\ncafé\t5\r\n日本\t3\r\n"
    assert weights(write(text.encode(encoding))) == {"café": 5, "日本": 3}


@pytest.mark.parametrize("symbol", ["ok", "日本"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-16-le", ""), ("utf-16-be", ""), *product(["utf-32-le", "utf-32-be"], ["", "\ufeff"])],
)
def test_any_other_wide_encoding_is_asked_for(write, encoding, mark, symbol):
    path = write(f"{mark}{symbol},5\nhot,3\n".encode(encoding))
    with pytest.raises(ac.InputError, match=f"line 1: .*--encoding {encoding}"):
        weights(path)
    assert weights(path, encoding=encoding) == {symbol: 5, "hot": 3}


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["café", "größe", "€"]),
        ("cp1251", ["температура", "давление", "влажность", "тревога", "нормально"]),
    ],
)
def test_a_code_page_is_asked_for(write, encoding, words):
    path = write("".join(f"{word},5\n" for word in words).encode(encoding))
    with pytest.raises(ac.InputError, match=f"line 1: .*--encoding {encoding} reads '{words[0]}'"):
        weights(path)
    assert list(weights(path, encoding=encoding)) == words


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        ("a,5\nb,3\na,2\n", "line 3.*'a' is repeated", {"a": 7, "b": 3}),
        ("a,5\nb,3\nTotal,8\n", "line 3.*left out", {"a": 5, "b": 3}),
        ("a,5\nb,3\n,8\n", "left out", {"a": 5, "b": 3}),
        ("a,33.3%\nb,33.3%\nc,33.3%\nSum,100%\n", "left out", dict.fromkeys("abc", 33.3)),
        ("Total,8\na,5\nb,3\n", "line 1.*left out", {"a": 5, "b": 3}),
        ("a,5\nsum,8\nb,3\n", "line 2.*left out", {"a": 5, "b": 3}),
        ("a,5\nsum,2\nb,3\nTotal,10\n", "line 4.*left out", {"a": 5, "b": 3, "sum": 2}),
        ("Total A,8\na,5\nb,3\nTotal B,2\nc,2\n", "left out", {"a": 5, "b": 3, "c": 2}),
        ("My table\na,5\nb,3\n", "taken as a title", {"a": 5, "b": 3}),
        ("Counts for 2024\nword n\na 5\nb 3\n", "taken as a title", {"a": 5, "b": 3}),
        ("word,n\na,5\nword,n\nb,3\n", "repeats the header", {"a": 5, "b": 3}),
    ],
)
def test_a_repair_comes_with_a_warning(write, text, warning, expected):
    with pytest.warns(ac.AgecodeWarning, match=warning):
        assert weights(write(text)) == expected


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("s,mon,tue\na,5,1\nb,3,9\n", "'mon', 'tue' could each.*--weight", {"weight": "TUE"}, 9),
        ("200,50\n404,3\n", "column 1, column 2 could each", {"weight": 2}, 50),
        ("200,1\n404,2\n", "column 1, column 2 could each", {"weight": 2}, 2),
        ("0.5,40\n1.5,75\n", "column 1, column 2 could each", {"weight": 2}, 75),
        ("0.5 0.3\n0.1 0.1\n", "column 1, column 2 could each", {"weight": 2}, 0.3),
        ("a;1.234\nb;567\n", "line 1.*'1.234'.*--decimal", {"decimal": ","}, 1234),
        ("a\t1,234\nb\t567\n", "'1,234'.*--decimal", {"decimal": ","}, 567),
        ("a,1.125\nb,1\n", "'1.125'.*--decimal", {"decimal": "."}, 1.125),
        ("a,5\nb,3\nTotal,9\n", "line 3.*--skip-lines 3", {"skip_lines": 3}, 5),
        ("a,5\nb,3\nTotal,4\n", "line 3.*--accept totals", {"accept": "totals"}, 5),
        ("a,5.0\nb,3.0\nsum,8.1\n", "line 3.*--accept totals", {"accept": "totals"}, 8.1),
        ("a,5\nb,3\nSubtotal,8\nc,2\nTotal,11\n", "--skip-lines 3,5", {"skip_lines": "3,5"}, 5),
        ("a,5\nb,3\nc,1\nYhteensä,9\n", "equals the sum", {"skip_lines": 4}, 5),
        ("a,62.5\nb,37.5\nasked,4000\n", "sum to 100.*lines 3", {"skip_lines": 3}, 62.5),
        ("a,50%\nb,20%\n", "sum to 70, not 100", {"accept": "totals"}, 50),
        ("s,p\na,0.5\nb,0.2\n", "sum to 0.7, not 1", {"accept": "totals"}, 0.5),
        ("a 1,5\nb 2,5\n", "--delimiter", {"delimiter": "space"}, 2.5),
        ("symbol,2024\na,5\nb,3\n", "--header", {"header": True}, 5),
        ("x,y,n\na,p,1\na,q,2\nb,q,4\n", "'x', 'y' could each.*--symbol", {"symbol": "x"}, 4),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    write, text, message, options, expected
):
    with pytest.raises(ac.InputError, match=message):
        ac.read_source(write(text))
    with warnings.catch_warnings(action="ignore", category=ac.AgecodeWarning):
        assert max(weights("table.csv", **options).values()) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("symbol,count\n", "no rows"),
        ("a,5\nb,-3\n", "line 2: the weight '-3' is negative"),
        ("symbol,count\n\na,5\nb,many\n", "line 4: the weight 'many' is not a number"),
        ("symbol,count\na,n/a\nb,5\nc,3\n", "line 2.*'n/a'"),
        ("a,NaN\nb,5\nc,3\n", "line 1.*'NaN'"),
        ("a,\nb,5\nc,3\n", "line 1.*missing"),
        ("a,12x\nb,5\nc,3\n", "line 1.*'12x'"),
        ("a,5\nb,inf\nc,3\n", "line 2.*'inf'"),
        ("a,5\nb,1e999\n", "line 2.*too large"),
        ("a,5\nb\nc,3\n", "line 2.*missing"),
        ("a,5\nb,1_0\nc,3\n", "line 2.*'1_0'"),
        ("b\t3\na\tabout 5\nc\t2\n", "line 2.*'about 5'"),
        ("a, 5\nb, about 3\nc, 2\n", "line 2.*'about 3'"),
        ("symbol,count\n,5\n,3\n", "line 2.*symbol is missing"),
        ("a,0\nb,0\n", "all weights are zero"),
        ("symbol,count\na,1,500\nb,3\nc,2\n", "line 2.*3 cells"),
        ("symbol,count\na,1,500\nb,3,000\n", "line 2.*3 cells"),
        ("a;0,5\nb;0.25\n", "line 2.*decimal mark"),
        ("a,50%\nb,0.5\n", "line 2.*percent"),
        ("a 1 234\nb 567\n", "group thousands"),
        ("é,5\nü,4\n".encode() + b"\xe9,3\n", "line 3.*not valid utf-8"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (bytes(range(256)) * 20, "not a text file"),
    ],
)
def test_bad_input_names_the_file_line_and_value(write, content, message):
    with pytest.raises(ac.InputError, match=f"^table.csv.*{message}"):
        ac.read_source(write(content))


def test_unknown_things_are_named(write):
    write("symbol,count\na,5\n")
    for path, options, message in [
        ("gone.csv", {}, "gone.csv: there is no such file"),
        (".", {}, "cannot be read"),
        ("table.csv", {"weight": "n"}, "no column 'n'. The columns are 'symbol', 'count'"),
        ("table.csv", {"encoding": "rot13"}, "no text encoding"),
        ("zipf:10", {}, "zipf:N:S"),
        ("zipf:99999999999:1", {}, "10,000,000"),
    ]:
        with pytest.raises(ac.InputError, match=message):
            ac.read_source(path, **options)


def test_a_fault_far_into_a_file_has_the_right_line(write):
    rows = [f'"w\n{n}",{n + 1}\r\n' if n % 999 == 5 else f"w{n},{n + 1}\r\n" for n in range(40_000)]
    assert len(ac.read_source(write("".join(rows)))) == 40_000
    line = "".join(rows).count("\n") + 1
    with pytest.raises(ac.InputError, match=f"line {line}: the weight 'x'"):
        ac.read_source(write("".join(rows) + "last,x\r\n"))


ODD = ["nan", "NA", "007", " ", ",", ";", '"', "a b", "it's", "é", "日本", "=1+1", "-", "#", "x\ny"]


@pytest.mark.long
@settings(max_examples=300)
@given(
    table=st.dictionaries(
        st.sampled_from(ODD) | st.text("abcXYZ_", min_size=1, max_size=5),
        st.integers(1, 10**8),
        min_size=2,
        max_size=12,
    ),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    header=st.sampled_from([("symbol", "count"), ("WORD", "Frequency")]),
    style=st.sampled_from(["{}", "{}.0", "{:,}.00"]),
    extras=st.sets(st.sampled_from(["swap", "title", "index", "trailing", "gaps", "no header"])),
)
def test_one_table_in_many_dialects(
    tmp_path_factory, table, delimiter, quoting, ending, encoding, header, style, extras
):
    table = {"first": 3, "second": 9, "third": 5, **table}
    marks = str.maketrans(".,", ",." if delimiter == ";" else ".,")
    rows = [[symbol, style.format(count).translate(marks)] for symbol, count in table.items()]
    rows = [row[::-1] if "swap" in extras else row for row in [list(header), *rows]]
    if "index" in extras:
        rows = [[n - 1 if n else "", *row] for n, row in enumerate(rows)]
    if "trailing" in extras:
        rows = [[*row, ""] for row in rows]
    if "no header" in extras:
        rows = rows[1:]
    elif "title" in extras:
        rows = [["Sensor export"], *rows]
    text = ""
    for row in rows:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow(row)
        text += line.getvalue()[:-2] + ending * (1 + ("gaps" in extras))
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(text.encode(encoding))
    assert weights(path) == table
