// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/watch_rows.h"

#include <math.h>
#include <string.h>

#include "lib/json_members.h"
#include "lib/text/text.h"

/* From the least in need of attention. A refused flow carries nothing, and does not change. */
#define STATE_ORDER "refused|running|pending|degraded|impaired|down"
#define RUNNING 1

/* One object's counters in two statuses. */
struct span {
    const json_t *now, *before;
    double seconds;
};

static double rate(struct span span, const char *key)
{
    double growth = member_number(span.now, key) - member_number(span.before, key);

    return json_object_get(span.now, key) && json_object_get(span.before, key) && growth >= 0
               ? growth / span.seconds
               : NAN;
}

/* How much of the time from the planned latency to the window's end its slowest packet took. */
static double margin_used(const json_t *flow)
{
    const json_t *observed = json_object_get(flow, "observed");
    double planned = member_number(flow, "latency_ns");
    double slowest = member_number(json_object_get(observed, "latency_ns"), "max");

    if (member_number(observed, "packets") == 0)
        return -INFINITY;
    return (slowest - planned) /
           fmax(member_number(json_object_get(flow, "window_ns"), "max") - planned, 1);
}

static void fill_flow(struct watch_row *row, struct span span)
{
    const char *state = member_text(row->json, "state");
    int severity = words_find(STATE_ORDER, state, strlen(state));

    span.now = json_object_get(span.now, "counters");
    span.before = json_object_get(span.before, "counters");

    /* An old agent counts only the misses that are not the sender's fault. */
    const char *missed = json_object_get(span.now, "missed") ? "missed" : "late";
    double harmed = member_number(span.now, missed) + member_number(span.now, "dropped") +
                    member_number(span.now, "too_big");

    row->packets = rate(span, "sent");
    row->bits = 8 * rate(span, "bytes");
    row->misses = rate(span, missed);
    row->drops = rate(span, "dropped") + rate(span, "too_big");
    row->badness[0] = severity;
    row->badness[1] = (fmax(row->misses, 0) + fmax(row->drops, 0)) / fmax(row->packets, 1);
    row->badness[2] = harmed / fmax(member_number(span.now, "sent"), 1);
    row->badness[3] = margin_used(row->json);
    row->alarming = severity > RUNNING || row->badness[1] > 0;
}

static void fill_link(struct watch_row *row, struct span span)
{
    double capacity = fmax(member_number(row->json, "rate_bps"), 1);

    row->bits = 8 * rate(span, "wire_bytes");
    row->other_bits = 8 * rate(span, "best_effort_wire_bytes");
    row->load = (row->bits + row->other_bits) / capacity;
    row->misses = rate(span, "late");
    row->drops = rate(span, "queue_drops");
    row->badness[0] = !member_flag(row->json, "up");
    row->badness[1] = fmax(row->misses, 0) + fmax(row->drops, 0);
    /* In whole percent, so that links that are alike keep their places. */
    row->badness[2] = round(100 * fmax(row->load, 0));
    row->badness[3] = member_number(row->json, "load_bps") / capacity;
    row->alarming = row->badness[0] + row->badness[1] > 0;
}

static int worst_first(const void *left, const void *right)
{
    const struct watch_row *a = left, *b = right;

    for (size_t i = 0; i < ARRAY_SIZE(a->badness); i++)
        if (a->badness[i] != b->badness[i])
            return a->badness[i] > b->badness[i] ? -1 : 1;
    return a->position < b->position ? -1 : 1;
}

/* The same for a flow or a link in every status. */
static char *identity(const json_t *entry)
{
    return xasprintf("%.0f %.0f %s\n%s", member_number(entry, "wire_id"),
                     member_number(entry, "port"), member_text(entry, "from"),
                     json_object_get(entry, "id") ? member_text(entry, "id")
                                                  : member_text(entry, "to"));
}

static void fill_list(watch_row_list *list, struct span statuses, const char *key,
                      void (*fill)(struct watch_row *row, struct span span))
{
    json_t *earlier = json_object(), *entry;
    size_t i;

    json_array_foreach (json_object_get(statuses.before, key), i, entry) {
        AUTO_FREE char *name = identity(entry);

        json_object_set(earlier, name, entry);
    }
    list->count = 0;
    json_array_foreach (json_object_get(statuses.now, key), i, entry) {
        AUTO_FREE char *name = identity(entry);
        struct watch_row row = {entry, .position = i};

        fill(&row, (struct span){entry, json_object_get(earlier, name), statuses.seconds});
        vec_push(list, row);
    }
    json_decref(earlier);
    if (list->count)
        qsort(list->at, list->count, sizeof(*list->at), worst_first);
}

void watch_rows_update(struct watch_rows *rows, json_t *status, ns_t asked_at)
{
    double elapsed = (double)(asked_at - rows->asked_at);
    bool was_reset = json_object_get(status, "reset_age_ns") &&
                     member_number(status, "reset_age_ns") < (double)(ns_now() - rows->asked_at);
    struct span statuses = {status, was_reset ? NULL : rows->status, elapsed / NS_PER_S};

    fill_list(&rows->flows, statuses, "flows", fill_flow);
    fill_list(&rows->links, statuses, "links", fill_link);
    json_decref(TAKE(rows->status, json_incref(status)));
    rows->asked_at = asked_at;
}

void watch_rows_free(struct watch_rows *rows)
{
    json_decref(rows->status);
    vec_free(&rows->flows);
    vec_free(&rows->links);
}
