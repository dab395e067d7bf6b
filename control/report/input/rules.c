// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/rules.h"

text_list text_list_read(struct field list)
{
    text_list texts = {0};

    for (size_t i = 0; i < field_count(&list); i++)
        vec_push(&texts, field_needed_text(field_item(&list, i)));
    return texts;
}

struct result_attributes attributes_read(const struct field *object)
{
    return (struct result_attributes){
        .labels = text_list_read(field_at(object, "labels")),
        .risks = text_list_read(field_at(object, "risks")),
        .domain = field_text(field_at(object, "domain")),
        .cost = field_number(object, "cost"),
        .power = field_number(object, "power_w"),
    };
}

share_list shares_read(const struct field *object)
{
    struct field list = field_at(object, "domains");
    share_list shares = {0};

    for (size_t i = 0; i < field_count(&list); i++) {
        struct field share = field_item(&list, i);

        vec_push(&shares, (struct domain_share){field_text(field_at(&share, "domain")),
                                                field_number(&share, "latency_ns"),
                                                field_number(&share, "rate_bps")});
    }
    return shares;
}

struct result_policy result_policy_read(const struct field *flow)
{
    return (struct result_policy){
        .require = text_list_read(field_at(flow, "require")),
        .require_nodes = text_list_read(field_at(flow, "require_nodes")),
        .exclude = text_list_read(field_at(flow, "exclude")),
        .max_domains = field_number(flow, "max_domains"),
    };
}

void attributes_free(struct result_attributes *attributes)
{
    vec_free(&attributes->labels);
    vec_free(&attributes->risks);
}

void result_policy_free(struct result_policy *policy)
{
    vec_free(&policy->require);
    vec_free(&policy->require_nodes);
    vec_free(&policy->exclude);
}
