// SPDX-License-Identifier: BSD-2-Clause
/* Logs and counts repairs, and slows them down where a tool keeps undoing them. */
#pragma once

#include "dataplane/messages/problems.h"
#include "dataplane/repair/damage.h"
#include "lib/time/nstime.h"

#define REPAIRS_ATTEMPTS_KEPT 64

/* A difference that outlives the inventories. */
struct damage_note {
    uint64_t key;
    uint32_t port;
    bool added;
    ns_t time;
    struct damage_text what;
};

/* A zeroed one knows of none. A subject is any number for what an attempt is about. */
struct repair_log {
    struct {
        uint64_t subject;
        ns_t time;
    } attempts[REPAIRS_ATTEMPTS_KEPT];
    size_t attempt_count;
    uint64_t counts[ITEM_KIND_COUNT];
    struct damage_note last, fight;
};

void repair_log_attempt(struct repair_log *repairs, uint64_t subject);
/* The earliest time of the next one, which is 0 for the first few. */
ns_t repair_log_next_attempt(const struct repair_log *repairs, uint64_t subject);

/* One that worked. `again` says that it was not among the first few. */
void repair_log_count(struct repair_log *repairs, enum item_kind kind, struct damage_note note,
                      bool again);

void repair_log_report_fight(const struct repair_log *repairs, struct problems *problems);
/* The last one, if that was within a minute. */
void repair_log_report_recent(const struct repair_log *repairs, struct problems *problems);
void repair_log_describe(const struct repair_log *repairs, struct arena *memory,
                         Glbf__NodeStats *out);
