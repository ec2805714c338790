/* Both ends of the pump's link. Here the wire is a function call, and time is a loop. */
#include <stdio.h>
#include "pump.h"

static void receive(int bit)
{
    static pump_stream stream;
    const long symbol = pump_feed(&stream, bit);
    if (symbol >= 0) printf("received %s\n", pump_name(symbol));
}

/* Call this once in each bit time, with the symbol of a new update or -1. */
static void tick(long update)
{
    static pump_sender sender;
    static uint8_t packet[PUMP_MAX_BYTES];
    static size_t bits, sent;
    static long ticks; /* since the last packet began */
    const int is_on_air = sent < bits;
    long symbol = is_on_air ? -1 : pump_idle(&sender);
    const long fresh = pump_offer(&sender, update, is_on_air || symbol >= 0);
    if (fresh >= 0) symbol = fresh;
    ticks++;
#ifdef PUMP_HEARTBEAT /* in seconds, and a second has two bit times */
    if (symbol < 0 && ticks >= 2 * PUMP_HEARTBEAT) symbol = pump_beat(&sender, is_on_air);
#endif
    if (symbol >= 0) {
        bits = pump_encode(symbol, packet);
        sent = 0;
        ticks = 0;
    }
    if (sent < bits) {
        receive(packet[sent / 8] >> (7 - sent % 8) & 1);
        sent++;
    }
}

int main(void)
{
    const long updates[] = {PUMP_SYM_STOPPING, PUMP_SYM_PRIMING, PUMP_SYM_ALARM};
    for (size_t at = 0; at < 20; at++) tick(at < 3 ? updates[at] : -1);
    return 0;
}
