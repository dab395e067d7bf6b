// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/repair/repair_log.h"

#include <sys/param.h>

#include "lib/log.h"
#include "lib/text/text.h"
#include "proto/message.h"

/* After so many attempts at one subject within the memory, the pause between them doubles. */
#define QUICK_ATTEMPTS 5
#define MEMORY (10 * NS_PER_S)
#define FIRST_PAUSE (20 * NS_PER_MS)
#define LONGEST_PAUSE (500 * NS_PER_MS)
/* A fight with a tool is over after so long without a repair. */
#define FIGHT_QUIET (2 * NS_PER_S)
#define RECENT (60 * NS_PER_S)

void repair_log_attempt(struct repair_log *repairs, uint64_t subject)
{
    size_t at = repairs->attempt_count++ % REPAIRS_ATTEMPTS_KEPT;

    repairs->attempts[at].subject = subject;
    repairs->attempts[at].time = ns_now();
}

ns_t repair_log_next_attempt(const struct repair_log *repairs, uint64_t subject)
{
    ns_t since = MAX(ns_now() - MEMORY, 0), latest = 0;
    int count = 0;

    for (size_t i = 0; i < REPAIRS_ATTEMPTS_KEPT; i++)
        if (repairs->attempts[i].subject == subject && repairs->attempts[i].time > since) {
            latest = MAX(latest, repairs->attempts[i].time);
            count++;
        }
    if (count < QUICK_ATTEMPTS)
        return 0;
    return latest + MIN(FIRST_PAUSE << MIN(count - QUICK_ATTEMPTS, 16), LONGEST_PAUSE);
}

static bool is_fighting(const struct repair_log *repairs)
{
    return repairs->fight.time && ns_now() - repairs->fight.time < FIGHT_QUIET;
}

void repair_log_count(struct repair_log *repairs, enum item_kind kind, struct damage_note note,
                      bool again)
{
    repairs->counts[kind]++;
    repairs->last = note;
    if (!again) {
        log_warning("%s, and the agent has put that right", note.what.text);
        return;
    }
    if (!is_fighting(repairs))
        log_warning("%s again and again; the agent now waits up to %d ms before each repair",
                    note.what.text, (int)(LONGEST_PAUSE / NS_PER_MS));
    repairs->fight = note;
}

void repair_log_report_fight(const struct repair_log *repairs, struct problems *problems)
{
    if (is_fighting(repairs))
        problems_add(problems, "contested", "another tool keeps undoing the agent's repairs: %s",
                     repairs->fight.what.text)
            ->port = repairs->fight.port;
}

void repair_log_report_recent(const struct repair_log *repairs, struct problems *problems)
{
    ns_t age = ns_now() - repairs->last.time;

    if (repairs->last.time && age < RECENT && !is_fighting(repairs))
        problems_add(problems, "repaired", "%s, and the agent put that right %d s ago",
                     repairs->last.what.text, (int)(age / NS_PER_S))
            ->impairs = false;
}

void repair_log_describe(const struct repair_log *repairs, struct arena *memory,
                         Glbf__NodeStats *out)
{
    MESSAGE_LIST(memory, out, repairs, ITEM_KIND_COUNT, glbf__counter);
    for (int kind = 0; kind < ITEM_KIND_COUNT; kind++) {
        out->repairs[kind]->name = arena_text(memory, words_at(ITEM_KINDS, kind).text);
        out->repairs[kind]->value = repairs->counts[kind];
    }
    if (repairs->last.time) {
        out->last_repair = arena_text(memory, repairs->last.what.text);
        out->last_repair_age_ns = ns_now() - repairs->last.time;
    }
}
