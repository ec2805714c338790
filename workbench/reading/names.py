"""What column names and row labels usually mean."""

import re
import unicodedata
from collections.abc import Callable

_COUNTS = "count counts cnt n occurrences occurrence hits tally total anzahl nombre cantidad"
_SHARES = "p prob probs probability probabilities pmf share proportion fraction"
_PERCENTS = "% percent percentage pct prozent"
_OTHER_WEIGHTS = "weight weights freq freqs frequency frequencies häufigkeit fréquence frecuencia"
_SYMBOLS = (
    "symbol symbols word token char character letter ngram event status state label name key "
    "code category class type level message item term value opcode port byte"
)
_TOTALS = (
    "total totals sum subtotal subtotals overall gesamt summe zwischensumme totale totaal somme "
    "итого 合计 合計"
)
_UNITS = {"s": "s|secs?|seconds?", "min": "mins?|minutes", "h": "h|hrs?|hours", "d": "d|days"} | {
    unit: f"[{letters}](s|secs?)|{prefix}(s|secs?|seconds?)?"
    for unit, letters, prefix in [("ms", "m", "milli"), ("us", "uμ", "micro"), ("ns", "n", "nano")]
}


def plain(name: str) -> str:
    """`name` without the differences that a person would not see as one."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return re.findall(r"log\d+|[^\W\d_]+|[%#]", plain(spaced))


def _named(vocabulary: str, *unless: Callable[[str], bool]) -> Callable[[str], bool]:
    def has_such_a_word(name: str) -> bool:
        # A lone letter is a name only by itself: "n" is a count, but "n-gram" and "p1" are not.
        alone = re.sub(r"\(\w*\)|_i$", "", plain(name[:200]))
        words = {word for word in _words(name) if len(word) > 1 or word in ("%", alone)}
        return bool(words & set(vocabulary.split())) and not any(test(name) for test in unless)

    return has_such_a_word


is_derived = _named("cum cumulative cumul cdf running log log2 log10")
is_weight = _named(f"{_COUNTS} {_SHARES} {_PERCENTS} {_OTHER_WEIGHTS}", is_derived)
is_share = _named(f"{_SHARES} {_PERCENTS}")
is_count = _named(_COUNTS, is_share)
is_length = _named("length lengths len bits")
is_symbol = _named(_SYMBOLS, is_weight, is_length)
is_index = _named("id index idx rank no nr # row line unnamed", is_weight)
is_time = _named("time timestamp date datetime ts epoch datum zeit uhrzeit", is_weight)
is_date = _named("date datum day", _named("time timestamp"))
is_clock_part = _named("hour hr hh minute min mn sec ss")
is_date_part = _named("year yr yy yyyy month mon mm day dd weekday dow date jahr monat tag datum")
is_origin = _named("id entity sensor device node channel station probe source tag topic name")


def is_part_of_a_time(name: str) -> bool:
    return is_time(name) or is_date_part(name) or is_clock_part(name)


def is_device(name: str) -> bool:
    """Whether a column's whole name says that it names devices, as sensor_id does."""
    words = [word for word in _words(name) if word not in ("id", "name", "no", "nr", "number")]
    return len(words) == 1 and words[0] in ("sensor", "device", "entity", "probe", "station")


def is_total(label: str) -> bool:
    return _named(_TOTALS)(label) or label in ("", "all", "All", "ALL", "Σ")


def time_unit(name: str) -> str | None:
    """The unit that a name such as time_ms gives."""
    words = _words(re.sub(r"(?<![A-Za-z])([mun])S", r"\1s", name))  # mSec is one word
    return next((u for w in words for u, form in _UNITS.items() if re.fullmatch(form, w)), None)
