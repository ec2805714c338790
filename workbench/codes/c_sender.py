"""The C header's sender, which follows the rules in measuring/senders/, and its chances."""

import math
from string import Template

import numpy as np

from agecode.codes.c_text import AVR_DOUBLE, Names, Part, rows
from agecode.formulations.device import Device
from agecode.formulations.numerics import Floats
from agecode.measuring.senders import Changes

_FLOAT_ROUNDING = 2.4e-7  # of a reading: two steps between floats of 32 bits
_MOST_ROUNDING = 0.01  # of the deadband
_LONG = 2**31  # on every chip

# Programs initialise this with {0, 0}, so it grows only for a sender that needs more.
_STATE = """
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
    if (waiting == 0) return -1;
    sender->last = waiting;
    return waiting - 1;
}
"""
_STATE_WITH_RESENDS = """
#define ${NAME}_REPEATS $repeats

/* What the sender remembers. All zero at the start, and again whenever the receiver restarts. */
typedef struct {
    long waiting, last, latest; /* a symbol plus one, or zero for none */
    long repeats_left;
    int is_beat_due;
} ${name}_sender;

/* The sender '$sender'.
 * Call this each time that the link falls idle, before any update of that instant. Returns the
 * symbol to send now, or -1: a change that waited, a repeat, or a heartbeat that waited. */
static inline long ${name}_idle(${name}_sender *sender)
{
    if (sender->waiting) sender->repeats_left = ${NAME}_REPEATS;
    else if (sender->repeats_left) sender->repeats_left--;
    else if (!sender->is_beat_due) return -1;
    sender->waiting = 0;
    sender->is_beat_due = 0;
    sender->last = sender->latest;
    return sender->latest - 1;
}
"""
_BEAT = """
#define ${NAME}_HEARTBEAT $heartbeat

/* Call this ${NAME}_HEARTBEAT after the last packet began, and after any update of that instant.
 * Returns the symbol to send now, or -1. On a busy link the heartbeat waits for ${name}_idle. */
static inline long ${name}_beat(${name}_sender *sender, int is_busy)
{
    sender->is_beat_due = sender->latest != 0;
    return is_busy ? -1 : ${name}_idle(sender);
}
"""
_DEADBAND = """
#define ${NAME}_DEADBAND $deadband

/* Whether a reading is within the deadband of a symbol. If either is no number, it is not. */
static inline int ${name}_is_near(double reading, long symbol)
{
    const double size = reading < 0 ? -reading : reading;
    const double distance = reading - ${name}_reading(symbol);
    /* A float such as 18.3f is rounded, but a number of quarters is not. */
    const int is_rounded = size < 2097152.0 && (double)(float)reading == reading
        && (double)(long)(4 * size) != 4 * size;
    const int needs_room = is_rounded || (sizeof(double) < 8 && $has_rounded);
    double room = needs_room ? $rounding * (size + ${NAME}_DEADBAND) : 0;
    if (room > $most_room) room = $most_room;
    return distance >= -($band + room) && distance <= $band + room;
}

static inline long ${name}_offer_as(
    ${name}_sender *sender, long symbol, double reading, int is_busy)
{
$take
}
"""
_WHOLE_DEADBAND = """
#define ${NAME}_DEADBAND $deadband

/* Whether two symbols are within the deadband. They are whole numbers, which floats could round. */
static inline int ${name}_is_near(long symbol, long other)
{
    static const int32_t values[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$values
    };
    int32_t one, two;
    uint32_t distance;
    if (other < 0$or_no_number) return 0;
    ${NAME}_FETCH(one, values, symbol);
    ${NAME}_FETCH(two, values, other);
    distance = one > two ? (uint32_t)one - (uint32_t)two : (uint32_t)two - (uint32_t)one;
    return distance <= ${whole_band}UL;
}
"""
_TAKE = """\
    if (symbol < 0 || symbol >= $past_symbols) return -1;
$keep
    return is_busy ? -1 : ${name}_idle(sender);"""
_OFFER = """
/* Call this for each new update, with its symbol or -1 if it has none. The link is busy while a
 * packet is on air, and during the silence of a duty cycle. Returns the symbol to send now, or -1.
 * $rule */
static inline long ${name}_offer(${name}_sender *sender, long symbol, int is_busy)
{
$offer
}
"""
_OFFER_READING = """
/* The same for a raw reading. A deadband is measured from that, and not from its bin's middle. */
static inline long ${name}_offer_reading(${name}_sender *sender, double reading, int is_busy)
{
    const long symbol = ${name}_of_reading(reading);
$or_empty    return $offer_reading;
}
"""
_OR_EMPTY = "    if (symbol < 0) return ${name}_offer(sender, ${NAME}_EMPTY, is_busy);\n"

# For each sender: its rule, and the lines that keep an update.
_RULES = {
    "blocking": (
        "An update that finds the link busy is lost.",
        "    if (!is_busy) sender->waiting = symbol + 1;",
    ),
    "latest": (
        "The latest update that finds the link busy waits.",
        "    sender->waiting = symbol + 1;",
    ),
    "changes": (
        "The latest update that finds the link busy waits, if it is a change.",
        "    sender->waiting = symbol + 1 == sender->last ? 0 : symbol + 1;",
    ),
}
_KEEP_LATEST = "    sender->latest = symbol + 1;"
_DROP_NEAR = "    if (${name}_is_near($near, sender->last - 1)) sender->waiting = 0;"

_CHANCE = Template("""
/* Returns the chance with which an update of this symbol is sent, or 0 if there is no such symbol.
 * Draw it yourself, and offer only what is drawn$otherwise. */
static inline double ${name}_chance(long symbol)
{
    static const double chances[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$chances
    };
    double chance = 0;
    if (symbol >= 0 && symbol < ${NAME}_SYMBOLS) ${NAME}_FETCH(chance, chances, symbol);
    return chance;
}
""")


def sender_part(
    device: Device, names: Names, has_bins: bool, has_empty: bool, readings: list[float | None]
) -> Part:
    """The C sender. With a deadband, `readings` are the numbers that the symbols stand for."""
    rule, keep = _RULES[device.sender]
    changes = Changes(**device.settings)
    resends = bool(device.repeats or device.heartbeat)
    keeping = [keep]
    sections = [_STATE_WITH_RESENDS if resends else _STATE]
    functions = ["offer", "idle"]
    tables = []
    offer = _TAKE
    offer_reading = "${name}_offer(sender, symbol, is_busy)"
    if resends:
        keeping.append(_KEEP_LATEST)
    if device.heartbeat:
        sections.append(_BEAT)
        functions.append("beat")
    numbers = np.array([each for each in readings if each is not None])
    are_whole = not has_bins and (numbers % 1 == 0).all() and (np.abs(numbers) < _LONG).all()
    if device.deadband and are_whole:
        keeping.append(_DROP_NEAR.replace("$near", "symbol"))
        sections.append(_WHOLE_DEADBAND)
        names = names | _whole_deadband_names(readings, changes.band)
        tables = [4 * len(readings)]
    elif device.deadband:
        keeping.append(_DROP_NEAR.replace("$near", "reading"))
        names = names | _deadband_names(numbers, changes)
        sections.append(_DEADBAND.replace("$take", _TAKE))
        offer = "    return ${name}_offer_as(sender, symbol, ${name}_reading(symbol), is_busy);"
        offer_reading = "${name}_offer_as(sender, symbol, reading, is_busy)"
    sections.append(_OFFER.replace("$offer", offer))
    if has_bins:
        text = _OFFER_READING.replace("$offer_reading", offer_reading)
        sections.append(text.replace("$or_empty", _OR_EMPTY if has_empty else ""))
        functions.insert(1, "offer_reading")
    escapes = device.bins is not None and device.bins.escapes
    text = Template("".join(sections).replace("$keep", "\n".join(keeping))).substitute(
        names | device.settings,
        sender=changes.phrase if device.has_settings else device.sender,
        rule=rule,
        past_symbols=f"{names['NAME']}_{'ALL_' if escapes else ''}SYMBOLS",
    )
    # Where floats are further apart than the room for rounding, they would decide what is sent.
    spacing = _FLOAT_ROUNDING / 2 * np.abs(numbers).max(initial=0)
    is_too_fine = names.get("has_rounded") == "1" and spacing > device.deadband / 2
    return Part(text, functions, tables, too_fine=["offer"] if is_too_fine else [])


def _deadband_names(numbers: Floats, changes: Changes) -> Names:
    """What `_DEADBAND` takes. Numbers that floats hold exactly need no room for rounding."""
    with np.errstate(over="ignore"):
        has_rounded = (numbers.astype(np.float32) != numbers).any()
    return {
        "band": repr(changes.band),
        "has_rounded": str(int(has_rounded)),
        "rounding": repr(_FLOAT_ROUNDING),
        "most_room": repr(_MOST_ROUNDING * changes.deadband),
    }


def _whole_deadband_names(readings: list[float | None], band: float) -> Names:
    """What `_WHOLE_DEADBAND` takes. The empty codeword is near to nothing."""
    empty = [at for at, each in enumerate(readings) if each is None]
    return {
        "values": rows((int(each or 0) for each in readings), 8),
        "or_no_number": "".join(f" || symbol == {at} || other == {at}" for at in empty),
        "whole_band": str(min(math.floor(band), 2 * _LONG - 2)),
    }


def chance_part(chances: list[float], names: Names, has_empty: bool) -> Part:
    """The C function `chance`, from each symbol's chance of being sent, by its number."""
    # A compiler warns of a constant that it must round to zero, and on AVR that is at 1e-45.
    entries = [repr(max(chance, 1e-37)) for chance in chances]
    otherwise = f", or else {names['NAME']}_EMPTY" if has_empty else ""
    text = _CHANCE.substitute(names, chances=rows(entries, 8), otherwise=otherwise)
    return Part(text, ["chance"], [AVR_DOUBLE * len(chances)])
