/* A user's program on a released header. A later header for the same saved code must print the same. */
#include <stdio.h>
#include "pump.h"

static void print_codeword(long symbol)
{
    uint8_t packet[PUMP_MAX_BYTES] = {0};
    pump_stream stream = {0, 0, 0};
    const size_t bits = pump_encode(symbol, packet);
    const char *name = pump_name(symbol);
    size_t at;
    printf("%ld %s: %lu bits,", symbol, name ? name : "none", (unsigned long)bits);
    printf(" decoded %ld, fed", pump_decode(packet, (bits + 7) / 8));
    for (at = 0; at < bits; at++) {
        const int bit = packet[at / 8] >> (7 - at % 8) & 1;
        const long fed = pump_feed(&stream, bit);
        printf(fed == PUMP_MORE ? " %d" : " %d=%ld", bit, fed);
    }
    printf("\n");
}

static void print_sender(void)
{
    static pump_sender sender; /* all zeros, whichever fields its settings give it */
    unsigned long state = 1;
    int step;
    for (step = 0; step < 300; step++) {
        state = (state * 75 + 74) % 65537;
        if (state % 4 == 0) printf("i%ld ", pump_idle(&sender));
        else printf("o%ld ", pump_offer(&sender, (long)(state / 4 % 5) - 1, state / 20 % 2 == 0));
    }
    printf("\n");
}

int main(void)
{
    long at;
    printf("%d %d %s\n", PUMP_SYMBOLS, PUMP_MAX_BYTES, PUMP_SHA256);
    for (at = -1; at <= PUMP_SYMBOLS; at++) print_codeword(at);
    print_sender();
#ifdef PUMP_SYM_ALARM
    printf("alarm %d\n", PUMP_SYM_ALARM);
#endif
#ifdef PUMP_EMPTY
    printf("empty %d\n", PUMP_EMPTY);
#endif
#ifdef HAS_NUMBERS
    for (at = -30; at < 130; at++) printf("%ld ", pump_of_value(at));
    for (at = 0; at < PUMP_SYMBOLS; at++) printf("%g ", pump_reading(at));
#endif
#ifdef HAS_BINS
    for (at = -300; at < 1300; at++) printf("%ld ", pump_of_reading((double)at / 10));
#endif
    printf("\n");
    return 0;
}
