"""The text of the C header's functions on readings, which `c_readings` fills in."""

from string import Template

OF_VALUE = {
    "function": "of_value",
    "purpose": "Returns the symbol that stands for this number, or -1. A symbol's own number is "
    "not its value.",
}
OF_BIN = {
    "function": "of_bin",
    "purpose": "Returns the symbol of a bin, counted from the code's lowest, or -1.",
}
LOOKUP = Template("""
/* $purpose */
static inline long ${name}_$function(long value)
{
    static const $value_type values[$count] ${NAME}_IN_FLASH = {
$values
    };
    static const $order_type symbols[$count] ${NAME}_IN_FLASH = {
$symbols
    };
    long low = 0, high = $count;
    while (low < high) {
        const long middle = low + (high - low) / 2;
        $value_type found;
        $order_type symbol;
        ${NAME}_FETCH(found, values, middle);
        ${NAME}_FETCH(symbol, symbols, middle);
        if (found == value) return (long)symbol;
        if (found > value) high = middle;
        else low = middle + 1;
    }
    return -1;
}
""")
BIN_AS_SYMBOL = Template("""
/* Returns the symbol of a bin, counted from the code's lowest, or -1. It is that same number. */
static inline long ${name}_of_bin(long bin)
{
    return bin >= 0 && bin < $count ? bin : -1;
}
""")

CLAMPED = Template("""
/* A reading beyond the first or the last bin is clamped to it. */
static inline long ${name}_in_range($bin_type bin)
{
    return ${name}_of_bin(bin < 0 ? 0 : bin >= $count ? $count - 1 : (long)bin);
}
""")
UNCLAMPED = Template("""
/* A bin that the code lacks gives -1. */
static inline long ${name}_in_range($bin_type bin)
{
    return bin < 0 || bin >= $count ? -1 : ${name}_of_bin((long)bin);
}
""")
ESCAPING = Template("""
/* A bin beyond the first or the last has a symbol of its own. */
static inline long ${name}_in_range(long bin)
{
    if (bin < 0) return ${name}_beyond(0, -bin);
    return bin < $count ? ${name}_of_bin(bin) : ${name}_beyond(1, bin - ($count - 1));
}
""")

EDGE = Template("""
/* The float that is nearest to a bin's lower edge. Only the division rounds. */
static inline float ${name}_edge(long bin)
{
    return (float)($lowest + bin * $step) / $scale.0f;
}
""")
BY_EDGES = Template("""
    /* 18.3f is just under 18.3, but stands for it. So a float is held against floats. */
    if ((double)(float)reading == reading) {
        while (bin < $count && (float)reading >= ${name}_edge(bin + 1)) bin++;
        while (bin >= 0 && (float)reading < ${name}_edge(bin)) bin--;
    }""")
OF_READING = Template("""
/* Returns the symbol of the bin that holds this reading, or -1. Bins are $width wide. */
static inline long ${name}_of_reading(double reading)
{
    /* Without this margin, 0.3 / 0.1 would fall just under 3. A double on AVR has 32 bits. */
    const double margin = sizeof(double) < 8 ? $float_margin : $margin;
    const double first = $first.0;
    double place = $shifted / $width;
    $bin_type bin;$words
    if (margin > 0 && place >= first - 1) place += margin * (place < 0 ? -place : place);
    place -= first;
    if (place < 0) bin = -1;
    else if (place < $count.0) bin = ($bin_type)place;
    else if (place >= $count.0) bin = $count;
    else return -1; /* not a number */$by_edges
    return ${name}_in_range(bin);
}
""")
ESCAPING_BY_EDGES = Template("""
    /* 18.3f is just under 18.3, but stands for it. So a float is held against floats. */
    if (reading > -$limit && reading < $limit && (double)(float)reading == reading) {
        while ((float)reading >= ${name}_edge(bin + 1)) bin++;
        while ((float)reading < ${name}_edge(bin)) bin--;
    }""")
ESCAPING_OF_READING = Template("""
/* Returns the symbol of the bin that holds this reading, or -1. Bins are $width wide, and go on
 * beyond the code's own. */
static inline long ${name}_of_reading(double reading)
{
    /* Without this margin, 0.3 / 0.1 would fall just under 3. A double on AVR has 32 bits. */
    const double margin = sizeof(double) < 8 ? $float_margin : $margin;
    const double first = $first.0, reach = ${NAME}_REACH + 2;
    double place = $shifted / $width;
    long bin;$words
    place += margin * (place < 0 ? -place : place);
    if (!(place - first > -reach && place - first < $count.0 + reach)) {
        return ${name}_of_far(reading);
    }
    bin = (long)(place - first);
    if ((double)bin + first > place) bin--;$by_edges
    if (bin < -${NAME}_REACH || bin >= $count + ${NAME}_REACH) return ${name}_of_far(reading);
    return ${name}_in_range(bin);
}
""")
NOT_FINITE = {"nan": "reading != reading", "inf": "reading > DBL_MAX", "-inf": "reading < -DBL_MAX"}
ESCAPING_OF_VALUE = Template("""
/* The same for a reading that is a whole number. It is exact, unless the reading is far. */
static inline long ${name}_of_value(long value)
{
    const $value_type whole = value, least = $least;
    if (whole < least || whole >= $past_most) return ${name}_of_far((double)value);
    return ${name}_in_range((long)(((whole - least) * $scale + $rest) / $step) - ${NAME}_REACH);
}
""")
OF_VALUE_IN_INTEGERS = Template("""
/* The same for a reading that is a whole number. It needs no floats, and is exact. */
static inline long ${name}_of_value(long value)
{
    const $value_type whole = value, least = $least;
    if (whole < least) return ${name}_in_range(-1);
    if (whole >= $past_most) return ${name}_in_range($count);
    return ${name}_in_range(($bin_type)(((whole - least) * $scale + $rest) / $step));
}
""")
OF_VALUE_AS_READING = Template("""
/* The same for a reading that is a whole number. */
static inline long ${name}_of_value(long value)
{
    return ${name}_of_reading((double)value);
}
""")

READING_BEYOND = Template("""
    if (symbol >= ${NAME}_SYMBOLS && symbol < ${NAME}_ALL_SYMBOLS) {
        return ${name}_reading_beyond(symbol);
    }""")
READING = Template("""
/* Returns $meaning. It is NaN if the symbol stands for no number. */
static inline double ${name}_reading(long symbol)
{
    static const double readings[${NAME}_SYMBOLS] ${NAME}_IN_FLASH = {
$readings
    };
    double reading = 0;$beyond
    if (symbol < 0 || symbol >= ${NAME}_SYMBOLS) return reading / reading;$words
    ${NAME}_FETCH(reading, readings, symbol);
    return reading;
}
""")
MIDDLE = Template("""
/* Returns the middle of a bin. It is NaN if the symbol stands for no number. */
static inline double ${name}_reading(long symbol)
{
    const double zero = 0;$beyond
    if (symbol < 0 || symbol >= $count) return zero / zero;
    return ((double)symbol + ($first_place)) * $width + ($offset);
}
""")
