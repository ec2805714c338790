"""What column names and row labels usually mean."""

import re
import unicodedata

_COUNTS = "count counts cnt n occurrences occurrence hits tally total anzahl nombre cantidad"
_SHARES = "p prob probs probability probabilities pmf share proportion fraction"
_PERCENTS = "% percent percentage pct prozent"
_OTHER_WEIGHTS = "weight weights freq freqs frequency frequencies häufigkeit fréquence frecuencia"
_SYMBOLS = (
    "symbol symbols word token char character letter ngram event status state label name key "
    "code category class type level message item term value opcode port byte"
)
_RUNNING = "cum cumulative cumul cdf running log log2 log10"
_INDEXES = "id index idx rank no nr # row line unnamed"
_TIMES = "time timestamp date datetime ts epoch datum zeit uhrzeit"
_UNITS = {unit: unit for unit in ("s", "ms", "us", "ns", "min", "h", "d")} | {
    **{"sec": "s", "secs": "s", "seconds": "s", "millis": "ms", "milliseconds": "ms"},
    **{"minutes": "min", "hours": "h", "days": "d"},
}
_TOTALS = "total totals sum subtotal overall gesamt summe totale totaal somme итого 合计 合計"


def plain(name: str) -> str:
    """`name` without the differences that a person would not see as one."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def is_weight(name: str) -> bool:
    weights = f"{_COUNTS} {_SHARES} {_PERCENTS} {_OTHER_WEIGHTS}"
    return _has(name, weights) and not is_derived(name)


def is_count(name: str) -> bool:
    return _has(name, _COUNTS) and not is_share(name)


def is_share(name: str) -> bool:
    return _has(name, f"{_SHARES} {_PERCENTS}")


def is_derived(name: str) -> bool:
    return _has(name, _RUNNING)


def is_length(name: str) -> bool:
    return _has(name, "length lengths len bits")


def is_symbol(name: str) -> bool:
    return _has(name, _SYMBOLS) and not is_weight(name) and not is_length(name)


def is_index(name: str) -> bool:
    return _has(name, _INDEXES) and not is_weight(name)


def is_time(name: str) -> bool:
    return _has(name, _TIMES) and not is_weight(name)


def is_date(name: str) -> bool:
    return _has(name, "date datum day") and not _has(name, "time timestamp")


def time_unit(name: str) -> str | None:
    """The unit that a name such as time_ms gives."""
    return next((_UNITS[word] for word in _words(name) if word in _UNITS), None)


def is_total(label: str) -> bool:
    return _has(label, _TOTALS) or label in ("", "all", "All", "ALL", "Σ")


def _has(name: str, vocabulary: str) -> bool:
    words = _words(name)
    # A lone letter is a name only by itself: "n" is a count, but "n-gram" and "p1" are not.
    alone = re.sub(r"\(\w*\)|_i$", "", plain(name[:200]))
    return any(w in vocabulary.split() and (len(w) > 1 or w in ("%", alone)) for w in words)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return re.findall(r"log\d+|[^\W\d_]+|[%#]", plain(spaced))
