// SPDX-License-Identifier: BSD-2-Clause
/* What a result says of an operator's rules: labels, risks, domains, cost and power. */
#pragma once

#include "control/report/input/field.h"
#include "lib/vec.h"

typedef VEC(const char *) text_list;

/* Of a node or a link. */
struct result_attributes {
    text_list labels, risks;
    const char *domain; /* only of a node */
    double cost, power; /* NAN if not given */
};

/* A domain's part of a route or a flow. */
struct domain_share {
    const char *domain; /* NULL for nodes that have none */
    double latency, rate;
};

typedef VEC(struct domain_share) share_list;

struct result_policy {
    text_list require, require_nodes, exclude;
    double max_domains;
};

/* Each takes an object of the JSON, or for text_list_read() a list, and borrows its strings. */
text_list text_list_read(struct field list);
struct result_attributes attributes_read(const struct field *object);
share_list shares_read(const struct field *object);
struct result_policy result_policy_read(const struct field *flow);

void attributes_free(struct result_attributes *attributes);
void result_policy_free(struct result_policy *policy);
