"""The C header's parts beyond the code itself: the sender, and readings to symbols and back."""

from string import Template

_OFFER = """
/* What the sender remembers. All zero at the start, and again whenever the receiver restarts. */
typedef struct {
    long waiting, last; /* a symbol plus one, or zero for none */
} ${name}_sender;

/* The sender '$sender'. Call this when the link falls idle, before any update of that instant.
 * Returns the symbol to send now, or -1. */
static inline long ${name}_idle(${name}_sender *sender)
{
    const long waiting = sender->waiting;
    sender->waiting = 0;
    if ($is_silent) return -1;
    sender->last = waiting;
    return waiting - 1;
}

/* Call this for each new update, with its symbol or -1 if it has none. The link is busy while a
 * packet is on air, and during the silence of a duty cycle. Returns the symbol to send now, or -1.
 * $rule */
static inline long ${name}_offer(${name}_sender *sender, long symbol, int is_busy)
{
    if (symbol < 0 || symbol >= ${NAME}_SYMBOLS) return -1;
$when_busy
    return ${name}_idle(sender);
}
"""
_LOSES = "    if (is_busy) return -1;\n    sender->waiting = symbol + 1;"
_KEEPS = "    sender->waiting = symbol + 1;\n    if (is_busy) return -1;"


def _sender(name: str, rule: str, when_busy: str, is_silent: str) -> Template:
    parts = {"sender": name, "rule": rule, "when_busy": when_busy, "is_silent": is_silent}
    return Template(Template(_OFFER).safe_substitute(parts))


SENDERS = {
    "blocking": _sender(
        "blocking", "An update that finds the link busy is lost.", _LOSES, "waiting == 0"
    ),
    "latest": _sender(
        "latest", "The latest update that finds the link busy waits.", _KEEPS, "waiting == 0"
    ),
    "changes": _sender(
        "changes",
        "The latest update that finds the link busy waits, and a repeat is not sent.",
        _KEEPS,
        "waiting == 0 || waiting == sender->last",
    ),
}

OF_READING = Template("""
/* Returns the symbol of the bin that holds this reading, or -1. Bins are $width wide.
 * $beyond */
static inline long ${name}_of_reading(double reading)
{
    /* Without this margin, 0.3 / 0.1 would fall just under 3. A double on AVR has 32 bits. */
    const double margin = sizeof(double) < 8 ? 2e-7 : $rounding;
    const double first = $first.0, past_last = $past_last.0;
    double place = reading / $width;
    int64_t bin;
    place += margin * (place < 0 ? -place : place);
    if (place < first) $below
    if (place >= past_last) $above
    if (!(place >= first)) return -1; /* not a number */
    bin = (int64_t)place;
    if ((double)bin > place) bin--;
    return ${name}_of_bin((long)(bin - ($first)));
}

/* The same for a reading that is a whole number. */
static inline long ${name}_of_value(long value)
{
    return ${name}_of_reading((double)value);
}
""")
CLAMPED = {
    "beyond": "A reading beyond the first or the last bin is clamped to it.",
    "below": "place = first;",
    "above": "place = past_last - 1;",
}
UNCLAMPED = {
    "beyond": "A bin that the code lacks gives -1.",
    "below": "return -1;",
    "above": "return -1;",
}

READING = Template("""
/* Returns $meaning. It is NaN if the symbol stands for no number. */
static inline double ${name}_reading(long symbol)
{
    static const double readings[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$readings
    };
    double reading = 0;
    if (symbol < 0 || symbol >= ${NAME}_SYMBOLS$or_empty) return reading / reading;
    ${NAME}_FETCH(reading, readings, symbol);
    return reading;
}
""")
