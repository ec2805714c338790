"""The rows of a log that are no data, and the one warning that counts them."""

from agecode.reading.rows import Place, quoted

_LISTED = 4  # lines


class LeftOut:
    """It keeps only the first few, however many there are."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.count = 0
        self.latest_line = -1
        self._first: dict[int, str] = {}

    def add(self, line: int, text: str, fault: str = "does not look like data") -> None:
        self.count += 1
        self.latest_line = line
        if len(self._first) < _LISTED or line < max(self._first):
            self._first[line] = f"{quoted(text)} {fault}" if text.strip() else f"this row {fault}"
            self._first = dict(sorted(self._first.items())[:_LISTED])

    def warn(self) -> None:
        if not self.count:
            return
        first, *others = self._first
        more = ""
        if others:
            lines = ", ".join(map(str, others))
            if self.count > _LISTED:
                lines += ", ..."
            plural = "s" if others[1:] else ""
            more = f", like {self.count - 1:,} more ({self.place.unit}{plural} {lines})"
        self.place.warn(f"{self._first[first]}, and is left out{more}.", first)
