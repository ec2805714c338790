"""Numbers as people write them: with either decimal mark, thousands, or a unit after them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.reading.bulk import Packed, plain_numbers
from agecode.reading.rows import Exact, Place, quoted

_SPACERS = " '’"  # normalising turns no-break and thin spaces into the first


def _style(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{2,3}})*[{group}{_SPACERS}]\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)? ?%?", re.ASCII)


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_DECIMALS = re.compile(r"[.,](\d+)(?:[eE]([+-]?\d{1,2}))?\s*%?\s*$")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A unit begins with a letter or a sign, and has a digit only as a power, as in m3/h.
_UNIT = r"(?:[^\W\d_]|[%°℃℉‰/*])\D*?(?:(?<=\S)\d(?:/\w+)?)?"
_NUMBER_AND_UNIT = re.compile(rf"(.*?\d)\s*({_UNIT})\s*")


def is_number(cell: str) -> bool:
    if len(cell) > 400:
        return False
    cell = _normal(cell)
    return bool(_STYLES["."].fullmatch(cell) or _STYLES[","].fullmatch(cell))


def loose_number(cell: str) -> float | None:
    """One cell's value apart from its column, so that its only mark is a decimal mark."""
    if not is_number(cell):
        return None
    try:
        return float(_normal(cell).removesuffix("%").replace(",", "."))
    except ValueError:  # it groups thousands
        return None


def unit_of(cell: str) -> str:
    """The unit after a cell's number. It is empty for a bare number, and for any other text."""
    found = None if len(cell) > 100 or is_number(cell) else _NUMBER_AND_UNIT.fullmatch(cell)
    return found[2] if found and is_number(found[1]) else ""


def shared_unit(cells: Iterable[str]) -> str:
    """The unit of most of the different cells that hold a digit, or an empty text."""
    units = Counter(unit_of(cell) for cell in set(cells) if re.search(r"\d", cell))
    return next((unit for unit, count in units.items() if count > units.total() / 2), "")


def without_unit(cell: str, unit: str) -> str:
    has_it = unit and unit_of(cell) == unit
    return cell.rstrip().removesuffix(unit).rstrip() if has_it else cell


def rounding(cells: Iterable[str]) -> float:
    """About the worth of the last digit written: how finely the numbers were rounded."""
    found = map(_DECIMALS.search, islice(cells, 1000))
    return min(10.0 ** (int(each[2] or 0) - len(each[1])) if each else 1.0 for each in found)


class DecimalQuestion(InputError):
    """The cells are numbers, but only the user can say what their mark means."""


@dataclass
class NumberReader:
    """Reads a column of numbers, which has one style that its cells must settle.

    `what` names the numbers in messages, and `counts` says that they are expected to be whole.
    `are_readings` says that they are a log's values, which may be negative. The `decimal`
    mark is kept once a cell has settled it, for the log's later rows.
    """

    place: Place
    what: str
    decimal: str | None
    delimiter: str | None
    counts: bool = False
    are_readings: bool = False

    def read(self, parts: list[Sequence[str]], line_of: Callable[[int], int]) -> Floats:
        """The values of the cells in `parts`, all finite. Percent signs are dropped."""
        values = self._plain(parts)
        if values is None:
            values = self._styled(list(chain.from_iterable(parts)), line_of)
        bad = np.flatnonzero(~np.isfinite(values) | ((values < 0) & (not self.are_readings)))
        if bad.size:
            at = int(bad[0])
            cell = next(islice(chain.from_iterable(parts), at, None))
            fault = "is negative" if values[at] < 0 and not self.are_readings else "is too large"
            raise self.place.error(f"the {self.what} {quoted(cell)} {fault}.", line_of(at))
        return values

    def _plain(self, parts: Iterable[Sequence[str]]) -> Floats | None:
        """The values of a column that Python's own reading cannot get wrong, or else None."""
        values = []
        has_point = False
        is_settled = self.decimal == "."
        for cells in parts:
            numbers = plain_numbers(cells)
            if numbers is None:
                return None
            values.append(numbers)
            if is_settled or (isinstance(cells, Packed) and cells.cast("int64") is not None):
                continue
            if pointed := [cell.strip() for cell in cells if "." in cell]:
                has_point = True
                is_settled = not self.decimal and not all(map(_TWO_WAYS.fullmatch, pointed))
        if is_settled:
            self.decimal = "."
        return np.concatenate(values) if is_settled or not has_point else None

    def _styled(self, cells: Sequence[str], line_of: Callable[[int], int]) -> Floats:
        texts = [_normal(cell) for cell in cells]
        point = self.decimal or self._decimal_mark(cells, texts, line_of)
        for at, match in enumerate(map(_STYLES[point].fullmatch, texts)):
            if match is None and not isinstance(cells[at], Exact):
                fault = f"{quoted(cells[at])} is not a number" if texts[at] else "is missing"
                if is_number(cells[at]):
                    fault += f" with the decimal mark {point!r}, which the column uses"
                if self.are_readings and not any(map(is_number, cells)):
                    fault += ". Nor are the next ones, so is that the right column"
                    raise self.place.error(f"the {self.what} {fault}?", line_of(at))
                is_unreadable = self.are_readings and not is_number(cells[at])
                raise self.place.row_error(f"the {self.what} {fault}.", line_of(at), is_unreadable)
        percent = [text.endswith("%") for text in texts]
        if any(percent):
            for at, text in enumerate(texts):
                if not percent[at] and text.strip("0.,"):
                    message = f"the {self.what} {quoted(text)} has no percent sign, but others do."
                    raise self.place.error(message, line_of(at))
        group = "," if point == "." else "."
        plain = str.maketrans(point, ".", _SPACERS + "%" + group)
        pairs = zip(cells, texts, strict=True)
        return np.array(
            [float(c if isinstance(c, Exact) else t.translate(plain)) for c, t in pairs]
        )

    def _decimal_mark(
        self, cells: Sequence[str], texts: list[str], line_of: Callable[[int], int]
    ) -> str:
        unsettled = []
        for at, text in enumerate(texts):
            if ("." in text or "," in text) and not isinstance(cells[at], Exact):
                fits = [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
                if len(fits) == 1:
                    self.decimal = fits[0]
                    return fits[0]
                if fits:
                    unsettled.append(at)
        if not unsettled:
            return "."
        text = texts[unsettled[0]]
        line = line_of(unsettled[0])
        mark, other = ".," if "." in text else ",."
        usual = "," if self.delimiter == ";" else "."
        if text.endswith("%") or any(len(each) > 3 and each.isdigit() for each in texts):
            return mark  # a column that groups thousands does so throughout
        is_usual = mark == usual or self.delimiter == ","
        if len(unsettled) == len(texts) and (is_usual or not self.are_readings):
            return usual  # weights have the same proportions either way
        if mark != usual and (self.counts or self.delimiter == ","):
            return other
        raise self.place.error(
            f"the {self.what} {quoted(text)} could have a decimal mark or a thousands separator. "
            f"Use --decimal '{mark}' for the first or --decimal '{other}' for the second.",
            line,
            DecimalQuestion,
        )


def _normal(cell: str) -> str:
    if not cell.isascii():
        # Only spaces and full-width forms: a superscript must not become a digit.
        wide = r"[\s\uff01-\uff5e]"
        cell = re.sub(wide, lambda m: unicodedata.normalize("NFKC", m[0]), cell).replace("−", "-")
    return cell.strip()
