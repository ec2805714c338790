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
static void send(long update)
{
    static uint8_t packet[PUMP_MAX_BYTES];
    static size_t bits, sent;
    if (sent == bits) { /* the link is idle; otherwise the update is lost */
        bits = pump_encode(update, packet);
        sent = 0;
    }
    if (sent < bits) {
        receive(packet[sent / 8] >> (7 - sent % 8) & 1);
        sent++;
    }
}

int main(void)
{
    const long updates[] = {PUMP_SYM_RUNNING, PUMP_SYM_PRIMING, PUMP_SYM_ALARM, -1, -1, -1, -1};
    for (size_t tick = 0; tick < sizeof updates / sizeof *updates; tick++) send(updates[tick]);
    return 0;
}
