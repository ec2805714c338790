"""The C header's escape, which follows formulations/escape.py.

A reading beyond the bins has a symbol past the code's own, so the same functions carry it.
"""

from string import Template

from agecode.codes.c_text import Names
from agecode.codes.codewords import characters_per_digit
from agecode.formulations import escape
from agecode.formulations.device import Bins

_SYMBOLS = Template("""
/* A reading beyond the bins has a symbol from ${NAME}_SYMBOLS on, so never index a table by one.
 * First come the bins out to ${NAME}_REACH, below and above in turn. Then come the far readings,
 * each a sign and a number of units with ${NAME}_DIGITS leading binary digits: all that a long
 * has room for. Those symbols differ between chips, but their packets do not. */
#if LONG_MAX > 2147483647L && DBL_MANT_DIG >= 53
#define ${NAME}_DIGITS 53
#define ${NAME}_ROOM 1074
#else
#define ${NAME}_DIGITS 24
#define ${NAME}_ROOM 149
#endif
#define ${NAME}_REACH ${reach}L
#define ${NAME}_UNIT $unit
#define ${NAME}_FINITE_SIZE (DBL_MAX_EXP - ($power))
#define ${NAME}_MOST_SIZE (${NAME}_ROOM < ${NAME}_FINITE_SIZE ? ${NAME}_ROOM : ${NAME}_FINITE_SIZE)
#define ${NAME}_FIRST_FAR (${NAME}_SYMBOLS + 2 * ${NAME}_REACH)
#define ${NAME}_LEADING (1L << (${NAME}_DIGITS - 1))
#define ${NAME}_ALL_SYMBOLS \\
    (${NAME}_FIRST_FAR + 2 * (${NAME}_MOST_SIZE - ${NAME}_DIGITS + 2) * ${NAME}_LEADING)

/* The symbol of the lowest or the highest bin, or -1 if it has no codeword. */
static inline long ${name}_end(int is_above)
{
    return is_above ? $high_end : $low_end;
}

/* The symbol of the bin that lies `count` bins beyond an end. */
static inline long ${name}_beyond(int is_above, long count)
{
    const long end = ${name}_end(is_above);
    return end < 0 || count == 0 ? end : ${NAME}_SYMBOLS + 2 * (count - 1) + is_above;
}

/* The symbol of a far reading whose number of units is `leading`, doubled `halvings` times. */
static inline long ${name}_far(int is_negative, long leading, long halvings)
{
    const int sign = is_negative && leading > 0;
    if (halvings > ${NAME}_MOST_SIZE - ${NAME}_DIGITS) return -1;
    return ${NAME}_FIRST_FAR + 2 * (halvings * ${NAME}_LEADING + leading) + sign;
}

static inline long ${name}_halvings_of(long symbol)
{
    const long halvings = (symbol - ${NAME}_FIRST_FAR) / 2 / ${NAME}_LEADING - 1;
    return halvings > 0 ? halvings : 0;
}

static inline long ${name}_leading_of(long symbol)
{
    return (symbol - ${NAME}_FIRST_FAR) / 2 - ${name}_halvings_of(symbol) * ${NAME}_LEADING;
}

/* The symbol of a far reading, or -1 if it is not finite. */
static inline long ${name}_of_far(double reading)
{
    double size = reading < 0 ? -reading : reading;
    long halvings = 0;
    if (!(size <= DBL_MAX) || ${name}_end(reading > $lowest_middle) < 0) return -1;
    for (; size / 2 >= ${NAME}_UNIT * (double)${NAME}_LEADING; size /= 2) halvings++;
    return ${name}_far(reading < 0, (long)(size / ${NAME}_UNIT), halvings);
}

/* The number that a symbol past the code's own stands for. */
static inline double ${name}_reading_beyond(long symbol)
{
    const long count = (symbol - ${NAME}_SYMBOLS) / 2 + 1;
    const int is_odd = (int)((symbol - ${NAME}_SYMBOLS) % 2);
    double size;
    long halvings;
    if (symbol < ${NAME}_FIRST_FAR) {
        const double place = is_odd ? $last_place + (double)count : $first_place - (double)count;
        return place * $width + ($offset);
    }
    size = (double)${name}_leading_of(symbol) * ${NAME}_UNIT;
    for (halvings = ${name}_halvings_of(symbol); halvings > 0; halvings--) size *= 2;
    return is_odd ? -size : size;
}
""")

_PACKETS = Template("""
static inline size_t ${name}_size_of(long number)
{
    size_t size = 0;
    for (; number > 0; number /= 2) size++;
    return size;
}

/* Writes the last `count` binary digits of a number from bit `at` on. Returns where they end. */
static inline size_t ${name}_put(uint8_t *packet, size_t at, long number, size_t count)
{
    for (; count > 0; count--, at++) {
        if (at % 8 == 0) packet[at / 8] = 0;
        if (count <= ${NAME}_DIGITS && (number >> (count - 1) & 1)) {
            packet[at / 8] = (uint8_t)(packet[at / 8] | 0x80u >> at % 8);
        }
    }
    return at;
}

/* How many digits follow the leading one of a far reading, if its units have `size` digits. */
static inline size_t ${name}_following(size_t size)
{
    return size > $digits ? $digits - 1 : size > 0 ? size - 1 : 0;
}

static inline size_t ${name}_put_far(uint8_t *packet, size_t at, long symbol)
{
    const long leading = ${name}_leading_of(symbol);
    const size_t known = ${name}_size_of(leading);
    const size_t size = known + (size_t)${name}_halvings_of(symbol);
    at = ${name}_put(packet, at, (symbol - ${NAME}_FIRST_FAR) % 2, $zeros + 1);
    at = ${name}_put(packet, at, (long)size, $size_bits);
    at = ${name}_put(packet, at, leading, ${name}_following(known));
    return ${name}_put(packet, at, 0, ${name}_following(size) - ${name}_following(known));
}

/* Returns the packet's length in bits, and writes (bits + 7) / 8 bytes, which is at most
 * ${NAME}_MAX_BYTES. Returns 0 and writes nothing if there is no such symbol. */
static inline size_t ${name}_encode(long symbol, uint8_t *packet)
{
    const int is_far = symbol >= ${NAME}_FIRST_FAR;
    long own = symbol, number = 1; /* the count of bins beyond the end, plus one */
    size_t bits;
    if (symbol < 0 || symbol >= ${NAME}_ALL_SYMBOLS) return 0;
    if (is_far) {
        own = ${name}_end(${name}_reading_beyond(symbol) > $lowest_middle);
    } else if (symbol >= ${NAME}_SYMBOLS) {
        own = ${name}_end((int)((symbol - ${NAME}_SYMBOLS) % 2));
        number = (symbol - ${NAME}_SYMBOLS) / 2 + 2;
    }
    bits = ${name}_encode_codeword(own, packet);
    if (bits == 0 || (own != ${name}_end(0) && own != ${name}_end(1))) return bits;
    if (is_far) bits = ${name}_put_far(packet, bits, symbol);
    else bits = ${name}_put(packet, bits, number, 2 * ${name}_size_of(number) - 1);
    return ${name}_put(packet, bits, 0, ($digit - bits % $digit) % $digit);
}

/* Takes the next bit of an escape. There `below` gathers the number, and -1 - `above` holds the
 * end in 1 bit, the count of leading zeros in 5, and then a far reading's sign and size. */
static inline long ${name}_feed_escape(${name}_stream *stream, int bit)
{
    const size_t at = stream->bits++;
    const long state = -1 - stream->above;
    const int is_above = (int)(state % 2);
    size_t zeros = (size_t)(state / 2 % 32), head = (size_t)(state / 64), size, length, kept;
    int is_digit;
    if (at == zeros && zeros < $zeros && !bit) zeros++;
    else if (zeros == $zeros && at < $far_head) head = 2 * head + (size_t)bit;
    size = head % (1u << $size_bits);
    length = zeros < $zeros ? 2 * zeros + 1 : $far_head + ${name}_following(size);
    if (at >= length && bit) return -1; /* padding is zero */
    is_digit = zeros < $zeros || (at >= $far_head && at + 1 < $far_head + ${NAME}_DIGITS);
    if (at < length && is_digit) stream->below = 2 * stream->below + bit;
    stream->above = -1 - (is_above + 2 * (long)zeros + 64 * (long)head);
    if (stream->bits < length || stream->bits % $digit) return ${NAME}_MORE;
    if (zeros < $zeros) return ${name}_beyond(is_above, stream->below - 1);
    kept = size < ${NAME}_DIGITS ? size : ${NAME}_DIGITS;
    return ${name}_far(head != size, stream->below + (1L << kept) / 2, (long)(size - kept));
}

/* Takes the next bit. Returns a symbol, ${NAME}_MORE, or -1 if no packet begins with these bits,
 * or this chip cannot hold their reading. After a symbol or -1 the stream is ready again. */
static inline long ${name}_feed(${name}_stream *stream, int bit)
{
    long symbol;
    if (stream->above >= 0) {
        symbol = ${name}_feed_codeword(stream, bit);
        if (symbol < 0 || (symbol != ${name}_end(0) && symbol != ${name}_end(1))) return symbol;
        stream->above = symbol == ${name}_end(1) ? -2 : -1;
        return ${NAME}_MORE;
    }
    symbol = ${name}_feed_escape(stream, bit != 0);
    if (symbol != ${NAME}_MORE) {
        stream->below = stream->above = 0;
        stream->bits = 0;
    }
    return symbol;
}

/* Returns the symbol, or -1 if these bytes are not exactly a packet of this code.
 * For bits that arrive one by one, use ${name}_feed. */
static inline long ${name}_decode(const uint8_t *packet, size_t bytes)
{
    ${name}_stream stream = {0, 0, 0};
    long symbol = ${NAME}_MORE;
    size_t at;
    if (bytes > ${NAME}_MAX_BYTES) return -1;
    for (at = 0; at < 8 * bytes; at++) {
        const int bit = packet[at / 8] >> (7 - at % 8) & 1;
        if (symbol == ${NAME}_MORE) symbol = ${name}_feed(&stream, bit);
        else if (bit || at % 8 == 0) return -1;
    }
    return symbol < 0 ? -1 : symbol;
}
""")


def escape_text(bins: Bins, end_symbols: tuple[int, int], radix: int, names: Names) -> str:
    """The C functions `encode`, `decode` and `feed` with an escape, and all that they need."""
    assert bins.ends is not None
    first, last = bins.ends
    values = {
        "reach": escape.REACH,
        "zeros": escape.ZEROS,
        "size_bits": escape.SIZE_BITS,
        "digits": escape.DIGITS,
        "far_head": escape.FAR_HEAD,
        "digit": characters_per_digit(radix),
        "power": bins.unit_power,
        "unit": f"0x1p{bins.unit_power}",
        "low_end": end_symbols[0],
        "high_end": end_symbols[1],
        "lowest_middle": repr(float(bins.middle(first))),
        "first_place": repr(first + 0.5),
        "last_place": repr(last + 0.5),
        "width": repr(bins.width),
        "offset": repr(bins.offset),
    }
    return _SYMBOLS.substitute(values | names) + _PACKETS.substitute(values | names)
