"""The text of the C header, which `c_header` fills in."""

from string import Template

HEADER = Template("""\
/* A prefix code, written by agecode export. To change it, export it again.
 *
 * A packet holds one symbol's codeword, first bit highest, padded with zeros to whole bytes.
 * The wire must mark where each packet starts: a packet has no start bit and no checksum.
 * Two ends have the same code if their ${NAME}_SHA256 is the same. */

#ifndef AGECODE_${NAME}_H
#define AGECODE_${NAME}_H

#include <float.h>
#include <limits.h>
#include <stddef.h>
#include <stdint.h>

/* On AVR a constant table would be copied to RAM, so it is kept in flash and read from there. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ${NAME}_IN_FLASH PROGMEM
#define ${NAME}_READ(variable, entry) memcpy_P(&(variable), &(entry), sizeof(variable))
#else
#define ${NAME}_IN_FLASH
#define ${NAME}_READ(variable, entry) ((variable) = (entry))
#endif

/* Entry `index` of a table. Where flash is larger than 64 KB, a pointer cannot reach all of it. */
#if defined(__AVR__) && defined(__AVR_HAVE_ELPM__)
#define ${NAME}_FAR(table, offset) (__extension__ pgm_get_far_address(table) + (uint32_t)(offset))
#define ${NAME}_FETCH(variable, table, index) \\
    memcpy_PF(&(variable), ${NAME}_FAR(table, sizeof(variable) * (index)), sizeof(variable))
#else
#define ${NAME}_FETCH(variable, table, index) ${NAME}_READ(variable, (table)[index])
#endif

#define ${NAME}_SYMBOLS $count
#define ${NAME}_MAX_BYTES $max_bytes
#define ${NAME}_CODEWORD_BYTES $codeword_bytes
#define ${NAME}_SHA256 "$checksum"
#define ${NAME}_MORE (-2)
$facts
$defines
$codewords
/* Returns the codeword's length in bits, and writes (bits + 7) / 8 bytes, which is at most
 * ${NAME}_MAX_BYTES. Returns 0 and writes nothing if there is no such symbol. */
static inline size_t ${name}_encode$own(long symbol, uint8_t *packet)
{
    size_t bits, at;
    if (symbol < 0 || symbol >= ${NAME}_SYMBOLS) return 0;
    bits = ${name}_bits_of(symbol);
    for (at = 0; at < ${NAME}_CODEWORD_BYTES && 8 * at < bits; at++) {
        packet[at] = ${name}_byte_of(symbol, at);
    }
    return bits;
}

/* All zero at the start of a codeword. It counts the bits so far, and the codewords that they
 * have ruled out at each end of the order. */
typedef struct {
    long below, above;
    size_t bits;
} ${name}_stream;

/* Takes the next bit. Returns a symbol, ${NAME}_MORE, or -1 if no codeword begins with these bits.
 * After a symbol or -1 the stream is ready for the next codeword. */
static inline long ${name}_feed$own(${name}_stream *stream, int bit)
{
    const size_t at = stream->bits++;
    long low = stream->below, high = ${NAME}_SYMBOLS - stream->above, symbol = -1;
    while (low < high) {
        const long middle = low + (high - low) / 2;
        if (${name}_byte_of(${name}_in_order(middle), at / 8) & (0x80u >> at % 8)) high = middle;
        else low = middle + 1;
    }
    if (bit) stream->below = low;
    else stream->above = ${NAME}_SYMBOLS - low;
    if (stream->below + stream->above < ${NAME}_SYMBOLS) {
        symbol = ${name}_in_order(stream->below);
        if (${name}_bits_of(symbol) > stream->bits) return ${NAME}_MORE;
    }
    stream->below = stream->above = 0;
    stream->bits = 0;
    return symbol;
}
$packets$parts$refusals
#endif
""")

DECODE = Template("""
/* Returns the symbol, or -1 if these bytes are not exactly a packet of this code.
 * For bits that arrive one by one, use ${name}_feed. */
static inline long ${name}_decode(const uint8_t *packet, size_t bytes)
{
    long low = 0, high = ${NAME}_SYMBOLS;
    if (bytes == 0 || bytes > ${NAME}_MAX_BYTES) return -1;
    while (low < high) {
        const long middle = low + (high - low) / 2, symbol = ${name}_in_order(middle);
        int difference = 0;
        size_t at;
        for (at = 0; at < ${NAME}_MAX_BYTES && difference == 0; at++) {
            difference = (at < bytes ? packet[at] : 0) - ${name}_byte_of(symbol, at);
        }
        if (difference == 0) return (${name}_bits_of(symbol) + 7u) / 8u == bytes ? symbol : -1;
        if (difference < 0) high = middle;
        else low = middle + 1;
    }
    return -1;
}
""")

NAME = Template("""
/* Returns the symbol as UTF-8 text, or NULL if there is no such symbol. */
static inline const char *${name}_name(long symbol)
{
    static const char text[]$names_place = {
$text
    };
    static const $start_type starts[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$starts
    };
    $start_type start;$beyond
    if (symbol < 0 || symbol >= ${NAME}_SYMBOLS) return NULL;
    ${NAME}_FETCH(start, starts, symbol);
$name_result
}
""")

NAME_BEYOND = Template("""
    if (symbol >= ${NAME}_SYMBOLS && symbol < ${NAME}_ALL_SYMBOLS) return "$text";""")
REFUSED_ON_AVR = Template("""
/* A double of 32 bits is too coarse for these functions, so a program that uses them is refused. */
#if DBL_MANT_DIG < 53
#pragma GCC poison $functions
#endif
""")

NAME_IN_PLACE = "    return text + start;"
NAME_FROM_FLASH = """\
#ifdef __AVR__
    { /* These names are too many for RAM. A copy lasts until $copies more have been made. */
        static char copies[$copies][$name_size];
        static uint8_t turn;
        turn = (uint8_t)((turn + 1) % $copies);
#ifdef ${NAME}_FAR
        return strcpy_PF(copies[turn], ${NAME}_FAR(text, start));
#else
        return strcpy_P(copies[turn], text + start);
#endif
    }
#else
    return text + start;
#endif"""

# The three functions through which the rest reads the code: from tables, or by arithmetic.
FROM_TABLES = Template("""\
static const $bits_type ${name}_bits[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$bits
};

static const uint8_t ${name}_packets[${NAME}_SYMBOLS][${NAME}_CODEWORD_BYTES] ${NAME}_IN_FLASH = {
$packets
};

/* The symbols in the order of their packets. */
static const $order_type ${name}_order[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$order
};

static inline size_t ${name}_bits_of(long symbol)
{
    $bits_type bits;
    ${NAME}_FETCH(bits, ${name}_bits, symbol);
    return bits;
}

static inline uint8_t ${name}_byte_of(long symbol, size_t at)
{
    uint8_t byte;
#ifdef ${NAME}_FAR
    byte = pgm_read_byte_far(${NAME}_FAR(${name}_packets, symbol * ${NAME}_CODEWORD_BYTES + at));
#else
    ${NAME}_READ(byte, ${name}_packets[symbol][at]);
#endif
    return byte;
}

static inline long ${name}_in_order(long place)
{
    $order_type symbol;
    ${NAME}_FETCH(symbol, ${name}_order, place);
    return (long)symbol;
}
""")
BY_ARITHMETIC = Template("""\
/* Each codeword is its symbol's number in $length bits, so the code needs no table. */
static inline size_t ${name}_bits_of(long symbol)
{
    (void)symbol;
    return $length;
}

static inline uint8_t ${name}_byte_of(long symbol, size_t at)
{
    const unsigned long padded = (unsigned long)symbol << $padding;
    return (uint8_t)(padded >> 8 * (${NAME}_CODEWORD_BYTES - 1 - at));
}

static inline long ${name}_in_order(long place)
{
    return place;
}
""")
