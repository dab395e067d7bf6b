// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/observed_text.h"

#include "lib/alloc.h"
#include "lib/json_members.h"
#include "lib/text/table.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

struct listing {
    struct table *table;
    size_t rows;
    json_t *reasons; /* how many flows each keeps from being observed */
};

static void add_subject(struct listing *listing, const json_t *subject, const json_t *window)
{
    static const char *const figures[] = {"min", "p50", "p99", "p999", "max"};
    const json_t *observed = json_object_get(subject, "observed");
    const json_t *latency = json_object_get(observed, "latency_ns");
    const char *reason = member_text(subject, "unobserved");
    double packets = member_number(observed, "packets");
    struct table *table = listing->table;

    if (*reason)
        json_object_set_new(listing->reasons, reason,
                            json_real(member_number(listing->reasons, reason) + 1));
    if (packets + member_number(observed, "untimed") == 0)
        return;
    if (window)
        table_text(table, member_text(subject, "id"));
    else
        table_cell(table, "  to %s", member_text(subject, "name"));
    table_cell(table, "%.0f", packets);
    table_cell(table, "%.0f", packets - member_number(observed, "in_window"));
    for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
        table_text(table, packets > 0 ? units_time(member_number(latency, figures[i])).text : "-");
    table_text(table, window ? units_time(member_number(window, "max")).text : "");
    table_cell(table, "%.0f", member_number(observed, "untimed"));
    if (json_object_get(observed, "age_ns"))
        table_cell(table, "%.0f s ago", member_number(observed, "age_ns") / NS_PER_S);
    else
        table_text(table, "the start");
    listing->rows++;
}

void observed_text_print(const json_t *status, FILE *out)
{
    struct listing listing = {
        table_new("observed|>packets|>missed|>min|>median|>p99|>p99.9|>max|>limit|>untimed|since"),
        .reasons = json_object()};
    const json_t *flow, *item;
    const char *reason;
    size_t i, k;

    json_array_foreach (json_object_get(status, "flows"), i, flow) {
        add_subject(&listing, flow, json_object_get(flow, "window_ns") ?: flow);
        json_array_foreach (json_object_get(flow, "listeners"), k, item)
            add_subject(&listing, item, NULL);
    }
    table_finish(listing.table, out);
    json_object_foreach (listing.reasons, reason, item) {
        AUTO_FREE char *text = xstrdup(reason);
        size_t count = (size_t)json_number_value(item);

        text_make_harmless(text);
        fprintf(out, "No latency is known of %zu flow%s: %s.\n", count, text_plural(count), text);
        listing.rows++;
    }
    fputs(listing.rows > 0 ? "\n" : "", out);
    json_decref(listing.reasons);
}
