// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/traffic/sent_packets.h"

#include "lib/alloc.h"

static struct record *slot(const struct ledger *ledger, uint32_t sequence)
{
    return &ledger->ring[sequence & (ledger->capacity - 1)];
}

static void grow(struct ledger *ledger)
{
    struct ledger old = *ledger;

    ledger->capacity = old.capacity ? 2 * old.capacity : 4;
    ledger->ring = xreallocarray(NULL, ledger->capacity, sizeof(*ledger->ring));
    for (uint32_t sequence = old.oldest; sequence != old.next; sequence++)
        *slot(ledger, sequence) = *slot(&old, sequence);
    free(old.ring);
}

struct record *ledger_add(struct ledger *ledger, ns_t handed)
{
    if (ledger->next - ledger->oldest == ledger->capacity)
        grow(ledger);

    struct record *record = slot(ledger, ledger->next);

    *record = (struct record){.sequence = ledger->next++, .handed = handed};
    ledger->awaited++;
    return record;
}

struct record *ledger_find(const struct ledger *ledger, uint32_t sequence)
{
    return sequence >= ledger->oldest && sequence < ledger->next ? slot(ledger, sequence) : NULL;
}

struct record *ledger_arrive(struct ledger *ledger, uint32_t sequence, ns_t arrived)
{
    struct record *record = ledger_find(ledger, sequence);

    if (!record || record->copies++)
        return NULL;
    record->arrived = arrived;
    record->reordered = sequence < ledger->highest;
    if (!record->reordered)
        ledger->highest = sequence;
    ledger->received++;
    ledger->awaited--;
    return record;
}

const struct record *ledger_settle(struct ledger *ledger, ns_t before)
{
    const struct record *record = ledger_find(ledger, ledger->oldest);

    if (!record || record->handed >= before)
        return NULL;
    ledger->oldest++;
    ledger->awaited -= !record->copies;
    return record;
}

void ledger_free(struct ledger *ledger)
{
    free(ledger->ring);
    *ledger = (struct ledger){0};
}
