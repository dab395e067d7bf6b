// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/scores.h"

static const char *const keys[RESULT_NETWORKS] = {"plain", "priorities", "glbf"};

const char *result_network_name(enum result_network network)
{
    static const char *const names[RESULT_NETWORKS] = {"plain Linux", "priorities", "gLBF"};

    return names[network];
}

static struct result_score read_score(const struct field *field)
{
    struct result_score score = {0};

    score.detail = field_text(field_at(field, "detail"));
    score.extra_delay = field_number(field, "extra_delay_ns");
    score.sent = field_number(field, "sent");
    score.lost = field_number(field, "lost");
    score.in_window = field_number(field, "in_window");
    score.spread = field_number(field, "spread_ns");
    score.window_99 = field_number(field, "window_99_ns");
    score.window_999 = field_number(field, "window_999_ns");
    if (field->value)
        score.verdict = result_verdict_read(field, score.sent, score.in_window);
    return score;
}

void scores_read(const struct field *flow, struct result_score out[RESULT_NETWORKS])
{
    struct field comparison = field_at(flow, "comparison");

    for (enum result_network network = 0; network < RESULT_NETWORKS; network++) {
        struct field field = field_at(&comparison, keys[network]);
        struct field list = field_at(&field, "listeners");

        out[network] = read_score(&field);
        for (size_t i = 0; i < field_count(&list); i++) {
            struct field item = field_item(&list, i);

            vec_push(&out[network].listeners, read_score(&item));
        }
    }
}

struct result_comparison scores_read_run(const struct field *run)
{
    struct field comparison = field_at(run, "comparison");
    struct result_comparison out = {comparison.value != NULL};

    for (enum result_network network = 0; network < RESULT_NETWORKS; network++) {
        struct field field = field_at(&comparison, keys[network]);

        out.descriptions[network] = field_text(field_at(&field, "description"));
        if (network == RESULT_PLAIN)
            out.overloaded_links = field_number(&field, "overloaded_links");
    }
    return out;
}

void scores_free(struct result_score scores[RESULT_NETWORKS])
{
    for (enum result_network network = 0; network < RESULT_NETWORKS; network++)
        vec_free(&scores[network].listeners);
}
