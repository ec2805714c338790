"""How a text file's lines are split into cells, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain

from agecode.reading.bulk import split_in_bulk
from agecode.reading.delimited import Delimited
from agecode.reading.header import matching_columns
from agecode.reading.numbers import is_number
from agecode.reading.options import ReadOptions
from agecode.reading.rows import Chunk, Grid, Place, Row, Rows, quoted
from agecode.reading.shape import are_stamps_the_data, begin_with_times, is_dated, is_stamped
from agecode.reading.text import Text, split_lines
from agecode.reading.times.formats import written_formats

_SAMPLE = 300
_LARGE = 2**21  # bytes, from which importing pyarrow pays
# In order of preference: commas also turn up inside numbers and text.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_COUNTED = re.compile(r"( *\d+)(?: |$)")
_QUOTED_FIELD = re.compile(r'(?<![^\s,;|])"[^"]*"(?![^\s,;|])')
_SERIES_FOOTER = re.compile(r"(Name: .*?, )?(?P<length>Length: \d+, )?dtype: [\w\[\]]+")
_WORDS = re.compile(r"[^ \t\r\n]+")
_TABBED = re.compile(r"[^ \t\r\n](?:[^\t\r\n]*[^ \t\r\n])?")
_UNEVEN_SPACING = ('"', "\t", "  ", "\n ", " \n", " \r", "\n\n")

# A delimiter scores 1 for each row that it splits to the usual width, and more if that sets a
# number apart. Scores are means over the rows. We score them ourselves because CleverCSV splits
# ordinary logs at the spaces in times such as "Mar 01 10:00:00,run".
_NUMBER_BONUS = 0.5
_SPACE_SCORE = 0.7  # less than 1, since spaces split any text
_SPACE_BONUS = 0.8  # spaces that alone set off a weight draw level with the best other delimiter
_LEAST_SCORE = 0.5  # a mark that splits fewer than half of the rows is part of their text

Splitter = Callable[[str], Row]


def text_rows(text: Text, options: ReadOptions) -> Rows:
    batches = text.passages()
    first = 1
    head: list[str] = []
    for batch in batches:
        head += split_lines(batch)
        if len(head) > _SAMPLE:
            break
    delimiter = options.delimiter
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
        head = head[1:]
        first = 2
    head, first = _without_pandas_frame(head, first, text.place)
    sample = [line[:10_000].rstrip("\r\n") for line in head[:_SAMPLE] if line.strip()]
    if not sample:
        raise text.place.error("the file is empty.")
    batches = chain(["".join(head)], batches)
    is_large = text.size > _LARGE
    sample = _past_comments(sample)
    if delimiter is None and options.events is None and _is_counted(sample):
        chunks = _line_by_line(_count_then_value, batches, first)
        return Rows(text.place, "counted lines", chunks, ["count", "value"], " ", text.line_count)
    sample = _without_traces(sample, options)
    delimiter = delimiter or _best_delimiter(sample, text.place, options)
    if delimiter == "none":
        kind = "one column"
        chunks = Delimited("\n").chunks(batches, first, is_large)
    elif delimiter == " " and not all(line.startswith('"') for line in sample):
        is_log = options.events or (not options.columns and begin_with_times(sample))
        splitter = _WORDS.findall if is_log else _whitespace_splitter(sample, text.place)
        kind = "space-separated"
        chunks = _line_by_line(splitter, batches, first, is_large)
    elif delimiter == "\t" and options.delimiter is None and _is_aligned_by_tabs(sample):
        kind = "aligned by tabs"
        chunks = _line_by_line(_TABBED.findall, batches, first)
    else:
        name = "space" if delimiter == " " else _DELIMITERS.get(delimiter, repr(delimiter))
        kind = f"{name}-separated"
        is_padded = _is_padded(sample, delimiter)
        chunks = Delimited(delimiter, is_padded).chunks(batches, first, is_large and not is_padded)
    if text.encoding not in ("utf-8", "utf-8-sig"):
        kind += f", {text.encoding}"
    return Rows(text.place, kind, chunks, None, delimiter, text.line_count, {}, text.ends_midline)


def _without_pandas_frame(head: list[str], first: int, place: Place) -> tuple[list[str], int]:
    """The lines and the first one's number, without what pandas prints around a Series."""
    filled = [at for at, line in enumerate(head) if line.strip()]
    footer = _SERIES_FOOTER.fullmatch(head[filled[-1]].strip()) if len(filled) > 1 else None
    if footer is None:
        return head, first
    if footer["length"] and any(
        line.strip() == "" or line.split()[-1] in ("..", "...") for line in head
    ):
        raise place.error("pandas left rows out when it printed this. Save it with to_csv.")
    words = head[filled[0]].split()
    start = filled[0] + 1 if len(words) < 2 or not is_number(words[-1]) else 0
    return head[start : filled[-1]], first + start


def _past_comments(sample: list[str]) -> list[str]:
    """The sample without a block of comments on top, whose marks could pass for delimiters."""
    marked = [line[0] == sample[0][0] and line[0] in "#;%" for line in sample]
    count = sum(marked)
    return sample[count:] if 2 < count < len(sample) and all(marked[:count]) else sample


def _without_traces(sample: list[str], options: ReadOptions) -> list[str]:
    """The sample without the banners and stack traces between a log's timed lines."""
    if not are_stamps_the_data(list(map(_WORDS.findall, sample)), options.time_is_first):
        return sample
    first = next(at for at, line in enumerate(sample) if is_stamped(line.lstrip()))
    may_have_header = any(not str(column).isdecimal() for column in options.columns)
    top = sample[:first] if may_have_header else []
    return [*top, *(line for line in sample if is_stamped(line.lstrip()))]


def _best_delimiter(sample: list[str], place: Place, options: ReadOptions) -> str:
    is_log = options.events is not None
    if len(sample) > 1 and _is_one_column_of_numbers(sample):
        return "none"
    words = [_WORDS.findall(line) for line in sample]
    unquoted = [_QUOTED_FIELD.sub("q", line) for line in sample]
    rows = {d: _split(sample, d) for d in _DELIMITERS if any(d in line for line in unquoted)}
    rows = _that_part_fields(rows, words, options)
    scores = {delimiter: _score(split) for delimiter, split in rows.items()}
    rivals = [d for d, split in rows.items() if any(map(_has_number, split))]
    weighted = 0 if is_log else sum(_is_weighted(line, rivals) for line in sample)
    spaced = sum(len(row) > 1 for row in words)
    scores[" "] = (_SPACE_SCORE * spaced + _SPACE_BONUS * weighted) / len(sample)
    best = max(scores, key=lambda d: round(scores[d], 6))  # a tie goes to the first, never to " "
    if best == "," and all(len(w) > 1 and "," in w[-1] and is_number(w[-1]) for w in words):
        raise place.error(
            f"{quoted(sample[0])} could be split at the comma or at the space. "
            "Use --delimiter comma or --delimiter space."
        )
    is_timed_text = begin_with_times([" ".join(row) if row[2:] else "" for row in words])
    if best == " " and not (weighted or is_timed_text) and min(map(len, words)) == 1:
        return "none"
    return best if scores[best] >= _LEAST_SCORE else "none"


def _that_part_fields(
    splits: dict[str, list[Row]], words: list[Row], options: ReadOptions
) -> dict[str, list[Row]]:
    """The splits whose delimiter does not only turn up inside one field, such as a message."""
    asked = [column for column in options.columns if not str(column).isdecimal()]
    widest = max((int(c) for c in options.columns if c not in asked), default=0)

    def has_columns(rows: list[Row]) -> bool:
        named = any(all(matching_columns(row, name) for name in asked) for row in rows[:30])
        return named and max(map(len, rows)) >= widest

    every = {**splits, " ": words}
    are_found = any(map(has_columns, every.values()))
    if are_found:
        splits = {d: rows for d, rows in splits.items() if has_columns(rows)}
    if (asked and are_found) or not any(_sets_time_apart(rows, d) for d, rows in every.items()):
        return splits
    return {d: rows for d, rows in splits.items() if _sets_time_apart(rows, d)}


def _sets_time_apart(rows: list[Row], delimiter: str) -> bool:
    """Whether lines begin with a time that is whole cells, and has nothing else in them."""
    rows = [row for row in rows if row and is_stamped(row[0])] or rows  # and no stack trace
    row = rows[len(rows) // 2]
    if delimiter == "," and len(row) > 1 and re.match(r"\d{3}\]? \D", row[1]):
        return False  # it is the decimal mark in 10:00:00,123 INFO
    starts = (" ".join(row[:count]) for count in range(1, 6 if delimiter == " " else 2))
    return len(row) > 1 and any(is_dated(start) and written_formats([start]) for start in starts)


def _is_weighted(line: str, rivals: list[str]) -> bool:
    """Whether a number stands at one end of the line, and no rival delimiter in its text."""
    words = _WORDS.findall(line)
    text = "".join(word for word in words[:50] if not is_number(word))
    if "\t" in line:
        text += "\t"
    at_an_end = len(words) > 1 and (is_number(words[0]) or is_number(words[-1]))
    return at_an_end and not any(delimiter in text for delimiter in rivals)


def _is_aligned_by_tabs(sample: list[str]) -> bool:
    """Whether lines have as many cells as each other only if a run of tabs counts as one."""
    lines = [line.strip() for line in sample if "\t" in line.strip()]
    widths = {(len(_TABBED.findall(line)), line.count("\t")) for line in lines}
    is_even = len({cells for cells, _ in widths}) == 1 < len(widths)
    return is_even and len({line.count("\t") for line in sample if "\t" in line}) > 1


def _has_number(row: Row) -> bool:
    return len(row) > 1 and any(map(is_number, row[:50]))


def _split(sample: list[str], delimiter: str) -> list[Row]:
    chunks = Delimited(delimiter).chunks(["".join(line + "\n" for line in sample)])
    return [row for chunk in chunks for row in chunk.rows]


def _score(rows: list[Row]) -> float:
    """How well a delimiter split these rows: into one width, and with numbers set apart."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width = max(widths, key=widths.__getitem__)
    alike = sum(len(row) >= width for row in rows)
    return (alike + _NUMBER_BONUS * sum(map(_has_number, rows))) / len(rows)


def _is_one_column_of_numbers(sample: list[str]) -> bool:
    """Whether each line is one number, and could not as well be a symbol and a weight."""
    body = sample if is_number(sample[0]) else sample[1:]
    if not all(map(is_number, body)) or (body != sample and re.search(r"[,;\t]", sample[0])):
        return False
    marks = "," if any("," in line for line in body) else " "
    if not all(marks in line.strip() for line in body):
        return True
    firsts = [line.strip().partition(marks)[0] for line in body]
    return marks == "," and (body != sample or len(set(firsts)) < len(firsts))


def _is_padded(sample: list[str], delimiter: str) -> bool:
    """Whether some column is padded throughout, or aligned to one width."""
    lines = [line for line in sample if delimiter in line and not re.fullmatch(r"[-=+|: ]+", line)]
    rows = [re.sub(r'"[^"]*"', "q", line).split(delimiter) for line in lines]
    for column in zip(*rows[len(rows) // 4 :], strict=False):  # past any title
        cells = [cell for cell in column if cell.strip()]
        if len(cells) > 1 and (
            all(cell[0] == " " for cell in cells)
            or all(cell[-1] == " " for cell in cells)
            or (len(set(map(len, cells))) == 1 and any("  " in (c[:2], c[-2:]) for c in cells))
        ):
            return True
    return False


def _is_counted(sample: list[str]) -> bool:
    """Whether this is from `uniq -c`, which aligns counts in seven places, or four on BSD."""
    counts = [match[1] for line in sample if (match := _COUNTED.match(line))]
    widths = {len(count) for count in counts if count[0] == " "}
    if len(counts) < len(sample) or widths not in ({7}, {4}):
        return False
    rests = [line[len(count) + 1 :] for line, count in zip(sample, counts, strict=True)]
    aligned = sum(rest[:1] in (" ", *_DELIMITERS) and len(rest) > 1 for rest in rests)
    return aligned <= len(rests) / 2 and (widths == {7} or not all(map(is_number, rests)))


def _whitespace_splitter(sample: list[str], place: Place) -> Splitter:
    """How to split at spaces: into words, or into a number and a symbol that may hold spaces."""
    words = [_WORDS.findall(line) for line in sample]
    body = [row for row in words if any(map(is_number, row))] or words
    first, last = (sum(is_number(row[end]) for row in body) for end in (0, -1))
    numeric = min(sum(map(is_number, row)) for row in body)
    if len(set(map(len, body))) == 1:
        named = any(len(row) == len(body[0]) > 2 for row in words[: words.index(body[0])])
        if numeric != 1 or named:
            return _WORDS.findall
    elif last >= first:
        longer = [" ".join(row[1:]) for row in body if len(row) > 2]
        if longer and all(map(is_number, longer)):
            raise place.error(
                f"in {quoted(longer[0])} the space could group thousands or end the symbol. "
                "Save the table with commas or tabs between its columns."
            )
    if max(first, last) <= len(body) / 2:
        return _WORDS.findall
    return _symbol_then_number if last >= first else _number_then_symbol


def _symbol_then_number(line: str) -> Row:
    line = line.rstrip(" \t\r\n")
    cut = max(line.rfind(" "), line.rfind("\t"))
    return [line[:cut].strip(" \t") or line[: min(cut, 1)], line[cut + 1 :]] if cut >= 0 else [line]


def _number_then_symbol(line: str) -> Row:
    number, *rest = re.split(r"[ \t]", line.lstrip(" \t").rstrip("\r\n"), maxsplit=1)
    return [number, *(symbol.strip(" \t") or symbol[:1] for symbol in rest)]


def _count_then_value(line: str) -> Row:
    count, _, value = line.lstrip(" ").rstrip("\r\n").partition(" ")
    return [count, value]


def _line_by_line(
    split: Splitter, passages: Iterator[str], first: int, in_bulk: bool = False
) -> Iterator[Chunk | Grid]:
    for passage in passages:
        is_plain = in_bulk and not any(mark in f"\n{passage}" for mark in _UNEVEN_SPACING)
        chunk: Chunk | Grid | None = split_in_bulk(passage, " ", first) if is_plain else None
        # Every splitter cuts two words alike.
        if not (isinstance(chunk, Grid) and (len(chunk.columns) == 2 or split == _WORDS.findall)):
            lines = split_lines(passage)
            chunk = Chunk(range(first, first + len(lines)), list(map(split, lines)))
        yield chunk
        first += len(chunk.lines)
