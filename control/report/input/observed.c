// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/observed.h"

static struct result_observed read_figures(const struct field *subject, const char *flow,
                                           const char *listener)
{
    static const char *const keys[] = {"min", "p50", "p99", "p999", "max"};
    struct field observed = field_at(subject, "observed");
    struct field latency = field_at(&observed, "latency_ns");
    struct result_observed seen = {flow, listener, field_number(&observed, "packets"),
                                   field_number(&observed, "in_window")};

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        seen.latency[i] = field_number(&latency, keys[i]);
    return seen;
}

static void read_flow(const struct field *flow, bool if_missed, observed_list *out)
{
    struct result_observed whole =
        read_figures(flow, field_needed_text(field_at(flow, "id")), NULL);
    struct field listeners = field_at(flow, "listeners");

    if (!(whole.packets >= 1) || (whole.in_window < whole.packets) != if_missed)
        return;
    vec_push(out, whole);
    for (size_t i = 0; i < field_count(&listeners); i++) {
        struct field listener = field_item(&listeners, i);
        struct result_observed seen =
            read_figures(&listener, whole.flow, field_needed_text(field_at(&listener, "name")));

        if (seen.packets >= 1)
            vec_push(out, seen);
    }
}

int observed_read(const json_t *root, observed_list *out, struct error *err)
{
    struct field_faults faults = {.err = err};
    struct field top = {root, &faults}, flows = field_at(&top, "flows");

    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < field_count(&flows); i++) {
            struct field flow = field_item(&flows, i);

            read_flow(&flow, pass == 0, out);
        }
    return faults.code;
}
