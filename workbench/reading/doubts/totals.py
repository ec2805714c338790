"""A table's rows that are totals of other rows, or may be."""

import re
from collections.abc import Iterator

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading import names
from agecode.reading.cells import Cells, Columns
from agecode.reading.doubts.report import Doubt
from agecode.reading.numbers import rounding
from agecode.reading.rows import Place, first_quoted

SHARES_ROUNDING = 0.02  # rounding moves a sum of shares less than this
_LARGEST = 1000  # rows that are looked at. In a longer table, "total" may well be a word
_PLAINLY_A_TOTAL = re.compile(r"\W*(?=[A-Z])(?i:(grand |sub-?)?totals?)\W*")


class Totals:
    """`exact` are the rows that are labelled as totals and are sums, wherever they stand.

    The label must say so: in a table of the counts 1, 1 and 2, the 2 is no total.
    """

    def __init__(self, columns: Columns, values: Floats, cells: Cells) -> None:
        self._columns = columns
        self._values = values
        self._cells = cells
        largest = np.argpartition(-values, min(_LARGEST, values.size - 1))[:_LARGEST].tolist()
        labelled = [at for at in sorted(largest) if names.is_total(columns.symbols[at])]
        self._plain = values.copy()
        self._plain[labelled] = 0
        self._sum = float(self._plain.sum())
        self._edges = [-1, *labelled, values.size]
        sums = [at for at in labelled if self._is_sum(at, self._sum) or self._is_subtotal(at)]
        # Among words, a few such as "sum" and "all" may be sums by chance, but not every one.
        if sums != labelled:
            sums = [at for at in labelled if self._is_sum(at, values.sum() - values[at])][:1]
        self.exact = sums
        self._inexact = [at for at in labelled if at not in sums]

    def doubts(self, place: Place) -> Iterator[Doubt]:
        rows = list(filter(self._may_be_total, self._inexact))
        sign = "is labelled as a total, but the sums do not agree"
        if not rows and not self.exact:
            rows, sign = self._unlabelled_total()
        if rows:
            labels = first_quoted([self._columns.symbols[at] for at in rows], 4)
            lines = [self._columns.lines[at] for at in rows]
            remedy = f"If it is no symbol, {place.leaving_out(*lines)}."
            yield Doubt("totals", f"{labels} {sign}.", remedy, lines)

    def _is_sum(self, at: int, total: float) -> bool:
        """Whether a row has this total. One of 1 or 100% may be off by the rounding of shares."""
        value = float(self._values[at])
        step = rounding(self._cells)
        is_whole = value in (1, 100) and (step < 1 or "%" in self._cells[at])
        slack = min(step * self._values.size / 2, SHARES_ROUNDING * value) if is_whole else 0
        return bool(total and abs(total - value) <= slack + 1e-12 * value)

    def _blocks(self, at: int) -> tuple[Floats, Floats]:
        """The rows above and below a labelled row, as far as the next ones."""
        position = self._edges.index(at)
        before, _, after = self._edges[position - 1 : position + 2]
        return self._plain[before + 1 : at], self._plain[at + 1 : after]

    def _is_subtotal(self, at: int) -> bool:
        """Whether a row sums a block, and a second such row or its label rules out chance."""
        is_meant = len(self._edges) > 3 or "total" in names.plain(self._columns.symbols[at])
        return is_meant and any(self._is_sum(at, block.sum()) for block in self._blocks(at))

    def _may_be_total(self, at: int) -> bool:
        """Whether a labelled row is as large as a total would be, or is plainly called one."""
        value = self._values[at]
        label = self._columns.symbols[at]
        is_large = value > self._plain.max() and value >= self._sum / 2
        is_short = self._values.size <= _LARGEST
        is_called = _PLAINLY_A_TOTAL.fullmatch(label) or names.plain(label).startswith("subtotal")
        is_block = "total" in names.plain(label) and self._is_subtotal(at)
        return bool(is_large or (is_short and (is_called or is_block)))

    def _unlabelled_total(self) -> tuple[list[int], str]:
        """The largest row, if it is the size of a sample among shares, or a last row's sum."""
        at = int(self._values.argmax())
        value = self._values[at]
        rest = np.delete(self._values, at)
        for whole in (1, 100):
            are_shares = abs(rest.sum() / whole - 1) <= SHARES_ROUNDING and (rest % 1).any()
            if are_shares and value >= 10 * whole and not value % 1:
                return [at], f"is a count, but the other rows are shares that sum to {whole}"
        # Counts that double from row to row end in a sum too, but they never fall.
        is_last = at == rest.size > 2 and (np.diff(rest) < 0).any()
        rows = [at] if is_last and self._is_sum(at, rest.sum()) else []
        return rows, "equals the sum of the rows above"
